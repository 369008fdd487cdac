"""What a phone stores on the card as it registers: its state, and the networks that turn it away."""

from dissect.inputs.events import Atr, Gap, Reset
from dissect.model.messages import Observation
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.faults import succeeded
from dissect.protocols.card.observations import is_refusal
from dissect.protocols.card.watchers.contents import networks_in
from dissect.protocols.card.watchers.watcher import Watch, Watcher
from dissect.schemas.card.commands import Form, Op

_UPDATE, _BINARY = Op.UPDATE, Form.BINARY  # a member of an Enum is slow to look up
_PLMN_SIZE = 3
_UNUSED = b"\xff" * _PLMN_SIZE


def was_carried_out(exchange: Exchange) -> bool:
    """After an update, 63Cx and a SIM's 920x count the card's own retries."""
    return succeeded(exchange) or (exchange.command.op is _UPDATE and (exchange.sw or 0) >> 4 in (0x63C, 0x920))


class StateNotStored(Observation):
    """The first refused update of each file that no later one made good. They have one status word."""

    refused: list[Exchange]


class StateWatcher(Watcher):
    files = frozenset({
        "EF_LOCI", "EF_PSLOCI", "EF_LOCIGPRS", "EF_EPSLOCI", "EF_5GS3GPPLOCI", "EF_5GSN3GPPLOCI",
        "EF_Kc", "EF_KcGPRS", "EF_Keys", "EF_KeysPS", "EF_EPSNSC", "EF_5GS3GPPNSC", "EF_5GSN3GPPNSC", "EF_5GAUTHKEYS",
    })  # fmt: skip

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._refused: dict[str, Exchange] = {}

    def exchange(self, exchange: Exchange) -> None:
        if exchange.command.op is not _UPDATE or not exchange.file:
            return
        if was_carried_out(exchange):
            self._refused.pop(exchange.file.name, None)
        elif is_refusal(exchange.sw) and not exchange.is_damaged:
            self._refused.setdefault(exchange.file.name, exchange)
            self.watch.explain(exchange)

    def finish(self) -> None:
        for sw in dict.fromkeys(one.sw for one in self._refused.values()):
            refused = [one for one in self._refused.values() if one.sw == sw]
            self.watch.note(StateNotStored(refused), refused[0].apdus[0].place)


class NetworksForbidden(Observation):
    """What one update adds to EF_FPLMN. `before` is the last exchange that showed the list, if any did."""

    networks: list[str]
    update: Exchange
    before: Exchange | None
    cleared: Exchange | None = None


class ForbiddenWatcher(Watcher):
    """A phone may write the whole list back, or shift it (TS 31.102 §4.2.16), so only a new entry counts."""

    files = frozenset({"EF_FPLMN"})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._entries: dict[int, bytes] = {}
        self._read: Exchange | None = None
        self._added: dict[frozenset[bytes], NetworksForbidden] = {}

    def exchange(self, exchange: Exchange) -> None:
        if exchange.command.form is _BINARY and was_carried_out(exchange):
            self._access(exchange)

    def _access(self, exchange: Exchange) -> None:
        updates = exchange.command.op is _UPDATE
        piece, offset = exchange.data if updates else exchange.response, exchange.offset
        starts = range(-offset % _PLMN_SIZE, len(piece) - _PLMN_SIZE + 1, _PLMN_SIZE)
        entries = {offset + start: piece[start : start + _PLMN_SIZE] for start in starts}
        if not updates:
            self._entries |= entries
            self._read = exchange if entries else self._read
            return
        new = [one for one in dict.fromkeys(entries.values()) if one != _UNUSED and one not in self._entries.values()]
        self._entries |= entries
        held = set(self._entries.values())
        for added, earlier in self._added.items():
            earlier.cleared = None if added & held else earlier.cleared or exchange
        new = [one for one in new if not any(one in added for added in self._added)]
        if new and exchange.file and (networks := networks_in(exchange.file, b"".join(new))):
            observed = NetworksForbidden(networks, exchange, self._read)
            if self.watch.note(observed, exchange.apdus[0].place):
                self._added[frozenset(new)] = observed

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        if isinstance(event, Reset) and event.removed:
            self._entries, self._read, self._added = {}, None, {}
