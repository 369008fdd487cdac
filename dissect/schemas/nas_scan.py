"""The NAS messages of a login (TS 24.301, TS 24.501), cut up with slices for the stream."""

from collections.abc import Callable
from typing import ClassVar

from msgspec import Struct

from dissect.model.aka import Reply
from dissect.model.messages import Reason
from dissect.model.mobile import AuthAnswer, AuthChallenge, AuthRequest, MobilePdu, Refusal, Registry, System
from dissect.native import kernel
from dissect.schemas.plmn import Plmn, digits_of, plmn_in_nas

EPS, FIVE_G = System.EPS, System.FIVE_G
CIPHERED, NEW_CONTEXT = (2, 4), (3, 4)  # security header types
MAC_FAILURE, SYNCH_FAILURE, CAPABILITIES_MISMATCH, NOT_FOR_THIS_SYSTEM = 20, 21, 23, 26
SECURITY_MODE_COMMAND, SECURITY_MODE_REJECT = 0x5D, 0x5F
FIRST_REQUEST, REJECT = 0x41, 0x44
ABBA = bytes(2)  # TS 33.501 annex A.7.1

_EMM, _FIVE_GMM = 0x07, 0x7E
_AUTS, _RAND, _AUTN, _RES_STAR, _EAP = 0x30, 0x21, 0x20, 0x2D, 0x78
_FIXED_SIZES = {_RAND: 16, 0x57: 1}
_ACCEPTS = Reply.ACCEPTS
_REPLIES = {MAC_FAILURE: Reply.REJECTS, SYNCH_FAILURE: Reply.RESYNCHRONISES}
_FAILURES = {
    MAC_FAILURE: "MAC failure", SYNCH_FAILURE: "synch failure", NOT_FOR_THIS_SYSTEM: "not a vector for this system",
    71: "ngKSI already in use",
}  # fmt: skip


class Kind(Struct, frozen=True, gc=False):
    """`from_peer` is None for a message that either side may send."""

    name: str
    from_peer: bool | None = None


_SHARED = {
    SECURITY_MODE_COMMAND: Kind("Security Mode Command", False),
    0x5E: Kind("Security Mode Complete", True),
    SECURITY_MODE_REJECT: Kind("Security Mode Reject", True),
}
KINDS = {
    EPS: _SHARED | {
        0x41: Kind("Attach Request", True), 0x42: Kind("Attach Accept", False), 0x43: Kind("Attach Complete", True),
        0x44: Kind("Attach Reject", False), 0x45: Kind("Detach Request"), 0x46: Kind("Detach Accept"),
        0x48: Kind("Tracking Area Update Request", True), 0x49: Kind("Tracking Area Update Accept", False),
        0x4A: Kind("Tracking Area Update Complete", True), 0x4B: Kind("Tracking Area Update Reject", False),
        0x4C: Kind("Extended Service Request", True), 0x4E: Kind("Service Reject", False),
        0x52: Kind("Authentication Request", False), 0x53: Kind("Authentication Response", True),
        0x54: Kind("Authentication Reject", False), 0x55: Kind("Identity Request", False),
        0x56: Kind("Identity Response", True), 0x5C: Kind("Authentication Failure", True), 0x60: Kind("EMM Status"),
        0x61: Kind("EMM Information", False),
    },
    FIVE_G: _SHARED | {
        0x41: Kind("Registration Request", True), 0x42: Kind("Registration Accept", False),
        0x43: Kind("Registration Complete", True), 0x44: Kind("Registration Reject", False),
        0x45: Kind("Deregistration Request", True), 0x46: Kind("Deregistration Accept", False),
        0x47: Kind("Deregistration Request", False), 0x48: Kind("Deregistration Accept", True),
        0x4C: Kind("Service Request", True), 0x4D: Kind("Service Reject", False), 0x4E: Kind("Service Accept", False),
        0x54: Kind("Configuration Update Command", False), 0x55: Kind("Configuration Update Complete", True),
        0x56: Kind("Authentication Request", False), 0x57: Kind("Authentication Response", True),
        0x58: Kind("Authentication Reject", False), 0x59: Kind("Authentication Failure", True),
        0x5A: Kind("Authentication Result", False), 0x5B: Kind("Identity Request", False),
        0x5C: Kind("Identity Response", True), 0x64: Kind("5GMM Status"), 0x67: Kind("UL NAS Transport", True),
        0x68: Kind("DL NAS Transport", False),
    },
}  # fmt: skip
OPENING = {EPS: (0x41, 0x48, 0x4C), FIVE_G: (0x41, 0x4C)}
ACCEPTING = {EPS: (0x42, 0x43, 0x49), FIVE_G: (0x42, 0x43, 0x4E)}
CHALLENGING = {EPS: 0x52, FIVE_G: 0x56}


