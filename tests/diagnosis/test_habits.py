"""Departures from the usual forms that the other side has accepted."""

import pytest

from dissect.schemas.numbers import At
from tests.support import diameter
from tests.support.logins import AKA, AKA_PRIME, IMSI, OTHER_IMSI, OTHER_K, REALM, SIM, Login, attribute, flip, milenage
from tests.support.running import codes, verdicts, words


def short_res(seed, size=4, imsi=IMSI, key=None, name=None):
    login = Login(imsi=imsi, seed=seed).begin(name, name).challenge(key)
    return login.answer(key, res=lambda res: (8 * size).to_bytes(2) + res[:size])


def unfolded_sres(seed):
    login = Login(SIM, seed=seed).begin().challenge()
    return login.answer(sres=b"".join(milenage().umts(rand).res[:4] for rand in login.rands))


@pytest.mark.parametrize("answered", [short_res, unfolded_sres])
def test_a_form_that_the_server_has_accepted_does_not_explain_a_later_refusal(judge, answered):
    assert judge(answered(2).failure()).cause == "bad-res"
    assert judge(answered(1).failure(), answered(2).failure()).cause == "bad-res"
    for earlier in (answered(1).success(), answered(1).notify(1026).failure()):
        session = judge(earlier, answered(2).failure())
        assert session.cause == "rejected-after-auth"
        assert {check.verdict for check in session.checks} == {"verified"}


def test_it_counts_behind_a_pseudonym_that_only_the_key_resolves(judge):
    later = short_res(2, name=b"2abcdefabcdef" + REALM).failure()
    assert judge(short_res(1).success(), later).cause == "rejected-after-auth"


def test_it_excuses_no_other_form_and_no_other_subscriber(judge):
    assert judge(short_res(1).success(), short_res(2, size=6).failure()).cause == "bad-res"
    another = short_res(2, imsi=OTHER_IMSI, key=milenage(OTHER_K)).failure()
    assert judge(short_res(1).success(), another).cause == "bad-res"


def test_a_stored_answer_that_the_server_has_overruled_blames_nobody_later(judge, tmp_path):
    first = Login().begin().challenge().answer().success()
    second = Login(seed=2).begin().challenge(rands=first.rands).answer().failure()
    res, ck, ik = milenage().umts(first.rands[0])
    keys = tmp_path / "quintets.csv"
    keys.write_text(f"imsi,rand,res,ck,ik\n{IMSI},{first.rands[0].hex()},{flip(res).hex()},{ck.hex()},{ik.hex()}\n")
    assert judge(second, keys=keys).cause == "bad-res"
    session = judge(first, second, keys=keys)
    assert verdicts(session, "AT_RES") == ["unchecked"]
    assert "key-file-mismatch" in codes(session)
    assert "bad-res" not in codes(session)


def unmasked(method=AKA, seed=1, change=bytes):
    return Login(method, seed=seed).begin().challenge(autn=lambda autn: change((0x41).to_bytes(6) + autn[6:]))


@pytest.mark.parametrize("method", [AKA, AKA_PRIME])
def test_an_ak_of_zero_that_the_card_takes_is_no_fault(judge, method):
    session = judge(unmasked(method).answer().success())
    assert (codes(session), verdicts(session, "AUTN")) == (["nonstandard-derivation"], ["verified"])
    assert codes(judge(unmasked(method).answer().failure())) == ["rejected-after-auth", "nonstandard-derivation"]


def test_an_ak_of_zero_explains_a_refusal_unless_the_card_has_taken_one(judge):
    refused = unmasked(seed=2).refuse().failure()
    assert (judge(refused).cause, verdicts(judge(refused), "AUTN")) == ("mac-mismatch", ["wrong"])
    assert judge(unmasked().answer().success(), refused).cause is None


def test_with_an_ak_of_zero_auts_is_not_masked_either(judge):
    login, sqn = unmasked(), (0x1000).to_bytes(6)
    session = judge(
        login.send(2, 4, attribute(At.AUTS, sqn + milenage().f1_star(login.rands[0], sqn, bytes(2)))).failure()
    )
    assert (session.cause, session.sqn_ms, verdicts(session, "AUTS")) == ("sqn-out-of-range", sqn.hex(), ["verified"])
    assert "The network's SQN is 000000000041" in words(session)


def test_an_ak_of_zero_is_not_held_against_the_hss(sessions):
    login = unmasked().answer().failure()
    swx = diameter.to_hss(diameter.swx_messages(login, diameter.vector(login)))
    (session,) = sessions(diameter.over_tcp(diameter.eap_messages(login)), swx)
    assert codes(session) == ["rejected-after-auth", "nonstandard-derivation"]


@pytest.mark.parametrize("index", range(16))
def test_no_changed_byte_of_autn_passes_for_an_accepted_form(judge, index):
    def change(autn):
        return autn[:index] + bytes([autn[index] ^ 0x80]) + autn[index + 1 :]

    for forged in (unmasked(seed=2, change=change), Login(seed=2).begin().challenge(autn=change)):
        assert verdicts(judge(unmasked().answer().success(), forged.answer().success()), "AUTN") == ["wrong"]
