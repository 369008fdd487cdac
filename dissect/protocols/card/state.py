"""What a card remembers from one command to the next: for each logical channel, what is selected."""

from dataclasses import dataclass, field

from msgspec import Struct

from dissect.inputs.events import Atr, Gap, Pps, Reset
from dissect.protocols.card.assignments import Assignments, control_parameters, sfi_in
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.inference import EXAMPLE_AIDS
from dissect.protocols.card.position import (
    AT_MF,
    UNKNOWN,
    Position,
    in_application,
    is_in_unknown_application,
    named_late,
    placed_late,
    select,
)
from dissect.schemas.card.apdu_scan import binary_address, is_gsm_class, record_sfi
from dissect.schemas.card.commands import R_UIM_AUTHENTICATION, TRUNCATED, Form, Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.file_values import selected_file
from dissect.schemas.card.files import DF_EAP, DF_I_WLAN, MF, CardFile, application_of, find_file

_EF = (0x2F, 0x4F, 0x6F)  # the first byte of the identifier, TS 102 221 §8.6
_CHANNELS = 20
BY_NAME = 0x04
_SESSION_CONTROL, _TERMINATE = 0x60, 0x40  # P2 of SELECT by name, TS 102 221 §11.1.1.2
_CLOSE = 0x80
_EF_ICCID, _DF_CDMA = find_file(MF, 0x2FE2), find_file(MF, 0x7F25)
_CURRENT_ADF = b"\x7f\xff"
_FILE_ID, _DF_NAME = 0x83, 0x84
_RAND_SIZE, _ICCID_SIZE = 16, 10
_MOVES_KEPT = 256
_ACCEPTED_SW1 = frozenset(b"\x90\x91\x92\x9f\x61\x62")
_GSM_MEMORY_FAILURE = b"\x92\x40"
_HANDS_OUT_KEYS = (
    Form.RUN_GSM, Form.GSM_CONTEXT, Form.UMTS_CONTEXT, Form.OTHER_CONTEXT, Form.WLAN_EAP, Form.SESSION_KEY, Form.AMSK,
    Form.METHOD_FUNCTION,
)  # fmt: skip
_EAP_APPLICATIONS = (Dialect.WLAN_SIM, Dialect.EAP_SMARTCARD)
_SELECT, _EAP, _GET_RESPONSE, _MANAGE_CHANNEL = Op.SELECT, Op.EAP, Op.GET_RESPONSE, Op.MANAGE_CHANNEL
_BINARY, _RECORD, _READ, _UPDATE = Form.BINARY, Form.RECORD, Op.READ, Op.UPDATE
_SEARCH, _INCREASE, _STATUS, _ACTIVATION = Form.SEARCH, Form.INCREASE, Form.STATUS, Form.ACTIVATION


def _was_accepted(exchange: Exchange) -> bool:
    """Even if fetching the answer failed afterwards. With no status word in the trace, it counts as accepted."""
    if exchange.sw == 0x9000:
        return True
    return any(not one.sw or (one.sw[0] in _ACCEPTED_SW1 and one.sw != _GSM_MEMORY_FAILURE) for one in exchange.apdus)


@dataclass(slots=True)
class Channel:
    """`spoken` is the dialect of what is selected, once something has shown it.

    `read` is the start of `read_from`, and `ahead` has the pieces that came before their turn, by offset.
    """

    application: bytes | None = None
    position: Position = UNKNOWN
    spoken: Dialect | None = None
    keys_may_wait: bool = True
    read_from: CardFile | None = None
    read: bytes = b""
    ahead: dict[int, bytes] = field(default_factory=dict)

    def assemble(self, file: CardFile, offset: int, piece: bytes) -> bytes | None:
        """What was read beyond this piece before is dropped, since the file may have changed since."""
        if file is not self.read_from:
            self.read_from, self.read, self.ahead = file, b"", {}
        if offset > len(self.read):
            self.ahead[offset] = piece
            return None
        self.read = self.read[:offset] + piece
        while self.ahead and len(self.read) in self.ahead:
            self.read += self.ahead.pop(len(self.read))
        return self.read


class _Channels(dict[int, Channel]):
    """A channel that we did not see opened is in an unknown state."""

    def __missing__(self, number: int) -> Channel:
        return self.setdefault(number, Channel())


class _Move(Struct, gc=False):
    """Where a SELECT that is accepted leaves its channel. `file` is what it selects, with the `sfi` in its answer."""

    position: Position
    application: bytes | None
    spoken: Dialect | None
    leaves_directory: bool
    file: CardFile | None
    sfi: int | None = None


