"""One login for each row of the table of requirements, which breaks that row."""

from pathlib import Path

import pytest

from dissect.auth.methods.eap.requirements import REQUIREMENTS, Effect, Sender
from dissect.diagnosis.rules.standards import code_of
from dissect.schemas.numbers import At
from tests.support import wire
from tests.support.logins import (
    AKA,
    AKA_PRIME,
    METHODS,
    SIM,
    STRANGE_K,
    Login,
    attribute,
    counted,
    good_login,
    milenage,
    number,
    reserved,
)
from tests.support.running import codes, words

RESULT_IND, TOO_SMALL, VERSIONS = (
    attribute(At.RESULT_IND),
    attribute(At.COUNTER_TOO_SMALL),
    counted(At.VERSION_LIST, b"\0\1"),
)
RANDS = [bytes([one]) * 16 for one in range(4)]
FULL = good_login(AKA, seed=50)
FULL_SIM = good_login(SIM, seed=60)
ROWS = {row.name: row for row in REQUIREMENTS}


def begun(method=AKA):
    return Login(method).begin()


def answered(*more):
    return begun().challenge(None, *more).answer(None, *more)


def fast():
    return Login().hello(FULL.reauth_id).reauth(FULL)


def with_secret(*secret, method=AKA, keys=None):
    """A challenge with these attributes in AT_ENCR_DATA."""
    rands = RANDS[: 3 if method == SIM else 1]
    right = begun(method).challenge(rands=rands).keys
    return begun(method).challenge(None, Login().encrypted(keys or right, *secret), rands=rands, issue=False)


def notified(login, code, *more, signed=True):
    return login.send(1, 12, number(At.NOTIFICATION, code), *more, keys=login.keys if signed else None)


def start_response(*attributes, request=At.ANY_ID_REQ):
    return Login(SIM).hello().ask(request).send(2, 10, *attributes)


def offering(*kdfs):
    return begun(AKA_PRIME).challenge(None, *(number(At.KDF, one) for one in kdfs[:-1]), kdf=kdfs[-1])


def negotiated():
    return offering(2, 1).send(2, 1, number(At.KDF, 1))


def sha1_checkcode():
    login = begun(AKA_PRIME)
    login.checkcode = lambda: reserved(At.CHECKCODE, bytes(20))
    return login.challenge()


def iv_twice():
    login = begun()
    login.random.randbytes = bytes
    return login.challenge().resync(0x1003).challenge(sqn=0x1024)


def fast_with_counter(counter):
    login = fast().reauth_answer()
    return notified(login, 0, login.encrypted(login.keys, number(At.COUNTER, counter)))