class Attach(AuthRequest):
    """The UE's first message, or its Identity Response. `last_seen_in` is the network that gave it its GUTI."""

    last_seen_in: Plmn | None = None


class NasChallenge(AuthChallenge):
    """`cell` are the ways to read the PLMN that the base station reports, if it does."""

    cell: tuple[Plmn, ...] = ()


class NasRefusal(Refusal):
    """`esm_cause` is in the ESM message of an Attach Reject."""

    esm_cause: int | None = None


class Passing(MobilePdu):
    """Any other message. `ran_key` is the KeNB or KgNB that came with it. Those without one are all in `PASSING`."""

    ran_key: bytes | None = None

    is_turn: ClassVar[bool] = False


PASSING = {EPS: Passing(EPS), FIVE_G: Passing(FIVE_G)}


class SecurityMode(MobilePdu):
    """The command, with the `abba` of the challenge before it. `on_3gpp` is set if the access is known to be that."""

    ciphering: int
    integrity: int
    abba: bytes = ABBA
    on_3gpp: bool = False

    is_turn: ClassVar[bool] = False


class Content(Struct, gc=False):
    pdu: MobilePdu
    eap: bytes | None = None
    abba: bytes | None = None


def system_of(raw: bytes) -> System:
    return FIVE_G if raw[:1] in (b"\x7e", b"\x2e") else EPS


@kernel()
def split_nas(raw: bytes) -> tuple[int, int]:
    """The security header's type, and where the message inside it starts. The sequence number comes just before."""
    if len(raw) > 7 and raw[0] == _FIVE_GMM and 0 < (header := raw[1] & 0x0F) <= 4:
        return header, 7
    if len(raw) > 6 and raw[0] & 0x0F == _EMM and 0 < (header := raw[0] >> 4) <= 4:
        return header, 6
    return 0, 0


@kernel()
def type_of(plain: bytes) -> int:
    """0 unless it is a message of mobility management. free5GC has marked an inner one as protected too."""
    if len(plain) >= 2 and plain[0] == _EMM:
        return plain[1]
    return plain[2] if len(plain) >= 3 and plain[0] == _FIVE_GMM and plain[1] <= 4 else 0


@kernel()
def nas_value(data: bytes, at: int, width: int) -> bytes:
    """What follows a length of `width` bytes."""
    end = at + width + int.from_bytes(data[at : at + width])
    if end > len(data):
        raise ValueError(f"the element at byte {at} is longer than the message")
    return data[at + width : end]


@kernel()
def optional_elements(data: bytes, at: int) -> dict[int, bytes]:
    """TS 24.007 §11.2.4."""
    found: dict[int, bytes] = {}
    while at < len(data):
        tag, at = data[at], at + 1
        if size := _FIXED_SIZES.get(tag):
            found.setdefault(tag, data[at : at + size])
            at += size
        elif not tag & 0x80:
            width = 2 if tag >> 4 == 7 else 1
            found.setdefault(tag, value := nas_value(data, at, width))
            at += width + len(value)
    return found


def _eps_identity(value: bytes) -> Content:
    """TS 24.301 §9.9.3.12."""
    kind = value[0] & 7 if value else 0
    if kind == 1 and (imsi := digits_of(value)[1:].rstrip("f")).isdigit() and len(imsi) <= 15:
        return Content(Attach(EPS, imsi))
    return Content(Attach(EPS, None, None, None, plmn_in_nas(value[1:4]) if kind == 6 else None))


def _five_g_identity(value: bytes) -> Content:
    """TS 24.501 §9.11.3.4. A SUCI is spelt as the core's own interfaces and logs spell it."""
    kind, plmn = value[0] & 0x77 if value else 0, plmn_in_nas(value[1:4])
    if kind == 0x11:
        return Content(Attach(FIVE_G, value[1:].decode(errors="backslashreplace")))
    if kind != 0x01 or len(value) <= 8 or plmn is None:
        return Content(Attach(FIVE_G, None, None, None, plmn if kind & 7 == 2 else None))
    digits, scheme = digits_of(value), value[6] & 0x0F
    routing, output = digits[8:12].rstrip("f"), value[8:].hex() if scheme else digits[16:].rstrip("f")
    return Content(Attach(FIVE_G, f"suci-0-{plmn.mcc}-{plmn.mnc}-{routing}-{digits[12]}-{value[7]}-{output}"))


def _challenge(system: System, rand: bytes, autn: bytes, abba: bytes | None) -> Content:
    if len(rand) != 16 or len(autn) != 16:
        raise ValueError(f"RAND has {len(rand)} bytes and AUTN {len(autn)}, where each needs 16")
    return Content(NasChallenge(system, rand, autn), None, abba)


