"""Follows what an LPA asks of an eUICC (SGP.22): downloads, the enabling of profiles, and notifications."""

from enum import Enum, auto

from dissect.inputs.events import Atr, Gap, Reset
from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.watchers.watcher import Watch, Watcher
from dissect.schemas.card.commands import Form
from dissect.schemas.card.es10_scan import (
    INSTALLATION_RESULT,
    ISD_R_AID,
    Function,
    function_of,
    listed_notifications,
    number_at,
    result_of,
    values_at,
)

_STORE_DATA, _SELECT, _MANAGE_CHANNEL, _FETCH = 0xE2, 0xA4, 0x70, 0x12
_TERMINAL_PROFILE, _TERMINAL_CAPABILITY = 0x10, 0xAA
_BY_NAME, _CLOSE = 0x04, 0x80
_NOT_SATISFIED = 0x6985
_GSMA_RID = ISD_R_AID[:5]
_LOAD = Function.LoadBoundProfilePackage


def _is_refused(exchange: Exchange) -> bool:
    """6Cxx only asks for another length."""
    sw1 = (exchange.sw or 0) >> 8
    return 0x64 <= sw1 <= 0x6F and sw1 != 0x6C


def _is_accepted(exchange: Exchange) -> bool:
    return (exchange.sw or 0) >> 8 in (0x61, 0x90, 0x91)


def _function(exchange: Exchange) -> Function | None:
    if exchange.command.form is not Form.STORE_DATA:
        return None
    if exchange.response.startswith(INSTALLATION_RESULT):
        return _LOAD
    return function_of(exchange.p1, exchange.p2, exchange.data)


def _starts_package(exchange: Exchange) -> bool:
    return exchange.data.startswith(_LOAD.to_bytes(2))


def _place(exchange: Exchange) -> Place:
    return exchange.apdus[0].place


class Cut(Enum):
    """What came between two segments of a package."""

    CHANNEL_CLOSED = auto()
    SELECTED_AGAIN = auto()
    RESET = auto()


class DownloadFailed(Observation):
    """The first error of one download. With no `result`, the status word of `failed` is all that the eUICC said.

    `start` is the package's first segment, if the trace is whole from there. `aftermath` is the first refusal of a
    segment that the LPA sent after the error. `mended` is where a later download succeeded.
    """

    function: Function
    failed: Exchange
    result: int | None
    start: Place | None
    cut: tuple[Cut, Place] | None
    aftermath: Exchange | None = None
    mended: Place | None = None


class DownloadWatcher(Watcher):
    instructions = frozenset({_STORE_DATA, _SELECT, _MANAGE_CHANNEL})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._start: Exchange | None = None
        self._cut: tuple[Cut, Place] | None = None
        self._failure: DownloadFailed | None = None
        self._unmended: DownloadFailed | None = None
        self._is_euicc = False

    def exchange(self, exchange: Exchange) -> None:
        if exchange.command.ins != _STORE_DATA:
            if self._start and not self._cut and _is_accepted(exchange):
                self._between_segments(self._start.channel, exchange)
            return
        function = _function(exchange)
        if function is _LOAD and not _starts_package(exchange):
            self._segment(exchange)
        elif function:
            self._is_euicc = True
            if function in (Function.GetEUICCChallenge, Function.AuthenticateServer, _LOAD):
                self._start = self._cut = self._failure = None
            if function is _LOAD:
                self._start = exchange
            if function in (Function.AuthenticateServer, Function.PrepareDownload, _LOAD):
                self._judge(function, exchange)

    def _between_segments(self, channel: int, exchange: Exchange) -> None:
        if exchange.command.ins == _SELECT:
            if exchange.p1 == _BY_NAME and exchange.channel == channel:
                self._cut = Cut.SELECTED_AGAIN, _place(exchange)
        elif exchange.p1 == _CLOSE and (exchange.p2 or exchange.channel) == channel:
            self._cut = Cut.CHANNEL_CLOSED, _place(exchange)

    def _segment(self, exchange: Exchange) -> None:
        """Other applications may use the tags of segments too."""
        if self._failure:
            if _is_refused(exchange):
                self._failure.aftermath = self._failure.aftermath or exchange
                self.watch.explain(exchange)
        elif self._is_euicc or exchange.response.startswith(INSTALLATION_RESULT):
            self._judge(_LOAD, exchange)

    def _judge(self, function: Function, exchange: Exchange) -> None:
        result = result_of(function, exchange.response)
        if result or (_is_refused(exchange) and self.watch.explained is not exchange):
            start = _place(self._start) if self._start else None
            self._failure = self._unmended = DownloadFailed(function, exchange, result, start, self._cut)
            self.watch.note(self._failure, _place(exchange))
            self.watch.explain(exchange)
            self._start = None
        elif result == 0:
            self._start = self._failure = None
            if function is _LOAD and self._unmended:
                self._unmended.mended, self._unmended = exchange.apdus[-1].answer_place, None
        self._cut = None

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        if isinstance(event, Gap):
            self._start = self._cut = None
        elif self._start and not self._cut:
            self._cut = Cut.RESET, event.place


