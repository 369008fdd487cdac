"""Whole messages of NAS, S1AP, NGAP, Diameter, RADIUS and SIP in a paste, told by their own structure."""

import re
from typing import NamedTuple

from dissect.inputs.text.shapes import has_known_header, lengths_fit
from dissect.schemas import nas_scan as nas

NAS, S1AP, NGAP, DIAMETER, RADIUS, SIP = "NAS", "S1AP", "NGAP", "Diameter", "RADIUS", "SIP"
PASTED_FORMATS = ("wireshark", "eap", "nas", "s1ap", "ngap", "sip", "radius", "diameter")
"""Each of these names selects all that a paste may hold."""

_UNSTATED = 1 << 16
"""The size of a message that states none, and has not ended."""
_RADIUS_HEADER, _LONGEST_RADIUS, _RADIUS_CODES = 20, 4096, (1, 2, 3, 11)
_DIAMETER = re.compile(rb"\x01\0..[\0\x20\x40\x60\x80\xc0\xd0]\0\x01.(?:\0\0\0|\x01\0\0)", re.DOTALL)
# The procedure, a length, the number of elements, and the id of the first, which names the UE.
_RAN = re.compile(rb"[\0\x20].[\0\x40]([\x08-\x7f]|[\x80-\x8f].)\0\0[\x01-\x18]\0(.)[\0\x40]", re.DOTALL)
_BY_FIRST_ELEMENT = {0: S1AP, 8: S1AP, 99: S1AP, 10: NGAP, 85: NGAP, 114: NGAP}
_EPS_RESPONSE, _EPS_FAILURE = 0x53, 0x5C


class Start(NamedTuple):
    """`size` is that of the whole message."""

    protocol: str
    size: int


def _is_eps_shaped(kind: int, plain: bytes) -> bool:
    """Two octets prove little, and 07 44 is a card's command too."""
    if len(plain) == 2:
        return True
    if kind == nas.CHALLENGING[nas.EPS]:
        return plain[2] < 16 and plain[19:20] in (b"", b"\x10")
    if kind == _EPS_RESPONSE:
        return 4 <= plain[2] <= 16 and len(plain) <= 3 + plain[2]
    if kind == _EPS_FAILURE:
        return plain[3:5] in (b"", b"\x30\x0e")
    return not (has_known_header(plain) and lengths_fit(plain))


def _nas_size(data: bytes, follows_nas: bool) -> int | None:
    header, at = nas.split_nas(data)
    system, plain = nas.system_of(data), data[at:]
    kind = nas.type_of(plain)
    if kind not in nas.KINDS[system] or nas.system_of(plain) is not system:
        return len(data) if follows_nas and header in nas.CIPHERED else None
    if system is nas.EPS and not _is_eps_shaped(kind, plain):
        return None
    try:
        content = nas.content_of(system, kind, plain)
    except ValueError:
        is_telling = system is nas.FIVE_G or kind in (nas.CHALLENGING[system], _EPS_RESPONSE, _EPS_FAILURE)
        return _UNSTATED if is_telling or follows_nas else None
    return len(data) if follows_nas or (content and len(data) > 2) else None


def _radius_size(data: bytes) -> int | None:
    size, position = int.from_bytes(data[2:4]), _RADIUS_HEADER
    if len(data) < 16 or data[0] not in _RADIUS_CODES or not max(_RADIUS_HEADER, len(data)) <= size <= _LONGEST_RADIUS:
        return None
    while position + 2 <= len(data):
        if not data[position] or data[position + 1] < 2:
            return None
        position += data[position + 1]
    is_sound = position == size if len(data) == size else position <= size and not has_known_header(data)
    return size if is_sound else None


def message_start(data: bytes, follows_nas: bool = False) -> Start | None:
    """A ciphered or very short NAS message counts only if it `follows_nas`."""
    if _DIAMETER.match(data) and (size := int.from_bytes(data[1:4])) % 4 == 0 and size >= 20:
        return Start(DIAMETER, size)
    if (ran := _RAN.match(data)) and (protocol := _BY_FIRST_ELEMENT.get(ran[2][0])):
        return Start(protocol, ran.end(1) + (int.from_bytes(ran[1]) & 0x3FFF))
    if data.startswith((b"REGISTER sip", b"SIP/2.0 ")):
        return Start(SIP, len(data) if b"\r\n\r\n" in data else _UNSTATED)
    if found := _nas_size(data, follows_nas):
        return Start(NAS, found)
    return Start(RADIUS, found) if (found := _radius_size(data)) else None
