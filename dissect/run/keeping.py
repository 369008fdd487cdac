"""What `analyze()` keeps of a large input: every verdict, and the means to read the rest again.

The facts of a login take several times the memory of its session. So past the first sessions they are let go, and the
inputs are read again when someone asks for messages, a diagram or key steps. A pipe cannot be, so all of it is kept.
"""

import heapq
import threading
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from copy import copy
from functools import partial
from operator import attrgetter

from msgspec import Struct

from dissect.auth.facts import Facts
from dissect.inputs.copies import Copies
from dissect.model.collector import rare_collections
from dissect.model.errors import InputError
from dissect.model.verdicts import Outcome
from dissect.protocols.card.exchange import Exchange
from dissect.report.card_words import exchange_in
from dissect.report.packing import Packer
from dissect.report.session import Session
from dissect.run.flow import Tap
from dissect.run.investigation import Investigation
from dissect.run.judging import Result

SESSIONS_KEPT_WHOLE = 1_000
EXAMPLES_KEPT_WHOLE = 10  # beyond those, of each outcome with each gravest finding
EXCHANGES_KEPT = 20_000
SESSIONS_READ_AGAIN = 2_000
_GROWTH = 8  # each further reading brings back so many times more, so that few bring back all

_WIRE = attrgetter("wire")
_VERDICT = attrgetter("start", "end", "frame", "line", "imsi", "outcome", "cause", "keys")


def _not_the_same(wanted: str, why: object = "the input has changed") -> InputError:
    return InputError(
        f"cannot show {wanted}: of a large input analyze() keeps only the verdicts, and reads the rest again, but "
        f"{why}. Put the input back as it was, or call analyze() again"
    )


class _Source:
    """An investigation as it was before it read anything."""

    def __init__(self, investigation: Investigation) -> None:
        self._unread = copy(investigation)
        self._unread.start_again()
        self.lock = threading.Lock()

    def results(self, wanted: str, watch: Tap | None = None) -> Iterator[Result]:
        investigation = copy(self._unread)
        investigation.watch = watch
        try:
            yield from investigation.results()
        except InputError as error:
            raise _not_the_same(wanted, error) from None


def _digest(session: Session, facts: Facts) -> int:
    """It tells whether a second reading found the same login."""
    return hash((_VERDICT(session), *map(_WIRE, facts.login.messages)))


class _Forgotten:
    """The sessions whose facts were let go, and the facts that were read again since."""

    def __init__(self, source: _Source) -> None:
        self.numbers: defaultdict[Outcome, array[int]] = defaultdict(partial(array, "Q"))
        self._source, self._at_once = source, SESSIONS_READ_AGAIN
        self._found: dict[int, tuple[int, Facts]] = {}  # with the digest that they had then

    def facts(self, number: int, digest: int) -> Facts:
        wanted = f"the details of session {number}"
        with self._source.lock, rare_collections():
            if number in self._found and not self._has(number, digest):
                self._found.clear()  # they are from a changed input, which may have been put back since
            if number not in self._found:
                self._read(self._likely_with(number), wanted)
            if not self._has(number, digest):
                raise _not_the_same(wanted)
            return self._found[number][1]

    def _has(self, number: int, digest: int) -> bool:
        return number in self._found and self._found[number][0] == digest

    def _likely_with(self, number: int) -> set[int]:
        """Whoever looks at one failure will look at others. So first the nearest with its outcome, then the rest."""
        ranked: list[tuple[bool, int, int]] = []
        for numbers in self.numbers.values():
            differs = number not in numbers
            ranked += [(differs, abs(one - number), one) for one in numbers if one not in self._found]
        is_first = not self._found
        return {one for differs, _, one in heapq.nsmallest(self._at_once, ranked) if not (differs and is_first)}

    def _read(self, numbers: set[int], wanted: str) -> None:
        for result in self._source.results(wanted):
            if isinstance(result, Session) and result.number in numbers and (facts := result.details.facts()):
                self._found[result.number] = _digest(result, facts), facts
                numbers.remove(result.number)
                if not numbers:
                    break
        self._at_once *= _GROWTH


class _Recall(Struct, gc=False):
    """Gives one session's facts. It is a third of the size of a `partial`."""

    forgotten: _Forgotten
    number: int
    digest: int

    def __call__(self) -> Facts:
        return self.forgotten.facts(self.number, self.digest)


class Exchanges:
    """All card exchanges of the inputs, in or outside a login. With a `source`, too many are read again instead."""

    def __init__(self, source: _Source | None = None) -> None:
        self._source, self._kept, self._count, self._digest = source, list[Exchange](), 0, 0

    def see(self, item: object, _is_in_login: bool) -> None:
        if exchange := exchange_in(item):
            self._count += 1
            self._digest = hash((self._digest, exchange.data, exchange.response, exchange.sw))
            if self.are_kept:
                self._kept.append(exchange)
            else:
                self._kept.clear()

    @property
    def are_kept(self) -> bool:
        return self._source is None or self._count <= EXCHANGES_KEPT

    def read(self) -> list[Exchange]:
        if self._source is None or self.are_kept:
            return self._kept
        again, wanted = Exchanges(), "the card's commands"

        def see(item: object, is_in_login: bool) -> None:
            if again._count < self._count:  # the input may have grown
                again.see(item, is_in_login)

        with self._source.lock, rare_collections():
            for _ in self._source.results(wanted, see):
                pass
        if again._digest != self._digest:
            raise _not_the_same(wanted)
        return again._kept

    def __getstate__(self) -> dict[str, object]:
        """A copy or a pickle gets the exchanges, and not the source with the user's keys."""
        return vars(self) | {"_source": None, "_kept": self.read()}


def kept_results(investigation: Investigation, show_keys: bool) -> tuple[list[Result], Exchanges]:
    """Reads the inputs to their end."""
    if any(one.is_pipe for one in investigation.inputs):
        investigation.watch = (exchanges := Exchanges()).see
        return list(investigation.results(show_keys)), exchanges
    source, results, examples, packer = _Source(investigation), list[Result](), Counter[object](), Packer()
    forgotten, exchanges, copies = _Forgotten(source), Exchanges(source), Copies(investigation.inputs)
    investigation.watch = exchanges.see
    for result in investigation.results(show_keys):
        results.append(result)
        if not isinstance(result, Session) or len(results) <= SESSIONS_KEPT_WHOLE:
            continue
        kind = result.outcome, result.findings[0].code if result.findings else None
        if examples[kind] < EXAMPLES_KEPT_WHOLE:
            examples[kind] += 1
        elif facts := result.details.facts():
            result.details.let_go(_Recall(forgotten, result.number, _digest(result, facts)))
            forgotten.numbers[result.outcome].append(result.number)
            packer.pack(result)
    if forgotten.numbers or not exchanges.are_kept:
        copies.make()
    return results, exchanges
