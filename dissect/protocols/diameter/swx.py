"""SWx (TS 29.273 §8), where the AAA server asks the HSS for vectors and for the subscription."""

from dissect.model.aka import HssExchange, HssVector
from dissect.model.frames import Frame, WarnOnce
from dissect.model.limits import LIMITS
from dissect.model.recent import Recent
from dissect.model.text import captured_text
from dissect.net.streams import Connection
from dissect.protocols.diameter import packet as dp
from dissect.protocols.diameter.packet import MOST_SKEW_SECONDS, DiameterPacket, parse_avps, result_of
from dissect.protocols.fetches import within_limit
from dissect.schemas.identity import parse_nai

APPLICATION = 16777265
COMMANDS = {301: "Server-Assignment", 303: "Multimedia-Auth"}

_ANID = dp.OF_3GPP | 1504


def _imsi(user_name: bytes) -> str | None:
    name = captured_text(user_name)
    return name if name.isdecimal() and len(name) <= 15 else parse_nai(name).imsi


def _vector(item: dict[int, bytes], exchange: HssExchange) -> HssVector | None:
    challenge, ck, ik = item.get(dp.AUTHENTICATE, b""), item.get(dp.CK, b""), item.get(dp.IK, b"")
    if (len(challenge), len(ck), len(ik)) != (32, 16, 16):
        return None
    is_prime = item.get(dp.SCHEME, b"").rstrip(b"\0").upper() not in (b"EAP-AKA", b"")
    rand, autn, xres = challenge[:16], challenge[16:], item.get(dp.AUTHORIZATION, b"")
    return HssVector(exchange.place, exchange.imsi, rand, autn, xres, ck, ik, is_prime, exchange.network_name)


class Swx:
    def __init__(self, warn_once: WarnOnce) -> None:
        self._warn_once = warn_once
        self._asked: Recent[HssExchange] = Recent()
        # For a request that is stored late, and for the answer on the next hop. Both come at once.
        self._answered: Recent[HssExchange] = Recent(LIMITS.swx_answers_in_a_generation)

    def read(
        self, frame: Frame, connection: Connection, packet: DiameterPacket
    ) -> tuple[HssExchange | None, str | None]:
        """Also gives what is wrong with the message. The hops through an agent share an end-to-end identifier."""
        avps, time = packet.avps.first, frame.time or 0.0
        key = hash((avps.get(dp.SESSION_ID), packet.identifiers[4:]))
        exchange = self._asked.get(key)
        if exchange is None:
            command, done = COMMANDS[packet.command], self._answered.get(key)
            if done and not packet.is_request:
                imsi, name = done.imsi, done.network_name
            elif done and not done.refusal and time - done.time < MOST_SKEW_SECONDS:
                return None, packet.fault  # its answer has overtaken it
            else:
                imsi, name = _imsi(avps.get(dp.USER_NAME, b"")), avps.get(_ANID)
            exchange = HssExchange(command, frame.place, time, connection, imsi, name)
        if packet.is_request:
            self._asked.put(key, exchange, time)
            return exchange, packet.fault
        self._asked.drop(key)
        self._answered.put(key, exchange, time)
        exchange.place, exchange.time, exchange.answered = frame.place, time, True
        exchange.refusal, fault = result_of(packet.avps)[2], None
        is_whole = True
        for group in within_limit(frame, packet.avps.every(dp.AUTH_DATA_ITEM), self._warn_once):
            item = parse_avps(group, 0)
            fault = fault or item.fault
            if vector := _vector(item.first, exchange):
                exchange.vectors.append(vector)
            else:
                is_whole = False
        if packet.fault or is_whole:
            return exchange, packet.fault
        return exchange, f"in SIP-Auth-Data-Item, {fault or 'RAND, AUTN, CK or IK is missing or has a wrong size'}"