IMSI_CLAIM = counted(At.IDENTITY, Login(SIM).permanent)
NONCE = reserved(At.NONCE_MT, bytes(16)), number(At.SELECTED_VERSION, 1)
BY_SERVER = {
    "foreign_attribute": lambda: begun().challenge(None, number(At.KDF, 1)),
    "secret_in_clear": lambda: begun().challenge(None, counted(At.NEXT_PSEUDONYM, b"2abc")),
    "misplaced_attribute": lambda: begun(SIM).challenge(None, attribute(At.ANY_ID_REQ)),
    "request_after_client_error": lambda: Login().hello().ask().client_error().ask(At.PERMANENT_ID_REQ),
    "several_identity_requests": lambda: (
        Login().hello().send(1, 5, attribute(At.ANY_ID_REQ), attribute(At.PERMANENT_ID_REQ))
    ),
    "no_identity_request": lambda: Login().hello().send(1, 5),
    "any_identity_again": lambda: begun().ask(),
    "fourth_identity_round": lambda: (
        begun().ask(At.FULLAUTH_ID_REQ).tell().ask(At.PERMANENT_ID_REQ).tell().ask(At.PERMANENT_ID_REQ)
    ),
    "identity_request_not_narrower": lambda: Login(SIM).hello().ask(At.PERMANENT_ID_REQ).tell().ask(At.FULLAUTH_ID_REQ),
    "identity_request_after_counter": lambda: fast().reauth_answer(TOO_SMALL).ask(At.FULLAUTH_ID_REQ),
    "no_version": lambda: Login(SIM).hello().ask(versions=b""),
    "start_extended": lambda: Login(SIM).hello().send(1, 10, VERSIONS, attribute(200)),
    "challenge_without_nonce": lambda: start_response(counted(At.IDENTITY, b"5abc")).challenge(),
    "too_many_rands": lambda: begun(SIM).challenge(rands=RANDS),
    "not_one_rand": lambda: begun().challenge(rands=RANDS[:2]),
    "checkcode_of_another_hash": sha1_checkcode,
    "reauth_for_full_identity": lambda: Login().hello().reauth(FULL),
    "iv_without_data": lambda: begun(SIM).challenge(None, reserved(At.ENCR_DATA, bytes(16)), issue=False),
    "iv_used_again": iv_twice,
    "garbled_secret": lambda: with_secret(counted(At.NEXT_PSEUDONYM, b"2abc"), keys=FULL.keys),
    "padding_not_zero": lambda: with_secret(
        counted(At.NEXT_PSEUDONYM, b"3abc"), reserved(At.PADDING, b"\1" * 4), method=SIM
    ),
    "misplaced_secret": lambda: with_secret(number(At.COUNTER, 1)),
    "reauth_request_incomplete": lambda: (
        Login().hello(FULL.reauth_id).send(1, 13, Login().encrypted(FULL.keys, number(At.COUNTER, 1)), keys=FULL.keys)
    ),
    "pseudonym_with_realm": lambda: with_secret(counted(At.NEXT_PSEUDONYM, b"2a@b")),
    "issued_identity_not_utf8": lambda: with_secret(counted(At.NEXT_REAUTH_ID, b"4\xff")),
    "kdf_list_changed": lambda: negotiated().challenge(),
    "second_notification": lambda: notified(answered(RESULT_IND).notify(32768), 32768),
    "notification_too_early": lambda: begun().send(1, 12, number(At.NOTIFICATION, 1031), keys=FULL.keys),
    "success_before_auth": lambda: notified(begun(), 0xC000, signed=False),
    "success_notification_unasked": lambda: notified(answered(), 32768),
    "notification_without_mac": lambda: notified(answered(), 1026, signed=False),
    "notification_with_mac": lambda: notified(answered(), 16384),
    "notification_counter": lambda: fast_with_counter(7),
}
BY_PEER = {
    "unexpected_response": lambda: Login().hello().ask().send(2, 12),
    "identity_withheld": lambda: start_response(*NONCE),
    "identity_unasked": lambda: start_response(IMSI_CLAIM, *NONCE, request=None),
    "wrong_kind_of_identity": lambda: Login().hello().ask(At.PERMANENT_ID_REQ).tell(FULL.pseudonym),
    "start_incomplete": lambda: start_response(IMSI_CLAIM),
    "nonce_with_reauth_identity": lambda: Login(SIM).begin(inner=FULL_SIM.reauth_id),
    "result_indication_unasked": lambda: begun().challenge().answer(None, RESULT_IND),
    "reauth_response_incomplete": lambda: (one := fast()).send(
        2, 13, one.encrypted(one.keys, attribute(200)), keys=one.keys, extra=one.nonce_s
    ),
    "kdf_not_on_offer": lambda: offering(2, 1).send(2, 1, number(At.KDF, 3)),
    "kdf_copied_wrongly": lambda: offering(1).send(2, 4, attribute(At.AUTS, bytes(14)), number(At.KDF, 2)),
    "kdf_not_copied": lambda: offering(1).resync(0x1003),
}
BEFORE_SUCCESS = {
    "result_indication_skipped": lambda: answered(RESULT_IND),
    "success_after_failure": lambda: answered().notify(1031),
    "success_after_counter": lambda: fast().reauth_answer(TOO_SMALL),
}


def naming(session, row):
    (found,) = [one for one in session.findings if row.text in " ".join([one.message, *(e.text for e in one.evidence)])]
    return found


def test_each_row_has_a_login():
    assert sorted([*BY_SERVER, *BY_PEER, *BEFORE_SUCCESS]) == sorted(row.name for row in REQUIREMENTS)


@pytest.mark.parametrize("name", [*BY_SERVER, *BY_PEER])
def test_a_breach_is_named_with_its_side(judge, name):
    row, login = ROWS[name], BY_SERVER[name]().client_error() if name in BY_SERVER else BY_PEER[name]()
    session = judge(FULL_SIM if login.method == SIM else FULL, login.failure())
    found = naming(session, row)
    assert found.side == ("network" if name in BY_SERVER else "peer")
    if row.effect is Effect.GOES_ON:
        assert found.severity == "warning"
    else:
        assert session.cause == found.code == ("checkcode-mismatch" if "checkcode" in name else "malformed-packet")
        assert found.certainty == ("proven" if row.effect is Effect.REFUSES else "likely")
        assert "key-mismatch" not in codes(session)


@pytest.mark.parametrize("name", BEFORE_SUCCESS)
def test_a_success_that_the_peer_must_discard_is_an_error(judge, name):
    found = naming(judge(FULL, BEFORE_SUCCESS[name]().success()), ROWS[name])
    assert (found.code, found.severity, found.side) == ("success-without-auth", "error", "network")


