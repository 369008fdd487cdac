"""RFCOMM: serial ports that may carry SAP, and the frames of TS 07.10, with credits, that open and close them."""

import bisect
import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from dissect.inputs.captures.hci import Sent, opposite
from dissect.inputs.events import Break, SapBreak, SapChannel, SapEvent, SapMessage
from dissect.model.frames import Frame, WarnOnce
from dissect.native import kernel
from dissect.net.bluetooth.framing import Cut, Framer
from dissect.net.bluetooth.sdp import Discovery, Record
from dissect.net.bluetooth.setup import Link, Setup
from dissect.schemas.sap_scan import Msg


@dataclass(slots=True)
class Outlet:
    """Where the layers leave what they find."""

    passed_over: Counter[str]
    warn_once: WarnOnce
    events: list[SapEvent | Setup] = field(default_factory=list)


_SERIAL = "serial data that is not SAP"
_MOST_HELD = 16
_MOST_STRAY_BYTES = 4096  # a log may start in the middle of a message
_REQUESTS = frozenset(one for one in Msg if one.name.endswith("_REQ"))  # each answer has the next number


def _is_dialogue(request: bytes, answer: bytes) -> bool:
    """Without a parameter, a message is only a small number in four bytes, which any protocol may send."""
    return request[0] in _REQUESTS and answer[0] in (request[0] + 1, Msg.ERROR_RESP) and bool(request[1] or answer[1])


def _frame_number(event: SapEvent) -> int:
    return event.place.frame or 0


class Port:
    """One serial port: whether it carries SAP, and its messages in order.

    What SDP says of the port decides. Without that, messages are held back until their content does. A `side` tells
    the two ends apart, also in a log with no directions.
    """

    def __init__(
        self, channel: SapChannel, is_sap: bool | None, outlet: Outlet, record: Record | None, server: Sent
    ) -> None:
        self._record, self._server = record, server
        self._channel, self._is_sap, self._outlet = channel, is_sap, outlet
        self._framers = {side: Framer(in_step=channel.saw_start) for side in (False, True)}
        self._held: list[SapEvent] = []
        self._heard: dict[bool, list[bytes]] = {False: [], True: []}
        self._first_loss: Frame | None = None
        self._stray_bytes = self._frames_in_doubt = 0
        self._stray_allowed = 0 if channel.saw_start else _MOST_STRAY_BYTES
        self._reported = self._after_loss = False

    def read(self, frame: Frame, side: bool, data: bytes, crossed: bool) -> str:
        """`crossed` says that the other side is in the middle of an RFCOMM frame."""
        if self._is_sap is False:
            return _SERIAL
        self._take(self._framers[side].add(frame, data, self._is_sap is True), side)
        if self._is_sap is None and len(self._held) > _MOST_HELD:
            self._decide(self._is_nothing_but_sap())
        if not self._is_sap:
            self._frames_in_doubt += 1
            return _SERIAL
        # A message that is still open may turn out to be lost, and that must be told before the answer to it.
        if len(self._held) > _MOST_HELD or not (crossed or self._framers[not side].pending):
            self._release()
        return ""

    def lose(self, frame: Frame, side: bool | None) -> None:
        """None is for both sides."""
        if self._is_sap is False:
            return
        self._stray_allowed = _MOST_STRAY_BYTES
        self._flush((False, True) if side is None else (side,))
        self._note_loss(frame)
        if self._is_sap:
            self._release()

    def end(self, closed_by: Frame | None) -> None:
        if self._is_sap is None:
            self._decide(self._is_nothing_but_sap())
        if not self._is_sap:
            return
        self._flush((False, True))
        self._release()
        if closed_by and self._reported:
            self._outlet.events.append(SapBreak(self._channel, closed_by.place, closed_by.time, Break.CLOSED))

    def _flush(self, sides: Iterable[bool]) -> None:
        for side in sides:
            self._take(self._framers[side].flush(), side)

    def _take(self, cuts: Iterable[Cut], side: bool) -> None:
        for frame, data, is_message in cuts:
            if self._is_sap is None:
                self._weigh(side, data, is_message=is_message)
            if not is_message:
                self._note_loss(frame)
            elif self._is_sap is not False:
                self._hold(SapMessage(self._channel, frame.place, frame.time, data))
                self._framers[not side].interrupted, self._after_loss = True, False

    def _weigh(self, side: bool, data: bytes, *, is_message: bool) -> None:
        if is_message:
            self._heard[side].append(data)
            if any(_is_dialogue(request, data) for request in self._heard[not side]):
                self._decide(True)
            return
        self._stray_bytes += len(data)
        if self._heard[side]:  # what came before only looked like SAP
            self._held, self._heard, self._after_loss = [], {False: [], True: []}, False
        if self._stray_bytes > self._stray_allowed:
            self._decide(False)

    def _is_nothing_but_sap(self) -> bool:
        """No request was answered, as when the server is silent."""
        return not self._stray_bytes and any(raw[1] for raw in itertools.chain(*self._heard.values()))

    def _decide(self, is_sap: bool) -> None:
        self._is_sap = is_sap
        if not is_sap:
            self._held = []
            return
        counts = self._outlet.passed_over
        counts[_SERIAL] -= self._frames_in_doubt
        if counts[_SERIAL] <= 0:
            del counts[_SERIAL]

    def _note_loss(self, frame: Frame) -> None:
        if self._is_sap is not False and not self._after_loss:
            self._after_loss, self._first_loss = True, self._first_loss or frame
            self._hold(SapBreak(self._channel, frame.place, frame.time, Break.BYTES_LOST))

    def _hold(self, event: SapEvent) -> None:
        if self._held:
            bisect.insort(self._held, event, key=_frame_number)
        else:
            self._held.append(event)

    def _release(self) -> None:
        if self._first_loss:
            self._outlet.warn_once(self._first_loss, "part of a SAP message is missing or damaged, so it is left out")
        if not self._reported and self._held:
            self._reported, first = True, self._held[0]
            if isinstance(link := self._channel.link, Link):
                self._outlet.events.append(Setup(first.place, first.time, self._record, self._server, replace(link)))
        self._outlet.events += self._held
        self._held = []


