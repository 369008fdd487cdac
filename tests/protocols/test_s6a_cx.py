import subprocess

import pytest

from dissect.model.aka import Part
from dissect.model.limits import LIMITS
from dissect.model.mobile import AuthRequest, Refusal, Registry, System
from dissect.model.verdicts import Outcome
from tests.support import core_links as c
from tests.support.core_links import CX, S6A, air, eutran, exchange, group, mar, of_3gpp, read, read_sent
from tests.support.diameter import experimental, over_sctp, over_tcp, result
from tests.support.running import program
from tests.support.wire import pcap

OTHER_RAND = b"Q" * 16


@pytest.mark.parametrize("transport", [over_tcp, over_sctp])
def test_a_login_on_s6a(transport):
    sent = [*air(), *exchange(1, S6A, 316)]
    got = read(pcap(transport(sent, size=100)))
    request, answer, *update = got.messages
    assert (got.logins, got.stocks, got.warnings) == ([0] * 4, [], [])
    assert [(one.from_peer, one.wire) for one in got.messages] == [one[1:] for one in sent]
    assert request.pdu == AuthRequest(System.EPS, c.IMSI, c.PLMN)
    (vector,) = answer.pdu.vectors
    assert (vector.imsi, vector.network_name, vector.derived) == (c.IMSI, c.PLMN, {Part.KASME: c.KASME})
    assert [one.pdu for one in update] == [None, None]
    assert request.conversation.makes_session


def test_tshark_reads_the_same_vectors(tmp_path):
    utran = group(1415, {1447: c.RAND, 1448: c.XRES, 1449: c.AUTN, 625: c.CK, 626: c.IK})
    geran = group(1416, {1447: OTHER_RAND, 1454: c.SRES, 1453: c.KC})
    (path := tmp_path / "s6d.pcap").write_bytes(pcap(over_tcp(air(0, utran, geran, kind=1409))))
    names = ("RAND", "XRES", "AUTN", "Confidentiality-Key", "Integrity-Key", "SRES", "Kc")
    command = [program("tshark"), "-r", path, "-Tfields", *(f"-ediameter.{name}" for name in names)]
    theirs = subprocess.run(command, capture_output=True, text=True, check=True).stdout.replace(",", " ").split()
    got = read(path.read_bytes())
    q, t = got.messages[1].pdu.vectors
    ours = (q.rand, t.rand, q.xres, q.autn, q.ck, q.ik, t.derived[Part.SRES], t.derived[Part.KC])
    assert [one.hex() for one in ours] == theirs
    assert (t.autn, [one.pdu.system for one in got.messages]) == (b"", [System.UMTS] * 2)
    assert [(one.imsi, one.vectors) for one in got.stocks] == [(c.IMSI, [q, t])]


@pytest.mark.parametrize(
    ("later", "logins"),
    [
        (air(1), [1, 1]),
        (air(1, resync=c.RAND), [0, 0]),
        (air(1, resync=OTHER_RAND), [1, 1]),
        (air(1, resync=c.RAND, user="001010000000001"), [1, 1]),
        (air(1, eutran(OTHER_RAND)) + air(2, resync=c.RAND) + exchange(3, S6A, 316), [1, 1, 0, 0, 0, 0]),
        (exchange(10, S6A, 316), [0, 0]),
        (exchange(11, S6A, 316), [1, 1]),
        (exchange(1, S6A, 316) + exchange(2, S6A, 316), [0, 0, 1, 1]),
    ],
)
def test_what_goes_on_with_a_login(later, logins):
    assert read_sent(*air(), *later).logins == [0, 0, *logins]


def test_refusals():
    unknown = air(0, answered=experimental(5001))
    got = read_sent(*unknown, *exchange(1, S6A, 316, answered=result(5012)))
    first, second = got.messages[1::2]
    assert (first.pdu, first.result) == (Refusal(System.EPS, Registry.EXPERIMENTAL, 5001), Outcome.FAILURE)
    assert (first.reason.says_unknown_user, first.overrules) == (True, False)
    assert (second.pdu, second.overrules) == (Refusal(System.EPS, Registry.DIAMETER, 5012), True)
    assert [one.makes_session for one in got.conversations] == [True, False]


