"""A RADIUS packet: the attributes that bear on EAP, and what the shared secret protects (RFC 2865, 3579, 2548)."""

from collections.abc import Iterator
from functools import cache

from msgspec import Struct

from dissect.crypto.radius import decrypt_mppe_key, message_authenticator, response_authenticator
from dissect.model.messages import Authenticator
from dissect.model.verdicts import Outcome
from dissect.native import kernel
from dissect.schemas.eap_scan import EapPacket, scan

ACCESS_REQUEST, ACCESS_ACCEPT, ACCESS_REJECT = 1, 2, 3
RESULTS = {ACCESS_ACCEPT: Outcome.SUCCESS, ACCESS_REJECT: Outcome.FAILURE}
CODE_NAMES = {1: "Access-Request", 2: "Access-Accept", 3: "Access-Reject", 11: "Access-Challenge"}
REQUESTS = frozenset({ACCESS_REQUEST, 12})  # Status-Server gets the same replies (RFC 5997)
OTHER_CODES = dict.fromkeys((4, 5), "RADIUS accounting") | dict.fromkeys(range(40, 46), "RADIUS CoA or disconnect")

USER_NAME, REPLY_MESSAGE, STATE, VENDOR_SPECIFIC, CALLING_STATION_ID = 1, 18, 24, 26, 31
NAS_IP_ADDRESS, CALLED_STATION_ID, NAS_IDENTIFIER, NAS_PORT_TYPE, NAS_IPV6_ADDRESS = 4, 30, 32, 61, 95
EAP_MESSAGE, MESSAGE_AUTHENTICATOR, ERROR_CAUSE = 79, 80, 101
MPPE_SEND_KEY, MPPE_RECV_KEY = 16, 17

_HEADER, _LONGEST = 20, 4096
_MICROSOFT = (311).to_bytes(4)
_USUAL_RECV_KEY, _KEY_WRAP = _MICROSOFT + bytes([MPPE_RECV_KEY]), b"radius:app-key="
_KEPT = bytes([
    EAP_MESSAGE, STATE, USER_NAME, CALLING_STATION_ID, CALLED_STATION_ID, NAS_IDENTIFIER, NAS_IP_ADDRESS,
    NAS_IPV6_ADDRESS, NAS_PORT_TYPE, REPLY_MESSAGE, ERROR_CAUSE,
])  # fmt: skip
_ABSENT, _UNTRIED, _NO_SECRET = -3, -2, -1
_USUAL = range(_ABSENT, 1)


class RadiusPacket(Struct, gc=False):
    """`authenticator_at` is where the value of Message-Authenticator stands. It `is_sound` with no cut and no fault.

    The fields after `eap` are the attributes of `_KEPT`, in that order. One that repeats has its values joined.
    """

    raw: bytes
    code: int
    identifier: int
    authenticator: bytes
    authenticator_at: int
    is_sound: bool
    cut: bool
    fault: str | None
    eap: EapPacket | None
    eap_message: bytes | None
    state: bytes | None
    user_name: bytes | None
    calling_station_id: bytes | None
    called_station_id: bytes | None
    nas_identifier: bytes | None
    nas_ip_address: bytes | None
    nas_ipv6_address: bytes | None
    nas_port_type: bytes | None
    reply_message: bytes | None
    error_cause: bytes | None


def _items(data: bytes, position: int) -> Iterator[tuple[int, bytes]]:
    while position + 2 <= len(data) and (size := data[position + 1]) >= 2:
        yield data[position], data[position + 2 : position + size]
        position += size


def _microsoft_items(raw: bytes) -> list[tuple[int, bytes]]:
    vendors = (value for kind, value in _items(raw, _HEADER) if kind == VENDOR_SPECIFIC)
    return [item for value in vendors if value.startswith(_MICROSOFT) for item in _items(value, len(_MICROSOFT))]


def count_keys(accept: bytes) -> int:
    """How often it delivers the key for the Wi-Fi handshake. Key wrap (RFC 6218) takes the place of MS-MPPE."""
    if accept.count(_USUAL_RECV_KEY) == 1 or _KEY_WRAP in accept:
        return 1
    return sum(kind == MPPE_RECV_KEY for kind, _ in _microsoft_items(accept))


def mppe_keys(raw: bytes) -> tuple[bytes | None, bytes | None]:
    """Recv-Key and Send-Key of a sound packet, still encrypted. Of several, hostapd takes the first."""
    found = dict(reversed(_microsoft_items(raw)))
    return found.get(MPPE_RECV_KEY), found.get(MPPE_SEND_KEY)


