"""GSMTAP version 2 with the type SIM, as SIMtrace sends it over UDP. The numbers are from libosmocore's gsmtap.h."""

from collections.abc import Hashable

from dissect.inputs.events import Apdu, Atr, CardEvent, Gap, Pps
from dissect.inputs.line.tpdu import HEADER, is_header, split_tpdu
from dissect.inputs.line.troubles import Troubles
from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.net.ip import Datagram
from dissect.net.protocol import Context, Found, Outline, Reader
from dissect.schemas.card.atr_scan import is_atr, is_pps

_SIM_TYPE = b"\x04"

_PORT = 4729
_EXCHANGES_KEPT = 4096
_SHORTEST_HEADER = 16
_APDU, _ATR, _PPS_REQUEST, _PPS_RESPONSE, _TPDU_HEADER, _TPDU_COMMAND, _TPDU_RESPONSE, _TPDU_STATUS = range(8)
_LONGEST_BODY = 256  # P3 counts it


class Gsmtap(Reader):
    """Each sending socket is one card."""

    def __init__(self, context: Context) -> None:
        self._troubles = Troubles(context.warn)
        self._exchanges: dict[Hashable, Apdu] = {}  # a host repeats itself
        self._begun: dict[Hashable, Apdu] = {}  # by slot, the exchanges that come in parts and lack their status word

    def outline(self, time: float) -> Outline | None:
        return None if self._begun or self._troubles.has_said else ()

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str | None:
        packet, flow = datagram.data, datagram.flow
        if packet[2:3] != _SIM_TYPE:
            return None
        place = frame.place
        if (known := self._exchanges.get(key := (flow, datagram.size, packet))) and not self._begun:
            return (Apdu(known.slot, place, frame.time, known.command, known.response, known.sw, place),)
        start, on_its_port = 4 * packet[1], _PORT in (datagram.from_port, datagram.to_port)
        if not _SHORTEST_HEADER <= start <= len(packet):
            return None
        # An Access-Accept of 1,024 to 1,279 bytes starts alike, but with its own length.
        if not on_its_port and (start != _SHORTEST_HEADER or int.from_bytes(packet[2:4]) == datagram.size):
            return None
        slot = b"GSMTAP" + flow[:-4] + flow[-2:]
        sub_type, data, whole = packet[12], packet[start:], datagram.size <= len(packet)
        if whole and sub_type == _APDU and data[:1] not in b"\x3b\x3f\xff" and (parts := split_tpdu(data)):
            if len(self._exchanges) >= _EXCHANGES_KEPT:
                self._exchanges.clear()
            apdu = self._exchanges[key] = Apdu(slot, place, frame.time, *parts, place)
            return (*self._break_off(slot), apdu) if self._begun else (apdu,)
        if whole and (found := self._read_part(slot, frame, sub_type, data)) is not None:
            return found
        if event := _other_event(slot, place, frame.time, sub_type, data) if whole else None:
            return (*self._break_off(slot), event)
        if not on_its_port:
            return None
        if sub_type > _TPDU_STATUS:
            self._troubles.say(place, f"GSMTAP SIM sub-type {sub_type} is not one that simdissect reads")
            return "GSMTAP"
        fault = "the sniffer lost bytes" if whole else "it is cut off; capture whole packets with tcpdump -s 0"
        ended = self._break_off(slot)
        self._troubles.say(place, f"this GSMTAP packet holds no whole exchange, so it is left out: {fault}")
        return (*ended, Gap(slot, place, frame.time))

    def _read_part(self, slot: Hashable, frame: Frame, sub_type: int, data: bytes) -> tuple[Apdu, ...] | None:
        """What a header, a body or a status word completes. None if the packet is no part that can come now."""
        place, apdu = frame.place, self._begun.get(slot)
        if sub_type == _TPDU_HEADER and len(data) == HEADER:
            is_full = apdu is None and len(self._begun) >= LIMITS.cards
            ended = self._break_off(next(iter(self._begun)) if is_full else slot)
            self._begun[slot] = Apdu(slot, place, frame.time, data, b"", b"", place)
            return ended
        if apdu is None:
            return None
        size, announced = len(apdu.command) - HEADER + len(apdu.response), apdu.command[4] or _LONGEST_BODY
        if sub_type == _TPDU_STATUS and len(data) == 2:
            apdu.sw, apdu.answer_place = data, place
            if size and apdu.command[4] not in (0, size):
                apdu.warned_about = True
                self._troubles.say(place, f"P3 announces {announced} bytes, but the GSMTAP packets hold {size}")
            return (self._begun.pop(slot),)
        if size + len(data) > announced:
            return None
        if sub_type == _TPDU_COMMAND and not apdu.response:
            apdu.command += data
        elif sub_type == _TPDU_RESPONSE and len(apdu.command) == HEADER:
            apdu.response += data
        else:
            return None
        return ()

    def _break_off(self, slot: Hashable) -> tuple[Apdu, ...]:
        apdu = self._begun.pop(slot, None)
        if apdu is None:
            return ()
        apdu.warned_about = True
        self._troubles.say(apdu.place, "no GSMTAP packet gives the status word of this command")
        return (apdu,)

    def finish(self) -> Found:
        unfinished = [apdu for slot in list(self._begun) for apdu in self._break_off(slot)]
        self._troubles.finish()
        return unfinished


def _other_event(slot: Hashable, place: Place, time: float | None, sub_type: int, data: bytes) -> CardEvent | None:
    """Old firmware sends everything with the sub-type of an APDU."""
    if (sub_type == _ATR and data[:1] in (b"\x3b", b"\x3f")) or (sub_type == _APDU and is_atr(data)):
        return Atr(slot, place, time, data)
    if sub_type in (_APDU, _PPS_REQUEST, _PPS_RESPONSE) and is_pps(data):
        return Pps(slot, place, time, data)
    if sub_type == _APDU and len(data) == HEADER and is_header(data, 0):
        return Apdu(slot, place, time, data, b"", b"", place)
    return None
