"""Adds a protocol, a method and a rule from outside the package, through their three interfaces alone.

The toy protocol is text on UDP: `CHALLENGE user RAND AUTN`, then `PROOF SHA-256(RES)` or `REFUSE`, then `OK` or `NO`.
The keys and the right values are test set 1 of TS 35.208.
"""

import hashlib

import pytest

from dissect.auth.facts import Challenge
from dissect.auth.method import Method
from dissect.auth.replay import METHODS
from dissect.auth.tester import KeyTester
from dissect.cli.main import main
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Severity, at, finding
from dissect.diagnosis.registry import SUBJECTS, import_rules, rule
from dissect.model.aka import AkaExchange, Answer, Reply
from dissect.model.messages import Carrier, Conversation, Message, Pdu
from dissect.model.verdicts import FAILURE, SUCCESS
from dissect.net.ip import ends_of
from dissect.net.protocol import Protocol, Reader
from dissect.protocols.table import PROTOCOLS
from tests.support import wire
from tests.support.logins import IMSI, REALM, good_login
from tests.support.running import analyze, codes, json_lines
from tests.support.vectors import vectors

SET = vectors("milenage").sets[0]
# osmo-auc-gen -3 -a milenage -k K -o OP -r RAND -s 64 -f 8000, where -o takes OPc
AUTN_WITH_OP_AS_OPC = bytes.fromhex("aecab5fcf039800061388685967dea4f")
PORT = 7777
CLIENT, SERVER = ("192.0.2.10", 40000), ("192.0.2.1", PORT)
TOY = Carrier("Toy", reaches_peer=True)


class Line(Pdu):
    verb: str
    words: list[str]

    @property
    def ending(self):
        return {"OK": SUCCESS, "NO": FAILURE}.get(self.verb)


class ToyReader(Reader):
    def __init__(self, context):
        super().__init__(context)
        self.conversations = {}

    def read_datagram(self, frame, datagram):
        from_peer, (verb, *words) = datagram.to_port == PORT, datagram.data.decode().split()
        flow = datagram.flow if from_peer else datagram.reverse
        if verb == "CHALLENGE":
            self.conversations[flow] = Conversation(TOY, flow, *ends_of(flow), user_name=words[0].encode())
        pdu = Line(verb, words)
        return [Message(self.conversations[flow], frame.place, frame.time, frame.source, verb, from_peer, pdu)]


class ToyTester(KeyTester):
    def expected_res(self, key):
        return hashlib.sha256(super().expected_res(key)).digest()


class ToyMethod(Method):
    name, pdus, tester = "Toy-AKA", (Line,), ToyTester

    def exchanges(self, login):
        found = []
        for message in login.messages:
            match message.pdu:
                case Line("CHALLENGE", [_, rand, autn]):
                    found.append(AkaExchange(message.place, "CHALLENGE", [bytes.fromhex(rand)], bytes.fromhex(autn)))
                case Line("PROOF", [proof]):
                    found[-1].answer = Answer(Reply.ACCEPTS, message.place, "PROOF", res=bytes.fromhex(proof))
                case Line("REFUSE", []):
                    found[-1].answer = Answer(Reply.REJECTS, message.place, "REFUSE")
        return found


def toy_capture(autn, answer, outcome):
    lines = [
        (SERVER, CLIENT, f"CHALLENGE 0{IMSI}{REALM.decode()} {SET.rand.hex()} {autn.hex()}"),
        (CLIENT, SERVER, answer),
        (SERVER, CLIENT, outcome),
    ]
    frames = [wire.udp(sender, receiver, text.encode()) for sender, receiver, text in lines]
    return wire.pcap([wire.Seen(wire.START + turn / 100, frame) for turn, frame in enumerate(frames)])


def proof(res):
    return f"PROOF {hashlib.sha256(res).hexdigest()}"


def checks(session):
    return [(check.name, check.verdict, check.frame) for check in session.checks]


@pytest.fixture
def toy_keys(tmp_path):
    """Registers the toy for one test. The tables are imported by name, so they are changed in place."""
    (path := tmp_path / "keys.csv").write_text(f"imsi,k,op\n{IMSI},{SET.k.hex()},{SET.op.hex()}\n")
    PROTOCOLS.append(protocol := Protocol("Toy", ToyReader, udp_ports=[PORT]))
    METHODS.append(method := ToyMethod())
    yield path
    PROTOCOLS.remove(protocol)
    METHODS.remove(method)


def test_a_clean_login_of_a_new_method_is_verified(toy_keys):
    (session,) = analyze(toy_capture(SET.autn, proof(SET.f2), "OK"), keys=toy_keys).sessions
    assert (session.method, session.imsi, session.outcome, codes(session)) == ("Toy-AKA", IMSI, "success", [])
    assert checks(session) == [("AUTN", "verified", 1), ("RES", "verified", 2)]


def test_the_existing_rules_find_op_taken_as_opc_in_a_new_method(toy_keys):
    (session,) = analyze(toy_capture(AUTN_WITH_OP_AS_OPC, "REFUSE", "NO"), keys=toy_keys).sessions
    assert (session.outcome, session.cause) == ("failure", "op-opc-confused")
    assert session.findings[0].side == "network"
    assert 1 in [one.frame for one in session.findings[0].evidence]


def test_the_new_methods_tester_decides_what_res_looks_like(toy_keys):
    (session,) = analyze(toy_capture(SET.autn, f"PROOF {SET.f2.hex()}", "NO"), keys=toy_keys).sessions
    assert checks(session) == [("AUTN", "verified", 1), ("RES", "wrong", 2)]


def test_a_new_protocol_shows_in_every_output(toy_keys, tmp_path, capsys):
    (capture := tmp_path / "toy.pcap").write_bytes(toy_capture(AUTN_WITH_OP_AS_OPC, "REFUSE", "NO"))
    for options in ([], ["--json"], ["--html", str(page := tmp_path / "report.html")]):
        main([str(capture), "--keys", str(toy_keys), *options])
        assert "op-opc-confused" in capsys.readouterr().out or "--html" in options
    assert "op-opc-confused" in page.read_text()


def test_without_its_row_in_the_table_the_toy_is_passed_over():
    assert analyze(toy_capture(SET.autn, proof(SET.f2), "OK")).sessions == []


def test_a_new_rule_on_a_successful_login_shows_in_every_output(key_file, tmp_path, monkeypatch, capsys):
    import_rules(SUBJECTS)  # else some would register with the copy
    monkeypatch.setattr(rule, "registered", list(rule.registered))
    monkeypatch.setattr(rule, "_plans", {})
    words = "This login is one that the new rule looks for."

    @rule(Challenge)
    def on_radius(facts, challenge):
        if facts.outcome is SUCCESS and facts.login.nearest.carrier.name == "RADIUS":
            yield finding(Code.UNSUPPORTED_VERSION, Severity.WARNING, words, at(challenge.request, "the challenge"))

    (capture := tmp_path / "good.pcap").write_bytes(wire.pcap(wire.over_radius(good_login())))
    arguments = [str(capture), "--keys", str(key_file), "--radius-secret", wire.SECRET.decode()]

    (session,) = analyze(capture, keys=key_file, radius_secret=wire.SECRET).sessions
    assert session.outcome == "success"
    assert words in [found.message for found in session.findings]

    assert main([*arguments, "--json"]) == 0
    (line,) = json_lines(capsys.readouterr().out)
    assert words in [found["message"] for found in line["findings"]]

    assert main([*arguments, "--html", str(page := tmp_path / "report.html")]) == 0
    assert words in page.read_text()
