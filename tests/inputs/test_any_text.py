"""Logs in words, and values by name. The vector is test set 1 of TS 35.208."""

import base64
import hashlib
import json
from pathlib import Path

import pytest

import dissect
from dissect.cli.main import main
from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.diagnose import _without_refuted_guesses
from dissect.diagnosis.findings import Severity, finding, unless
from dissect.inputs.formats import UnknownTextError
from dissect.inputs.logs import phrases
from dissect.inputs.logs.anytext import _LINES_OF_A_LOGIN, MOST_NAMELESS
from dissect.inputs.logs.reader import MARKERS
from dissect.protocols.logs.accounts import _MOST_CHALLENGES, MOST_STATEMENTS

IMSI, OTHER = "001010000000017", "001010000000025"
K, OP = "465b5ce8b199b49faa5f0a2ee238a6bc", "cdc202d5123e20f62b6d676ac72cb318"
RAND, AUTN = bytes.fromhex("23553cbe9637a89d218ae64dae47bf35"), bytes.fromhex("55f328b43577b9b94a9ffac354dfafb3")
RES = bytes.fromhex("a54211d5e3ba50bf")
SUCI, OTHER_SUCI = (f"suci-0-001-01-0000-0-0-{imsi[5:]}" for imsi in (IMSI, OTHER))
NAI = f"0{IMSI}@wlan.mnc001.mcc001.3gppnetwork.org"
ROOT = Path(__file__).parents[2]


@pytest.fixture
def read(tmp_path):
    def analyze(text, keys=False):
        (tmp_path / "paste.txt").write_text(text + "\n")
        (tmp_path / "keys.csv").write_text(f"imsi,k,op\n{IMSI},{K},{OP}\n")
        return dissect.analyze(tmp_path / "paste.txt", keys=tmp_path / "keys.csv" if keys else None)

    return analyze


def verdicts(session):
    return {check.name: str(check.verdict) for check in session.checks}


pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SPELLINGS = {
    "plain": lambda name, value: f"{name}: {value.hex()}",
    "spaced": lambda name, value: f"{name} = {value.hex(' ').upper()}",
    "colons": lambda name, value: f"AT_{name} value: {value.hex(':')}",
    "c": lambda name, value: f"{name.lower()}[{len(value)}] = {{{', '.join(f'0x{one:02x}' for one in value)}}};",
    "json": lambda name, value: f'  "{name.lower()}": "{value.hex()}",',
    "base64": lambda name, value: f'"{name.lower()}":"{base64.b64encode(value).decode()}"',
    "decimal": lambda name, value: f"{name.title()}:[{' '.join(map(str, value))}]",
    "signed": lambda name, value: f"{name}={[one - 256 * (one > 127) for one in value]}",
    "python": lambda name, value: f"{name} {value!r}",
    "option": lambda name, value: f"$ tool --{name.lower()} {value.hex()} -v",
    "mail": lambda name, value: f"and the {name} was `0x{value.hex()}` again.",
    "below": lambda name, value: f"User {name} ({len(value)} bytes):\n     0000: {value.hex(' ')}",
    "two rows": lambda name, value: f"{name}:\n  {value[:4].hex(' ')}\n  {value[4:].hex(' ')}",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_values_in_every_spelling(read, spelling):
    lines = [SPELLINGS[spelling](*one) for one in (("RAND", RAND), ("AUTN", AUTN), ("RES", RES))]
    (session,) = read("\n".join(lines), keys=True).sessions
    assert (session.imsi, verdicts(session)) == (IMSI, {"AUTN": "verified", "RES": "verified"})


@pytest.mark.parametrize("line", ["res=12345678", "res = 0x00007ffd12345678", "RES: 0", "res: 192.168.10.20"])
def test_a_counter_or_an_address_is_no_value(read, line):
    (session,) = read(f"RAND {RAND.hex()}\nAUTN {AUTN.hex()}\n{line}", keys=True).sessions
    assert verdicts(session) == {"AUTN": "verified"}


def test_a_wrong_res_is_the_cause(read):
    (session,) = read(f"IMSI {IMSI}\nRAND {RAND.hex()}\nAUTN {AUTN.hex()}\nRES {RES[::-1].hex()}", keys=True).sessions
    assert session.cause == "bad-res"


def test_a_triplet(read):
    (session,) = read(f"RAND {RAND.hex()}\nSRES 46f8416a\nKc eae4be823af9a08b", keys=True).sessions
    assert (session.method, session.imsi, verdicts(session)) == ("GSM", IMSI, {"SRES": "verified"})


def test_nameless_values_count_only_if_a_mac_proves_them(read):
    text = "the challenge, I think:\n{}\n{}"
    (session,) = read(text.format(AUTN.hex(), RAND.hex()), keys=True).sessions
    assert (session.imsi, verdicts(session)) == (IMSI, {"AUTN": "verified"})
    assert not read(text.format(AUTN[::-1].hex(), RAND.hex()), keys=True).sessions


AMF = (
    "[gmm] INFO: Registration request (../src/amf/gmm-sm.c:1)\n[gmm] INFO: [{}]    SUCI (../src/amf/gmm-handler.c:2)\n"
)
WORDS = [
    (AMF.format(SUCI) + f"[gmm] ERROR: [{SUCI}] MAC failure (../src/amf/gmm-handler.c:3)", "bad-res", "proven"),
    (AMF.format(SUCI) + f"[amf] WARNING: [{SUCI}] Registration reject [7]", "unknown-subscriber", "likely"),
    (f"[udr] WARNING: [imsi-{IMSI}] Cannot find SUPI in DB", "unknown-subscriber", "proven"),
    (f"[ERRO][UDM][UEAU] Re-Sync MAC failed imsi-{IMSI}", "bad-auts", "proven"),
    (f"Attach request -- IMSI: {IMSI}\nMAC code failure", "key-mismatch", "likely"),
    (f"IMSI: {IMSI}\nReceived Attach Reject. Cause= 13", "rejected-after-auth", "proven"),
    (f"imsi {IMSI}\n[[46, [[48, [4, 9]]]]]\nOTHER_ERROR : EAP FAILURE", None, None),
    (f"--imsi {IMSI}\nsending IKE_AUTH (1)\nMANDATORY_INFORMATION_MISSING : NO EAP PAYLOAD RECEIVED", None, None),
    (
        f"Auth: (4) Login incorrect (Home Server failed to respond): [{NAI}] (from client ap port 0)",
        "server-silent",
        "proven",
    ),
    (
        f"07[IKE] initiating EAP_AKA method (id 0x3C)\n07[IKE] received RES does not match XRES\n"
        f"07[IKE] EAP method EAP_AKA failed for peer {NAI}",
        "bad-res",
        "proven",
    ),
]


@pytest.mark.parametrize(("text", "cause", "certainty"), WORDS)
def test_words_give_the_subscriber_and_the_cause(read, text, cause, certainty):
    (session,) = read(text).sessions
    assert (session.imsi, session.outcome, session.cause, session.certainty) == (IMSI, "failure", cause, certainty)


def test_a_refusal_that_names_nobody_is_of_the_reject_after_it(read):
    text = AMF.format(SUCI) + AMF.format(OTHER_SUCI) + "[gmm] WARNING: Authentication failure(MAC failure)\n"
    text += f"[{SUCI}] Authentication reject (../src/amf/nas-path.c:4)\n[imsi-{OTHER}] Registration complete"
    found = [(one.imsi, one.outcome, one.cause) for one in read(text).sessions]
    assert found == [(IMSI, "failure", "key-mismatch"), (OTHER, "success", None)]


def test_free5gc_keeps_its_ues_apart_by_their_ids(read):
    said = [(1, "Handle Registration Request"), (2, "Handle Registration Request")]
    said += [(1, "HRES* Validation Failure"), (2, "Send Security Mode Command")]
    sessions = read("\n".join(f"[INFO][AMF][GMM][AMF_UE_NGAP_ID:{ue}] {text}" for ue, text in said)).sessions
    assert [one.cause or one.outcome for one in sessions] == ["bad-res", "success"]


def test_an_unknown_error_is_quoted_without_secrets(read):
    (session,) = read(f"Auth: (4) Login incorrect (sql: odd {K}): [{NAI}/hunter2] (from client ap port 0)").sessions
    quoted = " ".join(one.text for finding in session.findings for one in finding.evidence)
    assert "sql: odd" in quoted
    assert K not in quoted
    assert "hunter2" not in quoted


def test_strongswan_as_json_lines(read):
    said = ["initiating EAP_AKA method (id 0x3C)", f"EAP method EAP_AKA failed for peer {NAI}"]
    records = ({"thread": 7, "group": "IKE", "level": 1, "msg": one} for one in said)
    (session,) = read("\n".join(json.dumps(one, separators=",:") for one in records)).sessions
    assert (session.imsi, session.method, session.outcome) == (IMSI, "AKA", "failure")


def test_a_gateway_dumps_its_verdict_after_saying_it(read):
    dump = "07[IKE] EAP_AKA payload => {0} bytes @ 0x7f00\n07[IKE]    0: {1}\n".format
    text = dump(12, "01 2A 00 0C 17 05 00 00 0D 01 00 00") + dump(12, "02 2A 00 0C 17 0E 00 00 16 01 00 00")
    analysis = read(text + "07[ENC] generating IKE_AUTH response 2 [ EAP/FAIL ]\n" + dump(4, "04 2A 00 04"))
    assert (len(analysis.sessions), list(analysis.findings)) == (1, [])


@pytest.mark.parametrize(
    "text",
    [
        (ROOT / "docs/architecture.md").read_text(),
        Path(phrases.__file__).read_text(),
        'ogs_warn("Authentication failure(MAC failure)");\nint res = rand() % 16;',
        "sshd[7]: error: PAM: Authentication failure for root\nAuth: (1) Login OK: [bob] (from client ap port 0)",
        f"{RAND.hex()}  a.tar\n{AUTN.hex()}  b.tar",
    ],
    ids=["docs", "python", "c", "syslog", "md5sum"],
)
def test_ordinary_text_has_no_login(read, text):
    with pytest.raises(UnknownTextError):
        read(text, keys=True)


def test_each_phrase_has_a_marker_so_that_skimming_stops_at_it():
    tables = (phrases.FREERADIUS, phrases.HOSTAPD, phrases.WPA_SUPPLICANT, *phrases.WITHOUT_PACKETS.values())
    assert [one for table in tables for one in table if not any(mark in one.words for mark in MARKERS)] == []


def test_a_tree_keeps_its_ues_apart_by_their_ids(read):
    fields = [(1, f"RAND value: {RAND.hex()}\nAUTN value: {AUTN.hex()}"), (2, "Cause: MAC failure (20)")]
    fields += [(1, f"RES: {RES.hex()}"), (1, "EPS Message Type: Security mode command (0x5d)")]
    text = "".join(f"Frame 1: 80 bytes\nENB-UE-S1AP-ID: {ue}\nEPS\n{field}\n" for ue, field in fields)
    first, second = read(text, keys=True).sessions
    assert (first.outcome, verdicts(first)["RES"], second.cause) == ("success", "verified", "key-mismatch")


def test_a_digest_in_a_tree(read):
    nonce = base64.b64encode(RAND + AUTN).decode()
    ha1, ha2 = (hashlib.md5(one).hexdigest() for one in (b"u:r:" + RES, b"REGISTER:sip:r"))  # RFC 3310 §3.4
    response = hashlib.md5(f"{ha1}:{nonce}:{ha2}".encode()).hexdigest()
    text = 'Authentication Scheme: Digest\nUsername: "u"\nRealm: "r"\nAuthentication URI: "sip:r"\n'
    text += f'Nonce Value: "{nonce}"\nAlgorithm: AKAv1-MD5\nDigest Authentication Response: "{response}"'
    (session,) = read(text, keys=True).sessions
    assert (session.method, verdicts(session)) == ("IMS-AKA", {"AUTN": "verified", "digest": "verified"})


def test_only_the_first_nameless_values_are_tried(read):
    noise = "".join(f"{hashlib.md5(bytes([one])).hexdigest()}\n" for one in range(MOST_NAMELESS - 1))
    assert not read(f"challenge\n{noise}{RAND.hex()}\n{AUTN.hex()}", keys=True).sessions
    assert read(f"challenge\n{noise[33:]}{RAND.hex()}\n{AUTN.hex()}", keys=True).sessions


def codes(session):
    return [one.code for one in session.findings]


def digest_line(res, username='username="u", '):
    nonce = base64.b64encode(RAND + AUTN).decode()
    ha1, ha2 = (hashlib.md5(one).hexdigest() for one in (b"u:r:" + res, b"REGISTER:sip:r"))  # RFC 3310 §3.4
    response = hashlib.md5(f"{ha1}:{nonce}:{ha2}".encode()).hexdigest()
    fields = f'realm="r", uri="sip:r", nonce="{nonce}", response="{response}", algorithm=AKAv1-MD5'
    return f"IMSI {IMSI}\nthe UE sends Digest {username}{fields}\n"


@pytest.mark.parametrize(
    "text",
    [f"EPS, IMSI {IMSI}\nRAND {RAND.hex()}\nAUTN {AUTN.hex()}\nRES {RES[::-1].hex()}", digest_line(RES[::-1])],
)
def test_a_wrong_answer_needs_no_verdict(read, text):
    (session,) = read(text, keys=True).sessions
    assert (session.cause, "values-from-text" in codes(session)) == ("bad-res", True)
    assert session.findings[0].message.startswith("The UE's")


def test_a_guessed_user_name_blames_nobody(read):
    (session,) = read(digest_line(RES, username=""), keys=True).sessions
    assert session.cause is None


@pytest.mark.parametrize(
    ("status", "outcome"),
    [("403 Forbidden", "failure"), ("401 Unauthorized", "incomplete"), ("100 Trying", "incomplete")],
)
@pytest.mark.parametrize("label", ["", "Status-Line: "])
def test_a_sip_status_after_a_digest(read, label, status, outcome):
    (session,) = read(f"{digest_line(RES)}{label}SIP/2.0 {status}", keys=True).sessions
    assert (session.outcome, verdicts(session)["digest"]) == (outcome, "verified")


@pytest.mark.parametrize(
    ("after", "outcome"),
    [
        ("", "incomplete"),
        ("id: id-SecurityKey (94)", "success"),
        ("Message type: Registration accept (0x42)", "success"),
    ],
)
def test_a_ciphered_message_in_a_tree_may_be_a_reject(read, after, outcome):
    fields = ["Message type: Registration request (0x41)", "Message type: Security mode command (0x5d)"]
    fields += [".... 0010 = Security header type: Integrity protected and ciphered (2)\nEncrypted data", after]
    (session,) = read("".join(f"Frame 1: 80 bytes\nRAN-UE-NGAP-ID: 1\n{field}\n" for field in fields)).sessions
    assert (session.outcome, "not-verified" in codes(session)) == (outcome, not after)


@pytest.mark.parametrize(
    ("line", "method"),
    [(f"User not found. IMSI: {IMSI}", "EPS-AKA"), (f"[dbi] INFO: [imsi-{IMSI}] Cannot find IMSI in DB", None)],
)
def test_an_unknown_subscriber_has_a_method_only_if_the_log_shows_it(read, line, method):
    (session,) = read(line).sessions
    assert (session.cause, session.imsi, session.method) == ("unknown-subscriber", IMSI, method)


@pytest.mark.parametrize("prefix", ["", "03/02 10:15:02.120: ", "Mar  2 10:15:02 lab open5gs-amfd[7]: "])
def test_a_word_that_starts_every_line_costs_no_phrase(read, prefix):
    line = "[gmm] ERROR: [suci-0-001-01-0000-0-0-000000001{}] MAC failure (../src/amf/gmm-handler.c:1)"
    sessions = read("\n".join(prefix + line.format(n) for n in range(8))).sessions
    assert [(one.method, one.cause) for one in sessions] == [("5G-AKA", "bad-res")] * 8


@pytest.mark.parametrize(("between", "is_quoted"), [(_LINES_OF_A_LOGIN - 2, True), (_LINES_OF_A_LOGIN - 1, False)])
def test_errors_count_only_near_a_login(read, between, is_quoted):
    (session,) = read("Authentication Reject received\n" + "idle\n" * between + "ERROR: no route").sessions
    assert ("other-log-errors" in codes(session)) == is_quoted


def test_only_the_first_unknown_errors_are_quoted(read):
    (session,) = read("Authentication Reject received\n" + "".join(f"ERROR: fault {n}\n" for n in range(99))).sessions
    (found,) = (one for one in session.findings if one.code == "other-log-errors")
    assert [one.line for one in found.evidence] == [2, 3, 4, 5, 6]


def test_endless_resynchronisations_are_cut_into_logins(read):
    rounds = (hashlib.md5(bytes([n])).hexdigest() for n in range(_MOST_CHALLENGES + 1))
    text = "".join(f"RAND {one}\nAUTN {one[::-1]}\nAUTS {one[:28]}\n" for one in rounds)
    assert len(read(text).sessions) == 2


def test_a_login_keeps_its_verdict_after_many_statements(read):
    text = "Sending Authentication Failure due to SQN out of range\n" * 2 * MOST_STATEMENTS
    assert [one.outcome for one in read(f"{text}Initial Registration is successful").sessions] == ["success"]


def test_a_home_server_that_dies_after_a_right_answer():
    silent = finding(Code.SERVER_SILENT, Severity.ERROR, "")
    guesses = [
        finding(code, Severity.ERROR, "", doubt=unless("another", settle=""))
        for code in (Code.RADIUS_SECRET_MISMATCH, Code.REJECTED_AFTER_AUTH)
    ]
    assert _without_refuted_guesses([*guesses, silent]) == [guesses[0], silent]


def test_a_bare_name_and_value_name_no_program(tmp_path, capsys):
    (path := tmp_path / "paste.txt").write_text(f"RAND {'5a' * 16}\nAUTN {'6b' * 16}\n")
    main([str(path), "--json"])
    printed = capsys.readouterr()
    assert "values in text" in printed.out
    assert "swu" not in (printed.out + printed.err).lower()
