"""The card commands and SAP messages that tshark found."""

from collections.abc import Hashable, Iterable

from dissect.carriers.bluetooth.framing import Cut, Framer
from dissect.carriers.recent import Recent
from dissect.sources.card_events import Apdu, CardEvent, Gap
from dissect.sources.frames import Frame, WarnOnce
from dissect.sources.line.tpdu import split_tpdu
from dissect.sources.sap_events import Break, SapBreak, SapChannel, SapEvent, SapMessage
from dissect.sources.tshark.dissected import Pdu

_SENT = {"0": True, "1": False}
_CONNECT_REQ = b"\0"
_CHANNEL_FIELDS = ("bthci_acl.chandle", "btrfcomm.dlci")


class Cards:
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
        frame = cut.frame
        if cut.is_message:
            return SapMessage(channel, frame.place, frame.time, cut.data)
        self._warn_once(frame, "what tshark takes for SAP is no whole message, so it is left out")
        return SapBreak(channel, frame.place, frame.time, Break.BYTES_LOST)
