"""S6a and S6d (TS 29.272) and Cx (TS 29.229), where the serving network asks the HSS for vectors."""

from dissect.model.aka import HssExchange, HssVector, Part
from dissect.model.frames import Frame, WarnOnce
from dissect.model.messages import Carrier, Message
from dissect.model.mobile import AuthRequest, Refusal, System, Vectors
from dissect.model.places import Place
from dissect.model.text import captured_text
from dissect.net.streams import Direction
from dissect.protocols.diameter import packet as dp
from dissect.protocols.diameter.packet import MOST_SKEW_SECONDS, Avps, DiameterPacket, parse_avps, result_of
from dissect.protocols.fetches import Fetches, Purpose, Said, within_limit

S6A = Carrier("S6a", is_core=True, asks_again=False, tree="diameter")
CX = Carrier("Cx", is_core=True, asks_again=False, tree="diameter")

_S6A, _CX = 16777251, 16777216
APPLICATIONS = {_S6A: (S6A, System.EPS), _CX: (CX, System.IMS)}
COMMANDS = {
    (_S6A, 318): ("Authentication-Information", Purpose.VECTORS),
    (_S6A, 316): ("Update-Location", Purpose.REGISTRATION),
    (_CX, 300): ("User-Authorization", Purpose.ADMISSION),
    (_CX, 303): ("Multimedia-Auth", Purpose.VECTORS),
    (_CX, 301): ("Server-Assignment", Purpose.REGISTRATION),
}

_VISITED_PLMN, _FOR_EUTRAN, _FOR_UTRAN_GERAN, _RESYNC, _AUTHENTICATION_INFO, _ASSIGNMENT_TYPE = (
    dp.OF_3GPP | code for code in (1407, 1408, 1409, 1411, 1413, 614)
)
_EUTRAN_VECTOR, _UTRAN_VECTOR, _GERAN_VECTOR, _RAND, _XRES, _AUTN, _KASME, _KC, _SRES = (
    dp.OF_3GPP | code for code in (1414, 1415, 1416, 1447, 1448, 1449, 1450, 1453, 1454)
)
_REGISTERING = (None, 1, 2)  # Server-Assignment-Type: REGISTRATION and RE_REGISTRATION
_RETRANSMITTED = 0x10
_RES_SIZES = range(4, 17)


def _is_aka(item: Avps) -> bool:
    """An S-CSCF that leaves the choice to the HSS asks for "unknown"."""
    scheme = (item.first.get(dp.SCHEME) or b"").rstrip(b"\0").upper()
    return b"AKA" in scheme or scheme in (b"", b"UNKNOWN")


def _eutran_vector(place: Place, item: Avps) -> HssVector | None:
    first = item.first.get
    rand, autn, xres, kasme = first(_RAND) or b"", first(_AUTN) or b"", first(_XRES) or b"", first(_KASME) or b""
    if (len(rand), len(autn), len(kasme)) != (16, 16, 32) or len(xres) not in _RES_SIZES:
        return None
    return HssVector(place, None, rand, autn, xres, derived={Part.KASME: kasme})


def _quintet(place: Place, rand: bytes, autn: bytes, xres: bytes, item: Avps) -> HssVector | None:
    ck, ik = item.first.get(dp.CK) or b"", item.first.get(dp.IK) or b""
    fits = len(rand) == len(autn) == len(ck) == len(ik) == 16 and len(xres) in _RES_SIZES
    return HssVector(place, None, rand, autn, xres, ck, ik) if fits else None


def _utran_vector(place: Place, item: Avps) -> HssVector | None:
    return _quintet(
        place, item.first.get(_RAND) or b"", item.first.get(_AUTN) or b"", item.first.get(_XRES) or b"", item
    )


def _geran_vector(place: Place, item: Avps) -> HssVector | None:
    rand, sres, kc = (item.first.get(key) or b"" for key in (_RAND, _SRES, _KC))
    if (len(rand), len(sres), len(kc)) != (16, 4, 8):
        return None
    return HssVector(place, None, rand, b"", derived={Part.SRES: sres, Part.KC: kc})


def _ims_vector(place: Place, item: Avps) -> HssVector | None:
    challenge = item.first.get(dp.AUTHENTICATE) or b""
    return _quintet(place, challenge[:16], challenge[16:], item.first.get(dp.AUTHORIZATION) or b"", item)


