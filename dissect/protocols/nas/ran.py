"""Cuts NAS out of S1AP (TS 36.413) and NGAP (TS 38.413), with as much of aligned PER as that takes."""

from enum import Enum, auto

from msgspec import Struct

from dissect.model.mobile import System
from dissect.native import kernel


class Procedure(Enum):
    INITIAL_UE = auto()
    UPLINK = auto()
    DOWNLINK = auto()
    CONTEXT_SETUP = auto()
    RELEASE = auto()


class Dialect(Struct, frozen=True, gc=False):
    """`procedures` are by a PDU's first two octets. The rest are the ids of information elements."""

    name: str
    system: System
    procedures: dict[bytes, Procedure]
    ran_id: int
    id_pair: int
    nas: int
    location: int
    key: int


def _procedures(*codes: int) -> dict[bytes, Procedure]:
    return {bytes([0, code]): one for code, one in zip(codes, Procedure, strict=True)}


S1AP = Dialect("S1AP", System.EPS, _procedures(12, 13, 11, 9, 23), ran_id=8, id_pair=99, nas=26, location=67, key=73)
NGAP = Dialect(
    "NGAP", System.FIVE_G, _procedures(15, 46, 4, 14, 41), ran_id=85, id_pair=114, nas=38, location=121, key=94
)
_BEARERS = 24
_TAI_IN_LOCATION = {0: 8, 1: 9}  # by the choice: E-UTRA or NR


def _sized(data: bytes, at: int) -> tuple[int, int]:
    """Where the value behind a length starts and ends."""
    first = data[at]
    if first < 0x80:
        return at + 1, at + 1 + first
    if first >= 0xC0:
        raise IndexError  # a value of 16 kB or more, in fragments
    return at + 2, at + 2 + ((first & 0x3F) << 8 | data[at + 1])


def _elements(pdu: bytes) -> dict[int, bytes] | None:
    """By their ids. None if the lengths do not add up."""
    found = {}
    try:
        at, end = _sized(pdu, 3)
        count, at = pdu[at + 1] << 8 | pdu[at + 2], at + 3
        for _ in range(count):
            start, following = _sized(pdu, at + 3)
            found[pdu[at] << 8 | pdu[at + 1]], at = pdu[start:following], following
    except IndexError:
        return None
    return found if at <= end <= len(pdu) else None


def _ue_in(dialect: Dialect, elements: dict[int, bytes]) -> int | None:
    """The base station's id for the UE."""
    if value := elements.get(dialect.ran_id):
        return int.from_bytes(value[1:])
    pair = elements.get(dialect.id_pair)
    if not pair or pair[0] & 0xC0:  # it names the UE by the core's id alone
        return None
    core_size = (pair[0] >> 2 & 3 if dialect is S1AP else pair[0] >> 1 & 7) + 1
    value = pair[1 + core_size :]
    return int.from_bytes(value[1 : 2 + (value[0] >> 6)]) if value else None


def _nas_in(dialect: Dialect, elements: dict[int, bytes]) -> bytes:
    if value := elements.get(dialect.nas):
        return value[1 + (value[0] >> 7) :]
    return _nas_in_bearers(elements[_BEARERS]) if dialect is S1AP and _BEARERS in elements else b""


def _nas_in_bearers(bearers: bytes) -> bytes:
    """Attach Accept ends the first bearer's item, after quality-of-service fields whose sizes vary."""
    try:
        start, end = _sized(bearers, 4)
        for at in range(start + 8, min(end, start + 80) - 2):
            if bearers[at] < 0xC0 and (span := _sized(bearers, at))[1] == end and bearers[span[0]] in b"\x07\x17\x27":
                return bearers[span[0] : end]
    except IndexError:
        pass
    return b""


def _plmn_in(dialect: Dialect, elements: dict[int, bytes]) -> bytes:
    """Non-3GPP access has none."""
    location = elements.get(dialect.location)
    at = None if not location else 1 if dialect is S1AP else _TAI_IN_LOCATION.get(location[0] >> 6)
    return location[at : at + 3] if location and at else b""


@kernel()
def parse_ran(pdu: bytes, is_ngap: bool) -> tuple[int | None, bytes, bytes, bytes | None] | None:
    """The UE's id, the NAS message, the tracking area's PLMN, and KeNB or KgNB. None if the lengths do not add up."""
    dialect, elements = NGAP if is_ngap else S1AP, _elements(pdu)
    if elements is None:
        return None
    return _ue_in(dialect, elements), _nas_in(dialect, elements), _plmn_in(dialect, elements), elements.get(dialect.key)
