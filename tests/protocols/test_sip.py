"""The key, RAND, RES, CK and IK are test set 1 of TS 35.208. scapy makes ESP."""

import base64
import hashlib
import hmac
import random

import pytest
from scapy.layers.inet import IP, TCP, UDP, fragment
from scapy.layers.ipsec import ESP, SecurityAssociation

from dissect.auth.methods.mobile.ims import ImsTester
from dissect.crypto.algorithm import UmtsAnswer
from dissect.model.aka import AkaExchange, Reply
from dissect.model.frames import Frame
from dissect.model.ledger import Ledger
from dissect.model.verdicts import Outcome
from dissect.net import tunnels
from dissect.net.link import RAW_IP
from dissect.net.protocol import Options
from dissect.net.stack import Stack
from dissect.protocols.table import PROTOCOLS
from dissect.report.redact import Redactor
from dissect.schemas.fields import all_fields
from dissect.trees.sip import describe_sip

RAND, AUTN = bytes.fromhex("23553cbe9637a89d218ae64dae47bf35"), bytes.fromhex("55f328b43577b9b94a9ffac354dfafb3")
RES, CK, IK = map(
    bytes.fromhex, ("a54211d5e3ba50bf", "b40ba9a3c58b2a05bbf0d987b21bf8cb", "f769bcd751044604127672711c6d3441")
)
NONCE = base64.b64encode(RAND + AUTN).decode()
IMSI, REALM = "001010123456789", "ims.mnc001.mcc001.3gppnetwork.org"
UE, PROXY = "192.0.2.200", "192.0.2.21"


def sip(line, cseq, *headers):
    common = [f"Via: SIP/2.0/UDP {UE};branch=z9hG4bK{cseq}", "Call-ID: a", f"CSeq: {cseq} REGISTER"]
    return "\r\n".join([line, *common, "To: <sip:+15550100123@example.org>", *headers, "", ""]).encode()


def register(cseq, nonce="", response="", more=""):
    given = f'username="{IMSI}@{REALM}",realm="{REALM}",uri="sip:{REALM}",nonce="{nonce}",response="{response}"'
    return sip("REGISTER sip:example.org SIP/2.0", cseq, f"Authorization: Digest {given}{more}")


def challenge(cseq, nonce=NONCE, algorithm="AKAv1-MD5"):
    offer = f'realm="{REALM}", nonce="{nonce}", algorithm={algorithm}, ck="{CK.hex()}", ik={IK.hex()}'
    return sip("SIP/2.0 401 Unauthorized", cseq, f"WWW-Authenticate: Digest {offer}")


def response_with(password, uri=f"sip:{REALM}", user=f"{IMSI}@{REALM}"):
    secret = hashlib.md5(f"{user}:{REALM}:".encode() + password).hexdigest()
    return hashlib.md5(f"{secret}:{NONCE}:{hashlib.md5(f'REGISTER:{uri}'.encode()).hexdigest()}".encode()).hexdigest()


LOGIN = [register(1), challenge(1), register(2, NONCE, response_with(RES)), sip("SIP/2.0 200 OK", 2)]
KINDS = ["AuthRequest", "DigestChallenge", "DigestAnswer", "NoneType"]


def ip(text):
    return IP(src=PROXY, dst=UE) if text.upper().startswith(b"SIP/") else IP(src=UE, dst=PROXY)


def udp(*texts):
    return [ip(text) / UDP(sport=7001, dport=7001) / text for text in texts]


def tcp(*texts, size=60000):
    packets, sent = [], {UE: 1, PROXY: 1}
    for text in texts:
        for at in range(0, len(text), size):
            head, part = ip(text), text[at : at + size]
            packets.append(head / TCP(sport=7001, dport=7001, seq=sent[head.src], flags="P") / part)
            sent[head.src] += len(part)
    return packets


def read(packets, step=1.0):
    warnings = []
    stack = Stack(PROTOCOLS, Options(), Ledger(warnings.append))
    frames = [Frame("made", n + 1, 1000 + n * step, RAW_IP, bytes(one)) for n, one in enumerate(packets)]
    return [one for frame in frames for one in stack.read(frame)] + list(stack.finish()), warnings, stack.contents


def kinds(messages):
    return [type(one.pdu).__name__ for one in messages]


def sessions(messages):
    return [one.makes_session for one in dict.fromkeys(message.conversation for message in messages)]


def respelt(text):
    text = text.replace(b"Call-ID:", b"i :").replace(b"Via:", b"V:").replace(b",", b",\r\n\t")
    text = text.replace(b"401 Un", b"407 Un").replace(b"Authorization", b"proxy-AUTHORIZATION")
    return text.replace(b"WWW-Authenticate:", b'Proxy-Authenticate: Digest nonce="x"\r\nproxy-authenticate:')


