"""One ACL connection: its fragments are joined, and its L2CAP channels followed (Core, Vol 3, Part A).

Only signalling, SDP and RFCOMM are kept. All else is named by its first fragment and never buffered.
"""

import struct
from dataclasses import dataclass

from dissect.inputs.captures.hci import FULL_LOG_ADVICE, Sent, opposite
from dissect.model.frames import Frame
from dissect.net.bluetooth import rfcomm
from dissect.net.bluetooth.rfcomm import Outlet
from dissect.net.bluetooth.sdp import Discovery
from dissect.net.bluetooth.setup import Link

_HEADER, _read_header = 4, struct.Struct("<HH").unpack_from
_FIRST_DYNAMIC_CHANNEL = 0x40
_MOST_CHANNELS = 512
_CONNECTION_REQUEST, _CONNECTION_RESPONSE, _DISCONNECTION_RESPONSE = 2, 3, 7
_PENDING = 1

_SIGNALLING, _SDP, _RFCOMM, _OTHER, _UNKNOWN = "L2CAP signalling", "SDP", "RFCOMM", "other L2CAP", "unknown L2CAP"
_KEPT = frozenset({_SIGNALLING, _SDP, _RFCOMM, _UNKNOWN})
_FIXED_CHANNELS = {1: _SIGNALLING, 4: "Bluetooth LE", 5: "Bluetooth LE", 6: "Bluetooth LE"}
_PSMS = {1: _SDP, 3: _RFCOMM, 0x0F: "BNEP", 0x11: "HID", 0x13: "HID", 0x17: "AVRCP", 0x19: "Bluetooth audio"}
_CUT = f"the log keeps only the start of this packet, so SAP messages may be missing; {FULL_LOG_ADVICE}"


@dataclass(slots=True)
class _Pdu:
    """`data` is None when the rest is only to be counted, and `missing` is None until the header is whole."""

    kind: str
    data: bytearray | None
    missing: int | None
    frame: Frame