_SABM, _UA, _DM, _DISC, _UIH = 0x2F, 0x63, 0x0F, 0x43, 0xEF
_POLL = 0x10
_TYPES = frozenset({_SABM, _UA, _DM, _DISC, _UIH})
_CONTROL = "RFCOMM control"


def _crc_of(byte: int) -> int:
    for _ in range(8):
        byte = byte >> 1 ^ (0xE0 if byte & 1 else 0)
    return byte


_CRC = bytes(map(_crc_of, range(256)))


RfcommFrame = tuple[int, bool, int, bytes]
"""The DLCI, the C/R bit, the type and the data. With data, C/R is set by the side that started the multiplexer."""


def _data_start(start: bytes, size: int) -> int | None:
    """Where the data of a frame of `size` bytes starts, if its header agrees with that size."""
    if len(start) < 4 or not start[0] & 1 or start[1] & ~_POLL not in _TYPES:
        return None
    header, length = (3, start[2] >> 1) if start[2] & 1 else (4, start[2] >> 1 | start[3] << 7)
    credits = size - header - length - 1
    return header + credits if credits == 0 or (credits == 1 and start[1] == _UIH | _POLL) else None


def may_start_frame(start: bytes, size: int) -> bool:
    """`start` is the first four bytes, or as many as are known."""
    return size >= 4 and (len(start) < 4 or _data_start(start, size) is not None)


@kernel(_CRC)
def parse_rfcomm(payload: bytes) -> RfcommFrame | None:
    start = _data_start(payload, len(payload))
    if start is None:
        return None
    kind, crc = payload[1] & ~_POLL, 0xFF
    for byte in payload[: 2 if kind == _UIH else start]:
        crc = _CRC[crc ^ byte]
    if payload[-1] != 0xFF - crc:
        return None
    return payload[0] >> 2, bool(payload[0] & 2), kind, payload[start:-1]


class Multiplexer:
    def __init__(self, link: Link, discovery: Discovery, outlet: Outlet) -> None:
        self._link, self._discovery, self._outlet = link, discovery, outlet
        self._ports: dict[int, Port] = {}
        self._closing: set[int] = set()

    def read(self, frame: Frame, sent: Sent, parsed: RfcommFrame, crossed: bool) -> str:
        dlci, command_bit, kind, data = parsed
        if kind == _UIH and dlci and data:
            port = self._ports.get(dlci) or self._join(dlci, sent, command_bit)
            return port.read(frame, command_bit if sent is None else sent, data, crossed)
        if kind == _DISC:  # data may still be on its way from the other side
            self._closing.add(dlci)
        elif kind in (_SABM, _DM) or (kind == _UA and dlci in self._closing):
            self._close(frame, dlci)
            if kind == _SABM and dlci:
                self._open(dlci, opposite(sent), saw_start=True)
        return _CONTROL

    def lose(self, frame: Frame, sent: Sent = None, start: bytes = b"") -> None:
        """A frame is not whole. What there is of its `start` may tell whose it was."""
        if len(start) < 2 or not start[0] & 1 or start[1] & ~_POLL not in _TYPES:
            for port in self._ports.values():
                port.lose(frame, sent)
        elif start[1] & ~_POLL == _UIH and (dlci := start[0] >> 2) and start[2:3] != b"\x01":
            command_bit = bool(start[0] & 2)
            port = self._ports.get(dlci) or self._join(dlci, sent, command_bit)
            port.lose(frame, command_bit if sent is None else sent)

    def end(self, closed_by: Frame | None) -> None:
        for port in self._ports.values():
            port.end(closed_by)
        self._ports.clear()
        self._closing.clear()

    def _close(self, frame: Frame, dlci: int) -> None:
        self._closing.discard(dlci)
        if not dlci:
            self.end(frame)
        elif port := self._ports.pop(dlci, None):
            port.end(frame)

    def _join(self, dlci: int, sent: Sent, from_initiator: bool) -> Port:
        """A port that was opened before the log began. An odd DLCI is a server on the initiator's side."""
        return self._open(dlci, sent if from_initiator == bool(dlci & 1) else opposite(sent), saw_start=False)

    def _open(self, dlci: int, server: Sent, *, saw_start: bool) -> Port:
        is_sap = self._discovery.is_sap(server, dlci >> 1)
        record = self._discovery.records.get((server, dlci >> 1))
        port = self._ports[dlci] = Port(SapChannel(self._link, saw_start), is_sap, self._outlet, record, server)
        return port