_S6A_VECTORS = (
    (_EUTRAN_VECTOR, "E-UTRAN-Vector", _eutran_vector),
    (_UTRAN_VECTOR, "UTRAN-Vector", _utran_vector),
    (_GERAN_VECTOR, "GERAN-Vector", _geran_vector),
)
_CX_VECTORS = ((dp.AUTH_DATA_ITEM, "SIP-Auth-Data-Item", _ims_vector),)


def _read_request(said: Said, avps: Avps) -> None:
    if said.carrier is CX:
        group = parse_avps(avps.first.get(dp.AUTH_DATA_ITEM) or b"", 0)
        said.is_aka, resync = _is_aka(group), group.first.get(dp.AUTHORIZATION)
    else:
        eutran, older = avps.first.get(_FOR_EUTRAN), avps.first.get(_FOR_UTRAN_GERAN)
        group = parse_avps(eutran or b"", 0)
        resync = group.first.get(_RESYNC)
        if older is not None and not resync:
            group = group if group.fault else parse_avps(older, 0)
            resync = group.first.get(_RESYNC)
        if eutran is None and older is not None:
            said.system = System.UMTS
    said.fault = said.fault or group.fault
    if not said.is_aka:
        return
    if resync and len(resync) != 30:
        said.fault, resync = said.fault or f"RAND and AUTS have {len(resync)} bytes instead of 30", None
    said.pdu = AuthRequest(
        said.system, said.identity, avps.first.get(_VISITED_PLMN), (resync[:16], resync[16:]) if resync else None
    )


class Mobile:
    def __init__(self, warn_once: WarnOnce) -> None:
        self._warn_once, self._fetches = warn_once, Fetches(MOST_SKEW_SECONDS)

    def read(self, frame: Frame, direction: Direction, packet: DiameterPacket) -> list[Message | HssExchange]:
        avps, raw, is_request = packet.avps, packet.raw, packet.is_request
        carrier, system = APPLICATIONS[packet.application]
        command, purpose = COMMANDS[packet.application, packet.command]
        session, name = avps.first.get(dp.SESSION_ID), avps.first.get(dp.USER_NAME)
        identity = captured_text(name[: dp.LONGEST_NAME].rstrip(b"\0")) if name else None
        envelope = f"{command}-{'Request' if is_request else 'Answer'}"
        exchange = (packet.command, session, packet.identifiers[4:])  # a retransmission keeps the end-to-end identifier
        said = Said(
            carrier, system, command, envelope, purpose, is_request, exchange, raw, raw[dp.HEADER_SIZE :], identity,
            packet.cut, packet.fault,
        )  # fmt: skip
        if is_request:
            said.says_repeat = bool(raw[4] & _RETRANSMITTED)
            said.attempt = session and (session, packet.command, direction.sender.address)
            if purpose is Purpose.VECTORS:
                _read_request(said, avps)
            elif avps.number(_ASSIGNMENT_TYPE) not in _REGISTERING:
                said.purpose = Purpose.OTHER
        elif (result := result_of(avps))[2]:
            registry, code, said.reason = result
            said.pdu = Refusal(system, registry, code)
            if code in dp.PROTOCOL_ERRORS:
                said.attempt = session and (session, packet.command, direction.receiver.address)
        elif purpose is Purpose.VECTORS:
            self._read_vectors(frame, said, avps)
        return self._fetches.read(frame, direction, said)

    def _read_vectors(self, frame: Frame, said: Said, avps: Avps) -> None:
        vectors, is_cx = [], said.carrier is CX
        holder = avps if is_cx else parse_avps(avps.first.get(_AUTHENTICATION_INFO) or b"", 0)
        if holder.fault and not is_cx:
            said.fault = said.fault or f"in Authentication-Info, {holder.fault}"
        for key, name, read in _CX_VECTORS if is_cx else _S6A_VECTORS:
            for group in within_limit(frame, holder.every(key), self._warn_once):
                item = parse_avps(group, 0)
                if is_cx and not _is_aka(item):
                    said.is_aka = False
                elif vector := read(frame.place, item):
                    vectors.append(vector)
                else:
                    said.fault = said.fault or f"in {name}, {item.fault or 'a part is missing or has a wrong size'}"
        if vectors and not is_cx and _EUTRAN_VECTOR not in holder.first:
            said.system = System.UMTS
        if vectors or (said.is_aka and not said.cut and not said.fault):
            said.pdu = Vectors(said.system, vectors)