class NotEnabled(Observation):
    """`mended` is a later EnableProfile that succeeded, and that may name the same profile."""

    failed: Exchange
    result: int | None
    times: int = 1
    mended: Exchange | None = None


def profile_named(exchange: Exchange) -> tuple[list[bytes], list[bytes]]:
    """The ICCID and the ISD-P's AID in EnableProfile, which has one of the two."""
    path = Function.EnableProfile, 0xA0
    return values_at(exchange.data, *path, 0x5A), values_at(exchange.data, *path, 0x4F)


def asks_for_refresh(exchange: Exchange) -> bool:
    return bool(number_at(exchange.data, Function.EnableProfile, 0x81))


def _may_be_same_profile(one: Exchange, other: Exchange) -> bool:
    pairs = zip(profile_named(one), profile_named(other), strict=True)
    return all(first == second for first, second in pairs if first and second)


class EnableWatcher(Watcher):
    instructions = frozenset({_STORE_DATA})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._refusal: NotEnabled | None = None

    def exchange(self, exchange: Exchange) -> None:
        if _function(exchange) is not Function.EnableProfile:
            return
        result, earlier = result_of(Function.EnableProfile, exchange.response), self._refusal
        if earlier and not _may_be_same_profile(earlier.failed, exchange):
            earlier = None
        if result == 0 and earlier:
            earlier.mended, self._refusal = exchange, None
        elif result or (_is_refused(exchange) and self.watch.explained is not exchange):
            self.watch.explain(exchange)
            if earlier:
                earlier.times += 1
            else:
                self._refusal = NotEnabled(exchange, result)
                self.watch.note(self._refusal, _place(exchange))


class ResetMissed(Observation):
    """One of `switch` (EnableProfile or DisableProfile) and `refresh` may be missing from the trace."""

    switch: Place | None
    refresh: Place | None
    refused: Exchange
    trace_shows_resets: bool


_REFRESH, _UICC_RESET = 0x01, 0x04  # in the command details of TS 102 223
_COMMANDS_AFTER_A_SWITCH = 16  # later, a 6985 outside ES10 has too many other reasons


def _refresh_mode(proactive: bytes) -> int | None:
    details = values_at(proactive, 0xD0, 0x81) or values_at(proactive, 0xD0, 0x01)
    return next((one[2] for one in details if len(one) == 3 and one[1] == _REFRESH), None)


