"""Sorts the datagrams of ports 500 and 4500 into IKE SAs, by the initiator's SPI."""

from collections import Counter, OrderedDict
from collections.abc import Iterator, Sequence

from dissect.carriers.ike.association import MOST_TURNS, Association
from dissect.carriers.ike.leg import IKEV2, IkeLeg
from dissect.carriers.ike.opening import GivenKeys
from dissect.carriers.ike.packet import IkePacket, parse_ike
from dissect.carriers.messages import Carried, Endpoint
from dissect.crypto.ike import IkeKeys
from dissect.errors import Warn
from dissect.schemas import ike_numbers as ike
from dissect.sources.frames import Frame
from dissect.sources.once import Once

MOST_OPEN = 10_000
_IDLE_SECONDS = 120.0
_PORT, _NAT_PORT, _NON_ESP_MARKER, _KEEPALIVE = 500, 4500, bytes(4), b"\xff"


def _packet(data: bytes, has_marker: bool) -> IkePacket | str:
    """Or what it is instead. On port 4500, four zero bytes tell IKE from ESP (RFC 3948 §2)."""
    if has_marker and not data.startswith(_NON_ESP_MARKER):
        return "NAT keepalive" if data == _KEEPALIVE else "ESP"
    packet = parse_ike(data[len(_NON_ESP_MARKER) :] if has_marker else data)
    if packet and packet.version >> 4 == 1:
        return "IKEv1"
    return packet if packet and packet.version >> 4 == 2 and packet.exchange in ike.EXCHANGES else "damaged IKE"


class Ike:
    def __init__(self, keys: Sequence[IkeKeys], passed_over: Counter[str], warn: Warn) -> None:
        self._given, self._passed_over = GivenKeys(keys, warn), passed_over
        self._once = Once(warn)
        self._open: OrderedDict[bytes, Association] = OrderedDict()  # the longest idle first

    def read(self, frame: Frame, sender: bytes, receiver: bytes, datagram: bytes) -> list[Carried]:
        from_port, to_port, length = (int.from_bytes(datagram[at : at + 2]) for at in (0, 2, 4))
        ports, data = (from_port, to_port), datagram[8:length]
        is_bare = _PORT in ports and int.from_bytes(data[24:28]) == length - 8  # a NAT may turn port 500 into 4500
        packet = _packet(data, _NAT_PORT in ports and not is_bare)
        if isinstance(packet, str):
            self._passed_over[packet] += 1
            return []
        messages = list(self._expire(frame))
        ends = Endpoint(sender, from_port), Endpoint(receiver, to_port)
        client, server = ends if packet.from_initiator else ends[::-1]
        association = self._open.pop(packet.spi, None)
        if association is None:
            route = IKEV2, client.address, server.address
            leg = IkeLeg(IKEV2, route, client, server, reaches_peer=True, awaits_verdict=True, spi=packet.spi)
            association = Association(leg, self._given)
        elif association.leg.first_auth is None:  # the ends may move to port 4500
            association.leg.client, association.leg.server = client, server
        self._open[packet.spi], association.touched = association, frame.time or 0.0
        if len(association.leg.turns) >= MOST_TURNS:
            self._once(frame.place, f"an IKE SA has more than {MOST_TURNS} messages, so it is cut there")
        if message := association.read(frame, packet):
            return [*messages, message]
        self._passed_over[IKEV2] += 1
        return messages

    def finish(self) -> list[Carried]:
        return [message for association in self._open.values() if (message := association.last_word())]

    def _expire(self, frame: Frame) -> Iterator[Carried]:
        while self._open:
            if (frame.time or 0.0) - next(iter(self._open.values())).touched < _IDLE_SECONDS:
                if len(self._open) <= MOST_OPEN:
                    return
                self._once(frame.place, f"more than {MOST_OPEN:,} IKE SAs are open, so the longest idle are cut short")
            if message := self._open.popitem(last=False)[1].last_word():
                yield message
