"""Hands on the bytes that tshark found. RADIUS, EAPOL, SAP and card commands go to their usual readers."""

import struct
from collections.abc import Hashable, Iterable

from dissect.inputs.events import Apdu, Break, CardEvent, Gap, NasEvent, SapBreak, SapChannel, SapEvent, SapMessage
from dissect.inputs.line.tpdu import split_tpdu
from dissect.inputs.tshark.dissected import DissectedFrame, Pdu
from dissect.model.frames import Frame, WarnOnce
from dissect.model.recent import Recent
from dissect.net import link
from dissect.net.bluetooth.framing import Cut, Framer
from dissect.net.protocol import Context, Found, Reader
from dissect.protocols.tshark.conversations import Conversations, bytes_of, ends, innermost, stations

_SENT = {"0": True, "1": False}
_CONNECT_REQ = b"\0"
_CHANNEL_FIELDS = ("bthci_acl.chandle", "btrfcomm.dlci")


class _Cards:
    def __init__(self, warn_once: WarnOnce) -> None:
        self._channels: Recent[tuple[SapChannel, dict[bool | None, Framer]]] = Recent()
        self._warn_once = warn_once

    def exchange(self, frame: Frame, pdu: Pdu) -> CardEvent:
        slot, place = (frame.source, frame.interface), frame.place
        if parts := split_tpdu(pdu.raw):
            return Apdu(slot, place, frame.time, *parts, place)
        self._warn_once(frame, "what tshark takes for a card command is no whole exchange, so it is left out")
        return Gap(slot, place, frame.time)

    def sap(self, frame: Frame, pdu: Pdu) -> Iterable[SapEvent]:
        """tshark does not join a message that spans RFCOMM frames."""
        key: Hashable = frame.source, frame.interface, *map(pdu.fields.get, _CHANNEL_FIELDS)
        if (known := self._channels.get(key)) is None:
            known = SapChannel(None, saw_start=pdu.raw.startswith(_CONNECT_REQ)), {}
        self._channels.put(key, known, None)
        (channel, framers), sent = known, _SENT.get(pdu.fields.get("frame.p2p_dir", ""))
        framer = framers.setdefault(sent, Framer(in_step=channel.saw_start))
        events = [self._event(channel, cut) for cut in framer.add(frame, pdu.raw, known_sap=True)]
        for other in framers.values():
            other.interrupted |= other is not framer and bool(events)
        return events

    def _event(self, channel: SapChannel, cut: Cut) -> SapEvent:
        frame, data, is_message = cut
        if is_message:
            return SapMessage(channel, frame.place, frame.time, data)
        self._warn_once(frame, "what tshark takes for SAP is no whole message, so it is left out")
        return SapBreak(channel, frame.place, frame.time, Break.BYTES_LOST)


_UDP_HEADER = struct.Struct(">HHH2x")
_NO_ADDRESS = bytes(4)


class Bridge(Reader):
    def __init__(self, context: Context) -> None:
        self.context = context
        self._conversations, self._cards = Conversations(context.warn_once), _Cards(context.warn_once)

    def read_frame(self, frame: Frame) -> Found | str:
        pdus, found = frame.pdus if isinstance(frame, DissectedFrame) else (), list[object]()
        if not pdus:
            return "passed on by tshark with no message in it"
        for pdu, following in zip(pdus, (*pdus[1:], None), strict=False):
            eap = following if following and following.protocol == "eap" else None
            try:
                found += self._pdu(frame, pdu, eap)
            except (KeyError, ValueError):
                found.append(f"{pdu.protocol} with damaged addresses")
        return [one for one in found if not isinstance(one, str)] or (str(found[0]) if found else ())

    def _pdu(self, frame: Frame, pdu: Pdu, eap: Pdu | None) -> Iterable[object]:
        """Messages, and the names of what is none."""
        match pdu.protocol:
            case "radius":
                return self._datagram(frame, pdu, pdu.raw, int.from_bytes(pdu.raw[2:4]))
            case "gsmtap":  # its own bytes are only the header
                return self._datagram(frame, pdu, bytes_of(pdu, "udp.payload"), int(pdu.fields["udp.length"]) - 8)
            case "eapol":
                data = pdu.raw[:4] + eap.raw if eap else pdu.raw
                return self.context.read_payload(frame, link.Payload(link.EAPOL, data, *stations(pdu)))
            case "eap":
                return [] if innermost(pdu, "eapol") else [self._conversations.eap(frame, pdu)]
            case "s1ap" | "ngap":
                sender, receiver = ends(pdu) if innermost(pdu, "ip", "ipv6") else (None, None)
                return [NasEvent(frame, pdu.protocol.upper(), pdu.raw, sender, receiver)]
            case "nas-eps" | "nas-5gs":
                mac = innermost(pdu, "mac-lte", "mac-nr")
                direction, ue = pdu.fields.get(f"{mac}.direction"), pdu.fields.get(f"{mac}.ueid")
                return [NasEvent(frame, "NAS", pdu.raw, ue=ue, from_peer=direction == "0" if direction else None)]
            case "btsap":
                return self._cards.sap(frame, pdu)
            case _:
                return [self._cards.exchange(frame, pdu)]

    def _datagram(self, frame: Frame, pdu: Pdu, payload: bytes, size: int) -> Found:
        sender, receiver = ends(pdu)
        addresses = (sender.address, receiver.address) if sender.port is not None else (_NO_ADDRESS, _NO_ADDRESS)
        header = _UDP_HEADER.pack(sender.port or 0, receiver.port or 0, (_UDP_HEADER.size + size) & 0xFFFF)
        return self.context.read_udp(frame, *addresses, header + payload)