@pytest.mark.parametrize("packets", [udp(*LOGIN), tcp(*LOGIN, size=90), udp(*map(respelt, LOGIN))])
def test_a_login(packets):
    messages, warnings, _ = read(packets)
    assert (kinds(messages), sessions(messages), warnings) == (KINDS, [True], [])
    asked = messages[1].pdu
    assert (asked.rand, asked.autn, asked.ck, asked.ik) == (RAND, AUTN, CK, IK)
    assert messages[3].result is Outcome.SUCCESS
    assert messages[0].conversation.carrier.reaches_peer


@pytest.mark.parametrize("carry", [udp, tcp])
@pytest.mark.parametrize(
    "how",
    [
        {"auth_algo": "HMAC-SHA1-96", "auth_key": bytes(20)},
        {"auth_algo": "SHA2-256-128", "auth_key": bytes(32), "tunnel_header": IP(src=UE, dst=PROXY)},
        {"crypt_algo": "AES-NULL-GMAC", "crypt_key": bytes(20)},
    ],
)
def test_null_esp(carry, how):
    packets = [SecurityAssociation(ESP, spi=7, **how).encrypt(IP(bytes(one))) for one in carry(*LOGIN)]
    in_udp = [IP(src=one.src, dst=one.dst) / UDP(sport=4500, dport=4500) / bytes(one)[20:] for one in packets]
    for variant in (packets, in_udp, [part for one in packets for part in fragment(IP(bytes(one)), 200)]):
        assert kinds(read(variant)[0]) == KINDS


def test_encrypted_esp_is_only_counted():
    association = SecurityAssociation(ESP, spi=7, crypt_algo="AES-GCM", crypt_key=bytes(20))
    messages, warnings, contents = read([association.encrypt(one) for one in udp(*LOGIN)])
    assert (messages, warnings, contents.passed_over) == ([], [], {"ESP": 4})
    noise = random.Random(1)
    assert not any(tunnels.in_esp(b"", b"", noise.randbytes(4 * (n % 40))) for n in range(30_000))


def test_a_resynchronisation_stays_in_its_conversation():
    auts, old = bytes(range(14)), base64.b64encode(bytes(32)).decode()
    resync = register(7, old, "00", f',auts="{base64.b64encode(auts).decode()}"')
    messages = read(udp(register(6), challenge(6, old), resync, challenge(7), *LOGIN[2:]))[0]
    assert (sessions(messages), messages[2].pdu.auts, messages[2].pdu.reply) == ([True], auts, Reply.RESYNCHRONISES)


def test_a_refusal():
    refusal = sip("SIP/2.0 403 Forbidden", 2, 'Warning: 399 hss "User unknown"')
    *_, answer, last = read(udp(*LOGIN[:2], register(2, NONCE), sip("SIP/2.0 100 Trying", 2), refusal))[0]
    assert (answer.pdu.reply, last.pdu.cause, last.result) == (Reply.REJECTS, 403, Outcome.FAILURE)
    assert last.reason.text == '403 Forbidden; 399 hss "User unknown"'


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ([*LOGIN, register(3, NONCE, "00"), sip("SIP/2.0 200 OK", 3)], [True, False]),
        ([register(1), sip("SIP/2.0 200 OK", 1)], [False]),
        ([register(1), sip("SIP/2.0 403 Forbidden", 1)], [True]),
        ([register(0), sip("SIP/2.0 423 Interval Too Brief", 0), *LOGIN], [True]),
        ([register(1), challenge(1, algorithm="MD5"), *LOGIN[2:]], [False]),
        ([sip("REGISTER sip:example.org SIP/2.0", 1), sip("SIP/2.0 403 Forbidden", 1)], []),
        ([sip("REGISTER sip:example.org SIP/2.0", 1), *LOGIN[1:]], [True]),
        ([text.replace(b"REGISTER", b"SUBSCRIBE") for text in LOGIN], []),
    ],
)
def test_what_is_a_session(texts, expected):
    messages, warnings, _ = read(udp(*texts))
    assert (sessions(messages), warnings) == (expected, [])


@pytest.mark.parametrize(("step", "taps"), [(0.5, 1), (0.001, 2)])
def test_a_copy_is_told_from_a_retransmission(step, taps):
    first, second = read(udp(LOGIN[0], LOGIN[0]), step)[0]
    assert (first.repeat, second.repeat, len({first.tap, second.tap})) == (False, True, taps)