def _failure(system: System, plain: bytes, at: int) -> Content:
    cause, auts = plain[at], optional_elements(plain, at + 1).get(_AUTS)
    name = f"Authentication Failure, cause {cause}" + (f" ({_FAILURES[cause]})" if cause in _FAILURES else "")
    if cause == SYNCH_FAILURE and len(auts or b"") != 14:
        raise ValueError("a synch failure needs an AUTS of 14 bytes")
    reply = _REPLIES.get(cause, Reply.OBJECTS)
    return Content(AuthAnswer(system, reply, name, None, auts if cause == SYNCH_FAILURE else None, cause))


def _eps_reject(plain: bytes) -> Content:
    esm = plain[6:] if plain[1] == REJECT and plain[3:4] == b"\x78" else b""
    return Content(NasRefusal(EPS, Registry.EMM, plain[2], None, esm[3] if esm[2:3] == b"\xd1" and esm[3:] else None))


def _five_g_challenge(plain: bytes) -> Content:
    abba = nas_value(plain, 4, 1)
    parts = optional_elements(plain, 5 + len(abba))
    if _EAP in parts:
        return Content(PASSING[FIVE_G], parts[_EAP], abba)
    return _challenge(FIVE_G, parts.get(_RAND, b""), parts.get(_AUTN, b""), abba)


def _five_g_response(plain: bytes) -> Content:
    parts = optional_elements(plain, 3)
    if _EAP in parts:
        return Content(PASSING[FIVE_G], parts[_EAP])
    return Content(AuthAnswer(FIVE_G, _ACCEPTS, "Authentication Response", parts.get(_RES_STAR, b"")))


def _five_g_command(plain: bytes) -> Content:
    parts = optional_elements(plain, 6 + len(nas_value(plain, 5, 1)))
    return Content(SecurityMode(FIVE_G, plain[3] >> 4, plain[3] & 0x0F), parts.get(_EAP), parts.get(0x38))


def _five_g_reject(plain: bytes) -> Content:
    return Content(NasRefusal(FIVE_G, Registry.FIVE_GMM, plain[3]))


_READERS: dict[System, dict[int, Callable[[bytes], Content]]] = {
    EPS: {
        **dict.fromkeys((0x41, 0x48), lambda plain: _eps_identity(nas_value(plain, 3, 1))),
        0x52: lambda plain: _challenge(EPS, plain[3:19], nas_value(plain, 19, 1), None),
        0x53: lambda plain: Content(AuthAnswer(EPS, _ACCEPTS, "Authentication Response", nas_value(plain, 2, 1))),
        0x54: lambda _: Content(NasRefusal(EPS, Registry.EMM)),
        0x56: lambda plain: _eps_identity(nas_value(plain, 2, 1)),
        0x5C: lambda plain: _failure(EPS, plain, 2),
        SECURITY_MODE_COMMAND: lambda plain: Content(SecurityMode(EPS, plain[2] >> 4 & 7, plain[2] & 7)),
        **dict.fromkeys((REJECT, 0x4B, 0x4E, SECURITY_MODE_REJECT), _eps_reject),
    },
    FIVE_G: {
        0x41: lambda plain: _five_g_identity(nas_value(plain, 4, 2)),
        0x56: _five_g_challenge,
        0x57: _five_g_response,
        0x58: lambda plain: Content(NasRefusal(FIVE_G, Registry.FIVE_GMM), optional_elements(plain, 3).get(_EAP)),
        0x59: lambda plain: _failure(FIVE_G, plain, 3),
        0x5A: lambda plain: Content(PASSING[FIVE_G], nas_value(plain, 4, 2)),
        0x5C: lambda plain: _five_g_identity(nas_value(plain, 3, 2)),
        SECURITY_MODE_COMMAND: _five_g_command,
        **dict.fromkeys((REJECT, 0x4D, SECURITY_MODE_REJECT), _five_g_reject),
    },
}


def content_of(system: System, kind: int, plain: bytes) -> Content | None:
    """None if it does not bear on the login. A message that breaks its standard raises ValueError, with the fault."""
    read = _READERS[system].get(kind)
    try:
        return read(plain) if read else None
    except IndexError:
        raise ValueError("it ends before its mandatory elements") from None


def reason_of(refusal: NasRefusal) -> Reason | None:
    if refusal.cause is None:
        return None
    from dissect.schemas.causes import cause_of  # logins that succeed do without the table

    text = cause_of(refusal.registry, refusal.cause).label
    return Reason(text if refusal.esm_cause is None else f"{text}; {cause_of(Registry.ESM, refusal.esm_cause).label}")