def lawful_logins():
    yield from (good_login(method) for method in METHODS)
    yield answered(RESULT_IND).notify(32768).success()
    yield negotiated().challenge(None, number(At.KDF, 1), number(At.KDF, 2)).answer().success()
    yield begun(SIM).ask(At.FULLAUTH_ID_REQ).tell().ask(At.PERMANENT_ID_REQ).tell().challenge().answer().success()
    yield fast().reauth_answer().success()
    yield start_response(counted(At.IDENTITY, b"5abc")).failure()
    yield begun().challenge(None, attribute(200)).answer().notify(1031).failure()


@pytest.mark.parametrize("login", list(lawful_logins()))
def test_a_lawful_login_breaks_nothing_whichever_packets_are_lost(sessions, login):
    before, frames = wire.over_radius(FULL), wire.over_radius(login, start=wire.START + 1)
    for start in range(len(frames)):
        for lost in (0, 1, 2, 4) if start == 0 else (1, 2, 4):
            for session in sessions(before, frames[:start] + frames[start + lost :]):
                assert "breaks the standard" not in words(session)
                assert "kdf-unsupported" not in codes(session)


def test_a_breach_that_the_peer_overlooks_is_a_warning_even_after_a_lawful_login_of_its_layout(judge):
    session = judge(good_login(SIM, seed=9), begun(SIM).challenge(rands=RANDS).answer().success())
    assert naming(session, ROWS["too_many_rands"]).severity == "warning"


@pytest.mark.parametrize(
    ("name", "lawful", "unlawful"),
    [
        ("padding_not_zero", reserved(At.PADDING, bytes(12)), reserved(At.PADDING, b"\1" * 12)),
        ("pseudonym_with_realm", counted(At.NEXT_PSEUDONYM, b"2" * 64), counted(At.NEXT_PSEUDONYM, b"2@" * 32)),
        ("issued_identity_not_utf8", *(counted(At.NEXT_REAUTH_ID, name) for name in ("4\u00e9".encode(), b"4\xe9!"))),
    ],
)
def test_an_encrypted_value_is_judged_anew_after_a_lawful_one_of_its_size(judge, name, lawful, unlawful):
    assert ROWS[name].text not in words(judge(with_secret(lawful).client_error().failure()))
    assert naming(judge(with_secret(unlawful).client_error().failure()), ROWS[name]).side == "network"


def test_a_notification_is_looked_into_after_one_of_its_layout_that_could_not_be_decrypted(judge):
    def login():
        full = answered()
        return notified(full, 0, full.encrypted(full.keys, reserved(At.PADDING, b"\1" * 12)))

    assert ROWS["padding_not_zero"].text not in words(judge(login().damage().client_error().failure()))
    assert naming(judge(login().client_error().failure()), ROWS["padding_not_zero"]).side == "network"


def test_a_breach_does_not_hide_a_wrong_key_that_the_card_rejects(judge):
    session = judge(begun().challenge(milenage(STRANGE_K), attribute(At.ANY_ID_REQ)).refuse().failure())
    assert session.cause == "key-mismatch"


def test_a_faulty_notification_does_not_hide_the_wrong_answer_before_it(judge):
    login = begun().challenge().answer(res=lambda _: b"\0\x40" + bytes(8))
    assert judge(notified(login, 0, signed=False).client_error().failure()).cause == "bad-res"


def test_a_notification_after_a_fast_login_needs_the_counter(judge):
    assert judge(FULL, notified(fast().reauth_answer(), 0).client_error().failure()).cause == "malformed-packet"
    assert "malformed-packet" not in codes(judge(FULL, fast_with_counter(1).client_error().failure()))


def test_a_checkcode_of_the_wrong_hash_blames_no_proxy(judge):
    assert "proxy" not in words(judge(sha1_checkcode().client_error().failure()))


def test_a_server_that_gives_up_on_the_kdf_that_it_offered_is_named(judge):
    session = judge(negotiated().failure())
    assert (session.cause, session.findings[0].side) == ("kdf-unsupported", "network")


def table():
    senders = {Sender.SERVER: "server", Sender.PEER: "peer", Sender.EITHER: "both"}
    effects = {Effect.REFUSES: "refuses", Effect.MAY_REFUSE: "may refuse", Effect.GOES_ON: "goes on"}
    lines = ["| requirement | clause | binds | the receiver | code |", "|---|---|---|---|---|"]
    for row in REQUIREMENTS:
        clauses = "; ".join(dict.fromkeys(row.clauses.values()))
        lines.append(f"| {row.text}. | {clauses} | {senders[row.sender]} | {effects[row.effect]} | `{code_of(row)}` |")
    return "\n".join(lines)


def test_the_manual_has_the_table():
    assert f"\n\n{table()}\n\n" in (Path(__file__).parents[2] / "docs/standards.md").read_text(encoding="utf-8")
