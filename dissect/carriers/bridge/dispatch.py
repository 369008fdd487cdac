"""Hands each protocol's bytes to its reader. RADIUS, EAPOL and GSMTAP go to the ones that read them without tshark."""

import struct
from collections.abc import Callable, Iterable, Iterator

from dissect.carriers import link
from dissect.carriers.bridge.cards import Cards
from dissect.carriers.bridge.conversations import Conversations
from dissect.carriers.bridge.envelopes import bytes_of, ends, innermost, stations
from dissect.carriers.diameter.facts import HssExchange
from dissect.carriers.eapol import Eapol
from dissect.carriers.messages import Carried
from dissect.sources.card_events import CardEvent
from dissect.sources.frames import Frame, WarnOnce
from dissect.sources.sap_events import SapEvent
from dissect.sources.tshark.dissected import DissectedFrame, Pdu

_Found = Carried | HssExchange | CardEvent | SapEvent
_ReadUdp = Callable[[Frame, bytes, bytes, bytes], Iterable[_Found]]

_UDP_HEADER = struct.Struct(">HHH2x")
_NO_ADDRESS = bytes(4)


class Bridge:
    def __init__(self, read_udp: _ReadUdp, eapol: Eapol, warn_once: WarnOnce) -> None:
        self._read_udp, self._eapol = read_udp, eapol
        self._conversations, self._cards = Conversations(warn_once), Cards(warn_once)

    def read(self, frame: DissectedFrame) -> Iterator[_Found | str]:
        """Messages, and the names of what is none."""
        pdus = frame.pdus
        if not pdus:
            yield "passed on by tshark with no message in it"
        for pdu, following in zip(pdus, (*pdus[1:], None), strict=False):
            eap = following if following and following.protocol == "eap" else None
            try:
                yield from self._pdu(frame, pdu, eap)
            except (KeyError, ValueError):
                yield f"{pdu.protocol} with damaged addresses"

    def _pdu(self, frame: Frame, pdu: Pdu, eap: Pdu | None) -> Iterable[_Found | str]:
        match pdu.protocol:
            case "radius":
                return self._datagram(frame, pdu, pdu.raw, int.from_bytes(pdu.raw[2:4]))
            case "gsmtap":  # its own bytes are only the header
                return self._datagram(frame, pdu, bytes_of(pdu, "udp.payload"), int(pdu.fields["udp.length"]) - 8)
            case "eapol":
                data = pdu.raw[:4] + eap.raw if eap else pdu.raw
                return [self._eapol.read(frame, link.Payload(link.EAPOL, data, *stations(pdu)))]
            case "eap":
                return [] if innermost(pdu, "eapol") else [self._conversations.eap(frame, pdu)]
            case "nas-5gs":
                return [] if eap else [self._conversations.nas(frame, pdu)]
            case "btsap":
                return self._cards.sap(frame, pdu)
            case _:
                return [self._cards.exchange(frame, pdu)]

    def _datagram(self, frame: Frame, pdu: Pdu, payload: bytes, size: int) -> Iterable[_Found]:
        sender, receiver = ends(pdu)
        addresses = (sender.address, receiver.address) if sender.port is not None else (_NO_ADDRESS, _NO_ADDRESS)
        header = _UDP_HEADER.pack(sender.port or 0, receiver.port or 0, (_UDP_HEADER.size + size) & 0xFFFF)
        return self._read_udp(frame, *addresses, header + payload)