class Card:
    __slots__ = ("_assigned", "_atr", "_iccid", "_moves", "channels")

    def __init__(self) -> None:
        self.channels = _Channels()
        self._assigned = Assignments()
        self._atr = self._iccid = b""
        self._moves: dict[object, _Move] = {}  # a host selects the same few files again and again

    def interrupt(self, event: Atr | Pps | Reset | Gap) -> None:
        if isinstance(event, Pps):
            return
        self.channels.clear()
        if isinstance(event, Gap):
            return
        self.channels[0] = Channel(b"", AT_MF, keys_may_wait=False)
        if event.removed if isinstance(event, Reset) else self._atr not in (b"", event.raw):
            self._forget_files()
        if isinstance(event, Atr):
            self._atr = event.raw

    def _forget_files(self) -> None:
        """This is another card, or another profile of an eSIM."""
        self._assigned, self._iccid = Assignments(), b""
        self._moves.clear()

    def follow(self, exchange: Exchange) -> None:
        """Applies the exchange to the state, and notes the state in it."""
        command, channel = exchange.command, self.channels[exchange.channel]
        op, form = command.op, command.form
        if op is _SELECT:
            self._select(channel, exchange)
        elif form is _STATUS:
            if exchange.response:
                self._status(channel, exchange)
        elif form is _BINARY or form is _RECORD or form is _SEARCH or form is _INCREASE:
            self._access(channel, exchange)
        elif form is _ACTIVATION:
            self._activate(channel, exchange)
        elif op is _GET_RESPONSE:
            exchange.after_keys = channel.keys_may_wait
        elif op is _MANAGE_CHANNEL:
            self._manage(channel, exchange)
        elif command is not TRUNCATED:
            self._run(channel, exchange)
        exchange.application, exchange.directory = channel.application, channel.position.directory

    def _run(self, channel: Channel, exchange: Exchange) -> None:
        command = exchange.command
        if channel.position.directory is _DF_CDMA and command.ins == 0x88 and len(exchange.data) != _RAND_SIZE:
            exchange.dialect, exchange.command, exchange.broken_off = Dialect.GSM, R_UIM_AUTHENTICATION, False
            return
        hands_out_keys = command.form in _HANDS_OUT_KEYS
        if hands_out_keys or command.op is _EAP:
            channel.read_from = None  # the card rewrites its key files
            channel.keys_may_wait = hands_out_keys
        if exchange.dialect in _EAP_APPLICATIONS:
            if command.standard and exchange.sw not in (0x6D00, 0x6E00):
                channel.spoken = exchange.dialect
        elif command.op is _EAP and _was_accepted(exchange):
            self._enter_df_eap(channel)

    def _enter_df_eap(self, channel: Channel) -> None:
        """EAP AUTHENTICATE runs only in a DF_EAP (TS 102 310 §6.1.1), so that is where we are."""
        here = channel.position
        channel.spoken = Dialect.TS_102_310
        if here.directory is DF_EAP:
            return
        if here.unnamed and here.unnamed >> 8 not in _EF:  # such as 6D34, the example of §5.2
            here = Position(foreign=True, above=here.directory, fid=here.unnamed)
        is_unassigned = here.foreign or here.directory is DF_I_WLAN
        if is_unassigned and here.fid is not None:
            self._assigned.add_eap_df(here.fid)
        channel.position = Position(DF_EAP, above=here.above if here.foreign else None)

    def _select(self, channel: Channel, exchange: Exchange) -> None:
        if not _was_accepted(exchange):
            exchange.file = self._missing_file(channel, exchange)
            return
        key = (
            channel.position, channel.application, channel.spoken, self._assigned.changes,
            exchange.cla, exchange.p1, exchange.p2, exchange.data, exchange.response,
        )  # fmt: skip
        move = self._moves.get(key)
        if move is None:
            if len(self._moves) >= _MOVES_KEPT:
                self._moves.clear()
            move = self._moves[key] = self._move(channel, exchange)
        channel.position, channel.application, channel.spoken = move.position, move.application, move.spoken
        channel.keys_may_wait, exchange.file = False, move.file
        if move.leaves_directory:
            channel.read_from = None
        if move.sfi is not None:
            self._assigned.learn_sfi(move.position.directory, move.sfi, move.position.file)

    def _move(self, channel: Channel, exchange: Exchange) -> _Move:
        answer = selected_file(exchange.response) if exchange.response else None
        aid, spoken = answer.aid if answer else None, channel.spoken
        # Other directories may have a name too, so an AID alone does not make one an application.
        if exchange.p1 == BY_NAME or (aid and (exchange.data.endswith(_CURRENT_ADF) or application_of(aid))):
            ends = exchange.p2 & _SESSION_CONTROL == _TERMINATE
            application = b"" if ends else aid or exchange.data or None
            here = AT_MF if ends else in_application(application)
            spoken = EXAMPLE_AIDS.get(exchange.data, Dialect.ISO) if here.foreign else Dialect.UICC
            return _Move(here, application, spoken, True, here.directory)
        here = self._destination(channel, exchange)
        if here.directory is DF_EAP:
            spoken = Dialect.TS_102_310
        elif here.directory or spoken is Dialect.TS_102_310:
            spoken = Dialect.GSM if is_gsm_class(exchange.cla) else Dialect.UICC
        file = here.file or self._selected_directory(exchange, here)
        sfi = sfi_in(exchange.response) if answer and not answer.is_directory and here.directory else None
        return _Move(here, channel.application, spoken, here.fid != channel.position.fid, file, sfi)

    def _destination(self, channel: Channel, exchange: Exchange) -> Position:
        """Where a SELECT by identifier, path or parent leads."""
        answer = selected_file(exchange.response) if exchange.response else None
        here = select(channel.position, exchange.p1, exchange.data, answer, channel.application, self._assigned)
        if here.unnamed and is_gsm_class(exchange.cla):
            return named_late(here, answer.size if answer else None, is_sim=True)
        return here

    def _missing_file(self, channel: Channel, exchange: Exchange) -> CardFile | None:
        """What a SELECT that failed asked for. DF_I-WLAN has no identifier to be known by."""
        if exchange.p1 == BY_NAME:
            return application_of(exchange.data)
        here = self._destination(channel, exchange)
        file = here.file or self._selected_directory(exchange, here)
        return None if file is DF_I_WLAN else file

    @staticmethod
    def _selected_directory(exchange: Exchange, here: Position) -> CardFile | None:
        """The directory, unless an unknown file in it was selected."""
        fid = int.from_bytes(exchange.data[-2:])
        return here.directory if not exchange.data or fid in (here.fid, 0x3F00, 0x7FFF) else None

    def _activate(self, channel: Channel, exchange: Exchange) -> None:
        """ACTIVATE FILE and DEACTIVATE FILE select the file that they name."""
        if exchange.data:
            self._select(channel, exchange)
        else:
            exchange.file = channel.position.file

    def _status(self, channel: Channel, exchange: Exchange) -> None:
        """The answer is the current directory's FCP, or the application's name alone. A late log has no other sign."""
        here, answer = channel.position, exchange.response
        is_lost = here.directory is None and not here.foreign
        if channel.application and not is_lost:
            return
        parameters, is_name = control_parameters(answer), answer[0] == _DF_NAME
        aid, fid = parameters.get(_DF_NAME), parameters.get(_FILE_ID)
        if aid and (is_name or application_of(aid)):
            channel.application = aid
            if is_lost and (not is_name or is_in_unknown_application(here)):
                channel.position = placed_late(here, in_application(aid), self._assigned)
        elif is_lost and fid and (directory := find_file(None, int.from_bytes(fid))) and directory.is_directory:
            channel.position = placed_late(here, Position(directory, fid=directory.fid), self._assigned)

    def _access(self, channel: Channel, exchange: Exchange) -> None:
        op, form = exchange.command.op, exchange.command.form
        is_binary = form is _BINARY
        if is_binary:
            sfi, exchange.offset = binary_address(exchange.cla, exchange.p1, exchange.p2)
        elif form is _INCREASE:
            sfi = binary_address(exchange.cla, exchange.p1, 0)[0]
        else:
            sfi = record_sfi(exchange.cla, exchange.p2)
        piece = exchange.response if op is _READ else exchange.data
        here, accepted = channel.position, _was_accepted(exchange)
        if here.unnamed and piece and is_binary and not sfi:
            here = channel.position = named_late(here, exchange.offset + len(piece), is_gsm_class(exchange.cla))
        file = here.file
        if sfi:
            file = self._assigned.by_sfi(here.directory, sfi, exchange.offset + len(piece) or None)
            if accepted:
                channel.position = here._replace(file=file, unnamed=None)
        exchange.file = file
        if accepted and piece and (op is _READ or op is _UPDATE):
            self._take_content(channel, exchange, piece)

    def _take_content(self, channel: Channel, exchange: Exchange, piece: bytes) -> None:
        file = exchange.file
        if exchange.command.form is not _BINARY:
            exchange.content = piece
            if file:
                self._assigned.learn_record(file, piece)
        elif file:
            exchange.content = channel.assemble(file, exchange.offset, piece)
            if file is _EF_ICCID and len(piece) == _ICCID_SIZE:
                if self._iccid not in (b"", piece):
                    self._forget_files()
                self._iccid = piece
        elif exchange.offset == 0:
            exchange.content = piece

    def _manage(self, channel: Channel, exchange: Exchange) -> None:
        """A channel opened from the basic one starts at the MF; another takes its opener's directory (§11.1.17)."""
        if not _was_accepted(exchange):
            return
        if exchange.p1 == _CLOSE:
            self.channels.pop(exchange.p2 or exchange.channel, None)
            return
        number = exchange.p2 or int.from_bytes(exchange.response[:1])
        if not 0 < number < _CHANNELS:
            return
        if exchange.channel == 0:
            self.channels[number] = Channel(b"", AT_MF, keys_may_wait=False)
        else:
            directory = channel.position._replace(file=None, unnamed=None)
            self.channels[number] = Channel(channel.application, directory, channel.spoken)
