"""Cuts the bytes of TCP and SCTP into Diameter messages, and takes each to its application."""

from dissect.model.frames import Frame
from dissect.model.limits import LIMITS
from dissect.model.messages import Conversation, Message
from dissect.net.protocol import Context, Found, Reader
from dissect.net.streams import Direction, Piece, StreamGap, Unfinished
from dissect.protocols.diameter import eap, mobile, swx
from dissect.protocols.diameter import packet as dp
from dissect.protocols.diameter.packet import DIAMETER, DiameterPacket, break_off, cut_messages

_MOST_LOSSES_NAMED = 5
_WITH_AN_HSS = (swx.APPLICATION, *mobile.APPLICATIONS)


class Diameter(Reader):
    def __init__(self, context: Context) -> None:
        self._eap, self._swx, self._warn_once = eap.DiameterEap(), swx.Swx(context.warn_once), context.warn_once
        self._mobile = mobile.Mobile(context.warn_once)
        self._unfinished = Unfinished()

    def read_piece(self, piece: Piece) -> Found:
        direction, frame, data, lost = piece
        found: list[object] = []
        for packet in cut_messages(direction, data):
            if isinstance(packet, str):
                direction.connection.doubt_at = frame.time
                found += self._remark(frame, direction, fault=packet)
            else:
                found += self._message(frame, direction, packet)
        if lost:
            direction.connection.doubt_since(frame.time)
            if start := break_off(direction):
                found += self._message(frame, direction, start)
            found += self._remark(frame, direction, loss=lost)
        for crowded_out in self._unfinished.note(direction, frame):
            self._warn_once(
                frame, f"more than {LIMITS.stream_directions:,} Diameter connections are in the middle of a message"
            )
            found += self._give_up(*crowded_out)
        return found

    def finish(self) -> Found:
        return [found for one in self._unfinished.items() for found in self._give_up(*one)]

    def _give_up(self, direction: Direction, frame: Frame) -> Found:
        break_off(direction)
        return self._remark(frame, direction, loss="the rest of the message in this frame")

    def _message(self, frame: Frame, direction: Direction, packet: DiameterPacket) -> Found:
        connection, command, fault = direction.connection, packet.command, packet.fault
        connection.asked_at = frame.time if packet.is_request else None
        if not connection.has_logins and packet.application:
            connection.has_logins = command == eap.COMMAND or packet.application in _WITH_AN_HSS
        found: Found = ()
        if command == eap.COMMAND or (packet.application, command) in mobile.COMMANDS:
            if packet.avps.fault and dp.SESSION_ID not in packet.avps.first:
                connection.doubt_at = frame.time  # it may be the answer that any login waits for
            elif command != eap.COMMAND:
                return self._mobile.read(frame, direction, packet)
            else:
                return (message,) if (message := self._eap.read(frame, direction, packet)) else ()
        elif packet.application == swx.APPLICATION and command in swx.COMMANDS:
            exchange, fault = self._swx.read(frame, connection, packet)
            found = (exchange,) if exchange else ()
        return (*found, *self._remark(frame, direction, fault=fault)) if fault else found

    def _remark(self, frame: Frame, direction: Direction, loss: str | None = None, fault: str | None = None) -> Found:
        """Trouble that belongs to no login has a conversation of its own, which makes a finding and no session."""
        if direction.connection.has_logins is False:
            self._warn_once(
                frame, "Diameter messages are missing or malformed, on a connection without EAP, SWx, S6a or Cx"
            )
            return ()
        direction.losses += 1
        if direction.losses > _MOST_LOSSES_NAMED:
            self._warn_once(frame, "more Diameter messages are missing or malformed than the findings name")
            return ()
        conversation = Conversation(
            DIAMETER, direction, direction.sender, direction.receiver, stream=direction.connection
        )
        conversation.observations = (StreamGap(loss),) if loss else ()
        envelope = f"Gap in {direction.connection.transport}" if loss else "Diameter message"
        tap = frame.source, frame.interface
        return (Message(conversation, frame.place, frame.time, tap, envelope, True, None, fault=fault),)
