"""Gathers the files of each subscription, so that they can be held against each other when the input ends."""

from dissect.inputs.events import Atr, Gap, Reset
from dissect.model.limits import LIMITS
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.observations import is_refusal
from dissect.protocols.card.watchers import home, suci
from dissect.protocols.card.watchers.contents import GET_IDENTITY, Files, Shown, is_absent
from dissect.protocols.card.watchers.watcher import Watch, Watcher
from dissect.protocols.card.watchers.writes import was_carried_out
from dissect.schemas.card.commands import Form, Op
from dissect.schemas.card.contents.directories import DF_SAIP
from dissect.schemas.card.file_values import imsi_of
from dissect.schemas.card.files import ADF_ISIM, CardFile

_CHECKS = (home.forbidden_home, home.mnc_length, home.isim_identities, suci.suci_settings)
_SELECT, _READ, _UPDATE, _RECORD = Op.SELECT, Op.READ, Op.UPDATE, Form.RECORD
_FIRST_RECORD, _ABSOLUTE = 1, 4
_GET_IDENTITY, _SUCI_CONTEXT = 0x78, 0x01  # TS 31.102 §7.5


def _is_namesake(file: CardFile) -> bool:
    """The ISIM has an EF_AD of its own, and a card that calculates the SUCI keeps its keys in DF_SAIP."""
    return file.parent is DF_SAIP or (file.parent is ADF_ISIM and file.name not in home.ISIM_FILES)


class SubscriptionWatcher(Watcher):
    """A reset may bring another card or profile, so files belong to the IMSI that is read between the same resets.

    The latest content counts: what a tool puts right in the trace is no problem.
    """

    files = home.FILES | suci.FILES
    instructions = frozenset({_GET_IDENTITY})

    def __init__(self, watch: Watch) -> None:
        super().__init__(watch)
        self._since_reset: Files = {}
        self._by_imsi: dict[str | None, Files] = {}

    def exchange(self, exchange: Exchange) -> None:
        file, op = exchange.file, exchange.command.op
        if exchange.is_damaged:
            return
        if exchange.command.ins == _GET_IDENTITY:
            self._get_identity(exchange)
        elif file is None or _is_namesake(file):
            return
        elif op is _SELECT and was_carried_out(exchange):
            if (known := self._since_reset.get(file.name)) and is_absent(known.exchange):
                self._since_reset[file.name] = Shown(exchange, b"")
        elif is_absent(exchange):
            self._since_reset.setdefault(file.name, Shown(exchange, b""))
        elif op in (_READ, _UPDATE) and was_carried_out(exchange):
            self._access(file.name, exchange)

    def _get_identity(self, exchange: Exchange) -> None:
        """6982 only asks for the PIN."""
        if (
            exchange.command.form is Form.GET_IDENTITY
            and exchange.p2 == _SUCI_CONTEXT
            and exchange.sw not in (None, 0x6982)
        ):
            self._since_reset[GET_IDENTITY] = Shown(exchange, b"" if is_refusal(exchange.sw) else exchange.response)

    def _access(self, name: str, exchange: Exchange) -> None:
        if exchange.command.form is _RECORD and (exchange.p1, exchange.p2 & 7) != (_FIRST_RECORD, _ABSOLUTE):
            return
        known = self._since_reset.get(name)
        before, content, offset = known.content if known else b"", exchange.content or b"", exchange.offset
        if exchange.command.op is _UPDATE:
            if offset <= len(before):
                content = before[:offset] + exchange.data + before[offset + len(exchange.data) :]
        elif before.startswith(content):
            return
        elif not content.startswith(before):  # the card has changed it, as when it switches to another IMSI
            self._put_by()
        self._since_reset[name] = Shown(exchange, content)

    def interrupt(self, event: Atr | Reset | Gap) -> None:
        self._put_by()

    def _put_by(self) -> None:
        files, self._since_reset = self._since_reset, {}
        if not files:
            return
        imsi = imsi_of(files["EF_IMSI"].content) if "EF_IMSI" in files else None
        self._by_imsi.setdefault(imsi, {}).update(files)
        if len(self._by_imsi) > LIMITS.card_problems_of_a_kind:
            self._check(self._by_imsi.pop(next(iter(self._by_imsi))))

    def _check(self, files: Files) -> None:
        for check in _CHECKS:
            for observed in check(files):
                self.watch.note(observed, observed.shown[0].place)
                for one in observed.shown:
                    self.watch.explain(one.exchange)

    def finish(self) -> None:
        self._put_by()
        for files in self._by_imsi.values():
            self._check(files)