@pytest.mark.parametrize(
    ("headers", "words"), [(["X: y"] * 256, "256 headers"), (["X: " + "y" * 66000], "64 KiB"), (["l: 70000"], "64 KiB")]
)
def test_past_a_limit_only_that_message_is_lost(headers, words):
    messages, (warning,), _ = read(tcp(sip("REGISTER sip:a SIP/2.0", 9, *headers), *LOGIN))
    assert kinds(messages) == KINDS
    assert words in warning


def test_no_cut_shows_a_key():
    text = LOGIN[1]
    for end in range(len(text) + 1):
        digits, tree = describe_sip(text[:end], show_keys=False)
        for key in (CK.hex()[:6], IK.hex()[:6]):
            assert key not in repr(tree)
            assert key.encode().hex() not in digits
    shown = {field.name: field.value for field in all_fields(describe_sip(text, show_keys=True)[1])}
    assert (shown["ck"], shown["rand"], shown["autn"]) == (CK.hex(), RAND, AUTN)


def test_redaction_covers_identities_and_numbers():
    digits, tree = describe_sip(LOGIN[2].replace(b"To:", f"X-{IMSI}: 1\r\nTo:".encode()), show_keys=False)
    tree, digits = Redactor()._fields.tree(tree, digits)
    for private in (IMSI, "15550100123", UE, NONCE, response_with(RES)):
        assert private not in repr(tree)
        assert private.encode().hex() not in digits


AKA_V2 = base64.b64encode(hmac.digest(RES + IK + CK, b"http-digest-akav2-password", "md5"))


@pytest.mark.parametrize(
    ("algorithm", "response", "mistake"),
    [
        ("AKAv1-MD5", response_with(RES), None),
        ("AKAv2-MD5", response_with(AKA_V2), None),
        ("AKAv2-MD5", response_with(RES), "as in AKAv1"),
        ("AKAv1-MD5", response_with(RES.hex().encode()), "RES as hex text"),
        ("AKAv1-MD5", response_with(RES.hex().upper().encode()), "upper-case"),
        ("AKAv1-MD5", response_with(RES[:4]), "first 4 bytes"),
        ("AKAv1-MD5", response_with(RES + bytes(8)), "padded"),
        ("AKAv1-MD5", response_with(b""), "empty password"),
        ("AKAv1-MD5", response_with(RES, uri="sip:example.org"), "request line"),
        ("AKAv1-MD5", response_with(RES, user=IMSI), "user name"),
    ],
)
def test_the_digest_and_its_mistakes(algorithm, response, mistake):
    last = read(udp(register(1), challenge(1, algorithm=algorithm), register(2, NONCE, response)))[0][-1]
    tester = ImsTester(AkaExchange(last.place, "", [RAND], AUTN), last.pdu)
    tester.answers = lambda key: UmtsAnswer(RES, CK, IK)
    found = [one.what for one, made in tester.res_mistakes(None) if made == last.pdu.res]
    assert (tester.expected_res(None) == last.pdu.res) == (mistake is None)
    assert [mistake in what for what in found] == ([True] if mistake else [])


def test_mistakes_with_a_zero_byte_a_realm_and_qop():
    answer = register(2, NONCE, "00", ",qop=auth,nc=00000001,cnonce=1")
    pdu = read(udp(*LOGIN[:2], answer))[0][-1].pdu

    def mistakes(res):
        tester = ImsTester(AkaExchange(None, "", [RAND], AUTN), pdu)
        tester.answers = lambda key: UmtsAnswer(res, CK, IK)
        return {made.hex(): one.what for one, made in tester.res_mistakes(None)}

    assert "qop" in mistakes(RES)[response_with(RES)]
    pdu.covered = pdu.covered._replace(qop=b"")
    assert "zero byte" in mistakes(b"abc\0defg")[response_with(b"abc")]
    pdu.covered = pdu.covered._replace(realm=b"other")
    assert REALM in mistakes(RES)[response_with(RES)]


def test_a_damaged_message_costs_only_itself():
    noise = random.Random(1)
    head = bytes(udp(LOGIN[0])[0])[:28]
    for _ in range(400):
        texts = [bytearray(text.replace(b"Call-ID: a", b"Call-ID: other")) for text in LOGIN]
        text = noise.choice(texts)
        at = noise.randrange(len(text))
        text[at : at + noise.choice([1, 5, 900])] = noise.choice([b"", b'"', b"\n", b"\xff", b"\\", b" ", b"="])
        describe_sip(bytes(text), show_keys=False)
        sizes = [((28 + len(one)).to_bytes(2), (8 + len(one)).to_bytes(2), one) for one in [*texts, *LOGIN]]
        packets = [head[:2] + a + head[4:16] + head[12:16] + head[20:24] + b + head[26:] + one for a, b, one in sizes]
        assert read(packets)[0][-1].result is Outcome.SUCCESS