class SwitchWatcher(Watcher):
    """Waits for the reset that completes a change of profile."""

    instructions = frozenset({_STORE_DATA, _FETCH, _TERMINAL_PROFILE})
    wants_other_statuses = True

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._switch: Place | None = None
        self._refresh: Place | None = None
        self._since = 0
        self._is_noted = self._shows_resets = False

    def _settle(self) -> None:
        self._switch = self._refresh = None
        self._is_noted = False

    def exchange(self, exchange: Exchange) -> None:
        form = exchange.command.form
        if exchange.sw == _NOT_SATISFIED:
            self._refused(exchange)
        elif form is Form.STORE_DATA and exchange.response:
            self._answered(exchange)
        elif form is Form.FETCH:
            mode = _refresh_mode(exchange.response)
            if mode == _UICC_RESET:
                self._refresh, self._since = exchange.apdus[-1].answer_place, self.watch.exchanges
            elif mode is not None:
                self._settle()
        elif exchange.command.ins == _TERMINAL_PROFILE and not self._shows_resets:  # a terminal's start-up
            self._settle()

    def _answered(self, exchange: Exchange) -> None:
        self._settle()
        function = _function(exchange)
        switches = function is Function.EnableProfile or function is Function.DisableProfile
        if function and switches and result_of(function, exchange.response) == 0:
            self._switch, self._since = exchange.apdus[-1].answer_place, self.watch.exchanges

    def _refused(self, exchange: Exchange) -> None:
        is_es10 = exchange.command.form is Form.STORE_DATA
        is_soon = self.watch.exchanges - self._since <= _COMMANDS_AFTER_A_SWITCH
        if (self._switch or self._refresh) if is_es10 else (self._switch and self._refresh and is_soon):
            self.watch.explain(exchange)
            if not self._is_noted:
                missed = ResetMissed(self._switch, self._refresh, exchange, self._shows_resets)
                self.watch.note(missed, _place(exchange))
            self._is_noted = True

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        self._shows_resets |= not isinstance(event, Gap)
        self._settle()


class NoEuicc(Observation):
    """`request` is an ES10 request that was sent all the same."""

    select: Exchange
    request: Exchange | None


class SearchWatcher(Watcher):
    """Phones ask any card for an ISD-R. Only an LPA does nothing else, or goes on to ES10 when there is none."""

    instructions = frozenset({_STORE_DATA, _SELECT, _MANAGE_CHANNEL, _TERMINAL_CAPABILITY})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._select: Exchange | None = None
        self._request: Exchange | None = None
        self._steps = 0
        self._is_found = False

    def exchange(self, exchange: Exchange) -> None:
        ins = exchange.command.ins
        if ins == _STORE_DATA:
            if _function(exchange):
                self._is_found |= not _is_refused(exchange)
                if self._select and not self._is_found and not exchange.application:
                    self._request = self._request or exchange
                    self.watch.explain(exchange)
        elif ins != _SELECT:
            self._steps += 1
        elif exchange.p1 == _BY_NAME and exchange.data.startswith(_GSMA_RID):
            self._steps += 1
            self._is_found |= _is_accepted(exchange)
            if exchange.sw == 0x6A82 and exchange.data == ISD_R_AID:
                self._select = self._select or exchange

    def finish(self) -> None:
        if self._select and not self._is_found and (self._request or self._steps == self.watch.exchanges):
            self.watch.note(NoEuicc(self._select, self._request), _place(self._select))


class NotificationsKept(Observation):
    """The notifications with these seqNumbers were in the last list, and in the one before it."""

    numbers: list[int]
    first: Place
    last: Place


class NotificationWatcher(Watcher):
    """An LPA lists notifications before it sends them, so one listing shows no fault."""

    instructions = frozenset({_STORE_DATA})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._first_listed: dict[int, Exchange] = {}
        self._last: Exchange | None = None

    def exchange(self, exchange: Exchange) -> None:
        function = _function(exchange)
        if function is Function.ListNotification and result_of(function, exchange.response) == 0:
            listed = listed_notifications(exchange.response)
            self._first_listed = {number: self._first_listed.get(number, exchange) for number in listed}
            self._last = exchange
        elif function is Function.RemoveNotificationFromList:  # an LPA at work, whose turn the others may still get
            self._first_listed = {}

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        if isinstance(event, Gap):
            self._first_listed = {}

    def finish(self) -> None:
        kept = {number: first for number, first in self._first_listed.items() if first is not self._last}
        if kept and self._last:
            first, last = (one.apdus[-1].answer_place for one in (next(iter(kept.values())), self._last))
            self.watch.note(NotificationsKept(list(kept), first, last), last)