def test_a_refusal_is_withdrawn_when_the_client_tries_another_server():
    elsewhere = [one._replace(time=one.time + 1) for one in air()]
    got = read(pcap(over_tcp(air(answered=result(3004))), over_tcp(elsewhere, server="192.0.2.31")))
    assert (got.messages[1].withdrawn, got.messages[1].result) == (True, None)
    assert [one.makes_session for one in got.conversations] == [False, True]


def test_retransmissions():
    request, answer = air(0, eutran(), eutran(OTHER_RAND))
    got = read_sent(request, request, answer, answer)
    assert (got.logins, [one.repeat for one in got.messages]) == ([0] * 4, [False, True, False, True])
    assert len(got.stocks) == 1


def test_an_answer_before_its_request_and_one_without():
    request, answer = air()
    got = read(pcap([seen for one in (answer, request._replace(time=answer.time + 0.1)) for seen in over_sctp([one])]))
    early = got.messages[0]
    assert (got.logins, early.from_peer, early.follows_gap) == ([0, 0], False, False)
    assert (early.pdu.imsi, early.pdu.vectors[0].network_name) == (c.IMSI, c.PLMN)
    (alone,) = read_sent(answer).messages
    assert (alone.follows_gap, alone.pdu.imsi, alone.conversation.makes_session) == (True, None, True)


def test_spare_vectors_that_came_before_their_request_are_given_again_with_its_plmn():
    request, answer = air(0, eutran(), eutran(OTHER_RAND))
    got = read(pcap([seen for one in (answer, request._replace(time=answer.time + 0.1)) for seen in over_sctp([one])]))
    assert [[one.network_name for one in stock.vectors] for stock in got.stocks][1:] == [[c.PLMN] * 2]


def test_a_login_on_cx():
    admission = exchange(0, CX, 300, answered=experimental(2001))
    leaving = exchange(3, CX, 301, of_3gpp(614, 5))
    resync = mar(2, resync=c.RAND + c.AUTS)
    got = read_sent(*admission, *mar(1, b"unknown"), *resync, *leaving, *exchange(4, CX, 301, of_3gpp(614, 1)))
    assert got.logins == [0] * 6 + [1, 1, 0, 0]
    assert got.messages[4].pdu == AuthRequest(System.IMS, c.IMPI, None, (c.RAND, c.AUTS))
    (one,) = got.messages[3].pdu.vectors
    assert (one.imsi, one.rand, one.autn, one.xres, one.ck, one.ik) == (c.IMSI, c.RAND, c.AUTN, c.XRES, c.CK, c.IK)


@pytest.mark.parametrize(
    ("sent", "makes_session"),
    [
        (mar(), True),
        (mar(0, b"SIP Digest", b"SIP Digest"), False),
        (mar(0, b"unknown", b"NASS-Bundled"), False),
        (exchange(0, CX, 300), False),
        (exchange(0, CX, 300, answered=experimental(5004)), True),
    ],
)
def test_what_makes_a_session_on_cx(sent, makes_session):
    got = read_sent(*sent)
    assert [one.makes_session for one in got.conversations] == [makes_session]
    assert not any(one.fault for one in got.messages)


def test_a_bad_vector_costs_only_itself():
    answer = read_sent(*air(0, eutran(b"short"), eutran())).messages[1]
    assert (len(answer.pdu.vectors), "E-UTRAN-Vector" in answer.fault) == (1, True)


@pytest.mark.parametrize("more", [0, 1])
def test_the_limit_on_vectors(more):
    got = read_sent(*air(0, *[eutran()] * (LIMITS.vectors_in_an_answer + more)))
    assert (len(got.messages[1].pdu.vectors), len(got.warnings)) == (LIMITS.vectors_in_an_answer, more)