def _read_attributes(raw: bytes, length: int, cut: bool) -> tuple[dict[int, bytes], int, str | None]:
    """Those up to the first fault, where the value of Message-Authenticator stands, and that fault."""
    attributes: dict[int, bytes] = {}
    position, end, authenticator_at, fault = _HEADER, len(raw), 0, None
    while position + 1 < end:
        kind, following = raw[position], position + raw[position + 1]
        if not position + 2 <= following <= length:
            fault = f"attribute {kind} at byte {position} has length {raw[position + 1]}, which does not fit"
            break
        if following <= end or kind == EAP_MESSAGE:
            value = raw[position + 2 : following]
            if kind in attributes:
                attributes[kind] += value
            else:
                attributes[kind] = value
                if kind == MESSAGE_AUTHENTICATOR and len(value) == 16:
                    authenticator_at = position + 2
        position = following
    if position < end and not (cut or fault):
        fault = f"byte {position} is left over after the last attribute"
    return attributes, authenticator_at, fault


@kernel(bytes(_KEPT.find(kind) + 1 for kind in range(256)), RadiusPacket, scan)
def parse_radius(data: bytes, size: int) -> RadiusPacket | None:
    """`size` is the datagram's own; `data` may be less. None if it is shorter than a header."""
    if len(data) < _HEADER:
        return None
    stated = data[2] << 8 | data[3]
    fits = _HEADER <= stated <= size
    raw, length = (data[:stated], stated) if fits else (data, size)
    cut = len(data) < length
    attributes, authenticator_at, fault = _read_attributes(raw, length, cut)
    if not fits:
        fault = f"the Length field says {stated} bytes, but the datagram has {size}"
    kept, inside = map(attributes.get, _KEPT), attributes.get(EAP_MESSAGE)
    eap = scan(inside) if inside and (not cut or len(inside) > 4 or raw[0] in RESULTS) else None
    return RadiusPacket(raw, raw[0], raw[1], raw[4:20], authenticator_at, not (cut or fault), cut, fault, eap, *kept)


@cache
def _authenticators(response: int, message: int) -> tuple[Authenticator, ...]:
    """Each argument is the number of the secret that fits, or says why there is none."""
    return tuple(
        Authenticator(name, secret != _UNTRIED, None if secret < 0 else secret)
        for name, secret in (("Response Authenticator", response), ("Message-Authenticator", message))
        if secret != _ABSENT
    )


@kernel(tuple(_authenticators(response, message) for response in _USUAL for message in _USUAL), _authenticators)
def authenticators_of(
    raw: bytes, offset: int, request_authenticator: bytes, secrets: tuple[bytes, ...]
) -> tuple[Authenticator, ...]:
    """A reply's Response Authenticator and the Message-Authenticator at `offset`, with the first secrets that fit.

    With no secrets, or no authenticator of a request, they are not tried.
    """
    unfit = _NO_SECRET if secrets and request_authenticator else _UNTRIED
    response, message = _ABSENT if raw[0] == ACCESS_REQUEST else unfit, unfit if offset else _ABSENT
    for index, secret in enumerate(secrets):
        if response == _NO_SECRET and response_authenticator(secret, raw, request_authenticator) == raw[4:20]:
            response = index
        if message == _NO_SECRET and raw.startswith(
            message_authenticator(secret, raw, offset, request_authenticator), offset
        ):
            message = index
    return _authenticators(response, message)


@kernel()
def delivered_msk(secret: bytes, accept: bytes, request_authenticator: bytes) -> bytes | None:
    """Recv-Key then Send-Key (RFC 4186 §7); empty if they do not decrypt to keys, None if they are not there."""
    recv_key, send_key = mppe_keys(accept)
    if recv_key is None and send_key is None:
        return None
    first = decrypt_mppe_key(secret, request_authenticator, recv_key or b"")
    second = decrypt_mppe_key(secret, request_authenticator, send_key or b"")
    return (first or b"") + (second or b"")


def length_in_stream(data: bytes) -> int | None:
    """That of the packet at the start; 0 if too little of it has come, and None if there is none."""
    if len(data) < 4:
        return 0
    is_known = data[0] in CODE_NAMES or data[0] in OTHER_CODES or data[0] in REQUESTS
    return length if is_known and _HEADER <= (length := int.from_bytes(data[2:4])) <= _LONGEST else None