class Connection:
    def __init__(self, link: Link, outlet: Outlet) -> None:
        self.link, self._outlet = link, outlet
        self._partial: dict[Sent, list[_Pdu]] = {True: [], False: [], None: []}
        self._requested: dict[tuple[Sent, int], str] = {}
        self._channels: dict[tuple[Sent, int], str] = {}
        self._rfcomm_ends: set[tuple[Sent, int]] = set()
        self._discovery = Discovery()
        self._multiplexer = rfcomm.Multiplexer(link, self._discovery, outlet)  # two devices share at most one

    @property
    def has_serial_ports(self) -> bool:
        return bool(self._rfcomm_ends)

    def start(self, frame: Frame, sent: Sent, data: bytes, length: int) -> str:
        """`length` is the fragment's on the wire; `data` is shorter if the log cut it."""
        partial = self._partial[sent]
        if len(partial) > (sent is None):  # with no directions, both sides may be in the middle of one
            self._give_up(sent, partial.pop(0))
        kind, missing = self._classify(sent, data) if len(data) >= _HEADER else (_UNKNOWN, None)
        if kind in _KEPT:
            if missing and missing <= length == len(data):  # the only fragment
                return self._deliver(frame, sent, kind, data)
            partial.append(pdu := _Pdu(kind, bytearray(), missing, frame))
            return self._add(frame, sent, pdu, data, length)
        if missing and missing > length:
            partial.append(_Pdu(kind, None, missing - length, frame))
        return kind

    def proceed(self, frame: Frame, sent: Sent, data: bytes, length: int) -> str:
        partial = self._partial[sent]
        if not partial:
            self._multiplexer.lose(frame, sent)  # the lost start may have been any port's
            return "stray ACL fragment"
        pdu = next((pdu for pdu in partial if pdu.missing == length), partial[-1])
        return self._add(frame, sent, pdu, data, length)

    def lose_packets(self, frame: Frame) -> None:
        self.link.opened_at = None
        for partial in self._partial.values():
            partial.clear()
        self._multiplexer.lose(frame)

    def end(self, closed_by: Frame | None) -> None:
        for sent, partial in self._partial.items():
            while partial:
                self._give_up(sent, partial.pop())
        self._multiplexer.end(closed_by)

    def _classify(self, sent: Sent, data: bytes) -> tuple[str, int]:
        """What a PDU is by its start, and its size."""
        size, channel = _read_header(data)
        if channel < _FIRST_DYNAMIC_CHANNEL:
            return _FIXED_CHANNELS.get(channel, _OTHER), _HEADER + size
        kind = self._channels.get((sent, channel))
        # With no directions, one number may stand for a different channel on each side.
        if kind is None or sent is None:
            if rfcomm.may_start_frame(data[_HEADER : _HEADER + 4], size):
                kind = _UNKNOWN
            elif kind is None or kind == _RFCOMM:
                kind = _OTHER
        return kind, _HEADER + size

    def _add(self, frame: Frame, sent: Sent, pdu: _Pdu, data: bytes, length: int) -> str:
        pdu.frame, kind = frame, pdu.kind
        if pdu.data is not None:
            pdu.data += data
            if pdu.missing is None and len(pdu.data) >= _HEADER:
                pdu.kind, size = self._classify(sent, bytes(pdu.data))
                pdu.missing = size - len(pdu.data) + len(data)
        if pdu.missing is not None:
            pdu.missing -= length
        is_last = pdu.missing is not None and pdu.missing <= 0
        if is_last:
            self._partial[sent] = [other for other in self._partial[sent] if other is not pdu]
        if pdu.data is not None and (len(data) < length or (frame.cut and not is_last)):
            self._outlet.warn_once(frame, _CUT)
            self._give_up(sent, pdu)
            kind = pdu.kind = "cut short by the log"
        elif pdu.data is not None:
            kind = self._deliver(frame, sent, pdu.kind, bytes(pdu.data)) if is_last else "ACL fragment"
        return kind

    def _give_up(self, sent: Sent, pdu: _Pdu) -> None:
        data, pdu.data = pdu.data, None
        if data is None or pdu.kind not in (_RFCOMM, _UNKNOWN):
            return
        if len(data) < _HEADER or pdu.kind == _RFCOMM or (sent, data[2] | data[3] << 8) in self._rfcomm_ends:
            self._multiplexer.lose(pdu.frame, sent, bytes(data[_HEADER:]))

    def _deliver(self, frame: Frame, sent: Sent, kind: str, pdu: bytes) -> str:
        end, payload = (sent, pdu[2] | pdu[3] << 8), pdu[_HEADER:]
        if kind in (_RFCOMM, _UNKNOWN) and (parsed := rfcomm.parse_rfcomm(payload)):
            if end not in self._rfcomm_ends and len(self._rfcomm_ends) < _MOST_CHANNELS:
                self._rfcomm_ends.add(end)
            crossed = False
            for other in self._partial[opposite(sent)]:
                crossed |= bool(other.data) and other.kind in (_RFCOMM, _UNKNOWN)
            return self._multiplexer.read(frame, sent, parsed, crossed)
        if kind == _SIGNALLING:
            return self._signals(frame, sent, payload)
        if kind == _RFCOMM:
            self._multiplexer.lose(frame, sent, payload)
            return "damaged RFCOMM"
        if self._channels.get(end) == _SDP:
            return _SDP if self._discovery.read(sent, payload) else "damaged SDP"
        return _OTHER if kind == _UNKNOWN else kind

    def _signals(self, frame: Frame, sent: Sent, payload: bytes) -> str:
        position = 0
        try:
            while position < len(payload):
                code, length = struct.unpack_from("<BxH", payload, position)
                self._signal(frame, sent, code, payload[position + 4 : position + 4 + length])
                position += 4 + length
        except struct.error:
            return "damaged L2CAP"
        return _SIGNALLING

    def _signal(self, frame: Frame, sent: Sent, code: int, fields: bytes) -> None:
        """A packet bears the number that its receiver gave the channel."""
        if code == _CONNECTION_REQUEST:
            psm, source = struct.unpack_from("<HH", fields)
            if len(self._requested) >= _MOST_CHANNELS:
                self._requested.clear()
            self._requested[opposite(sent), source] = _PSMS.get(psm, _OTHER)
        elif code == _CONNECTION_RESPONSE:
            destination, source, result = struct.unpack_from("<HHH", fields)
            kind = None if result == _PENDING else self._requested.pop((sent, source), None)
            if not result:
                self._assign(frame, {(sent, source), (opposite(sent), destination)}, kind)
        elif code == _DISCONNECTION_RESPONSE:
            destination, source = struct.unpack_from("<HH", fields)
            self._assign(frame, {(sent, source), (opposite(sent), destination)}, None)

    def _assign(self, frame: Frame, ends: set[tuple[Sent, int]], kind: str | None) -> None:
        """Whatever had these numbers before is closed."""
        if ends <= self._rfcomm_ends or any(sent is not None for sent, _ in ends & self._rfcomm_ends):
            self._multiplexer.end(frame)
            self._rfcomm_ends -= ends
        for end in ends:
            self._channels.pop(end, None)
        if kind and len(self._channels) < _MOST_CHANNELS:
            self._channels |= dict.fromkeys(ends, kind)
