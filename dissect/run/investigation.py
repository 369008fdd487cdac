"""One run over a set of inputs, as a stream."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dissect.auth.facts import Facts
from dissect.auth.history import History
from dissect.auth.replay import Replayer
from dissect.inputs.packets import InputSpec
from dissect.inputs.sources import Input, find_inputs
from dissect.inputs.tshark.fallback import second_reading
from dissect.inputs.tshark.options import TsharkOptions
from dissect.join.flaws import Flaws
from dissect.join.login import Login
from dissect.keys.ring import load_ring
from dissect.keys.suci import read_home_keys
from dissect.keys.tls import read_tls_keys
from dissect.model.aka import HssExchange, Vector
from dissect.model.errors import Warn, few_warnings
from dissect.model.frames import ForTshark
from dissect.model.text import counted, listed
from dissect.net.protocol import Options
from dissect.report.message import Message
from dissect.report.session import Session, session_of
from dissect.run.clocks import align_clocks
from dissect.run.flow import Ended, Flow, Tap
from dissect.run.judging import Rendering, Result, is_news, judge_all
from dissect.schemas.card.dialect import Dialect

if TYPE_CHECKING:
    from dissect.run.parallel.spread import Workers

Show = Callable[[object, Facts | None, bool], Iterable[Message]]

_KINDS_NAMED = 8


@dataclass(frozen=True)
class KeyOptions:
    files: Sequence[str | os.PathLike[str]] = ()
    k: str | None = field(default=None, repr=False)
    opc: str | None = field(default=None, repr=False)
    op: str | None = field(default=None, repr=False)
    radius_secrets: Sequence[bytes] = field(default=(), repr=False)
    ike_files: Sequence[str | os.PathLike[str]] = ()
    suci_files: Sequence[str | os.PathLike[str]] = ()
    tls_files: Sequence[str | os.PathLike[str]] = ()
    rows_searched: int | None = None


class Investigation:
    """Ask for `results` or for `messages`, once."""

    def __init__(
        self,
        specs: Iterable[InputSpec],
        keys: KeyOptions,
        warn: Warn,
        dialect: Dialect | None = None,
        tshark: TsharkOptions | None = None,
        text_format: str | None = None,
    ) -> None:
        warn = few_warnings(warn)
        self.watch: Tap | None = None  # sees what passes while `results` are made
        self.share_read: float | None = None  # of the inputs, while workers read them
        self.inputs = find_inputs(specs, warn, tshark, text_format)
        ring = load_ring(keys.files, keys.k, keys.opc, keys.op, warn)
        ring.home_keys = read_home_keys(keys.suci_files)
        ring.rows_searched = max(ring.rows_searched, keys.rows_searched or 0)
        ike_keys = []
        if keys.ike_files:
            from dissect.keys.ike import read_ike_keys  # other runs do without it

            ike_keys = read_ike_keys(keys.ike_files, warn)
            if tshark:
                warn("the IKE keys are not passed on to tshark; leave its options out to use them")
        tls_keys = read_tls_keys(keys.tls_files, warn)
        if tls_keys and tshark:
            warn("the TLS secrets are not passed on to tshark; leave its options out to use them")
        self._ring, self._options, self._warn = ring, Options(keys.radius_secrets, ike_keys, dialect, tls_keys), warn
        self._flow, self._contents_without_tshark = Flow(self.inputs, self._options, Flaws(warn), None), ""
        align_clocks(self.inputs, warn, Options(ike_keys=ike_keys, tls_keys=tls_keys))

    def start_again(self) -> None:
        """Allows one more reading, which does not repeat the warnings. Not for a pipe."""
        self._warn = lambda _: None

    def let_go(self) -> None:
        """Frees the readers' tables, and with them `contents`."""
        self._new_flow([], None)

    def _new_flow(self, inputs: list[Input], tap: Tap | None) -> Flow:
        self._flow = Flow(inputs, self._options, Flaws(self._warn), tap)
        return self._flow

    def _ended(self, tap: Tap | None = None) -> Generator[Ended | None, None, None]:
        has_news = False
        for one in self._new_flow(self.inputs, tap):
            has_news = has_news or is_news(one)
            yield one
        yield from self._second_look(has_news, tap)

    def _second_look(self, has_news: bool, tap: Tap | None) -> Generator[Ended | None, None, None]:
        if has_news or self.has_card_traffic:
            if ForTshark.MAC in self._flow.contents.passed_over:
                self._warn(f"frames of {ForTshark.MAC} are left out beside the other logins; --via-tshark reads them")
            return
        if self._flow.contents.closed_tls:
            self._warn(self._flow.contents.closed_tls)
        if again := second_reading(self.inputs, self._flow.contents.passed_over, self._warn):
            self._contents_without_tshark = self.contents()
            yield from self._new_flow(again, tap)

    def results(self, show_keys: bool = False) -> Iterator[Result]:
        """Each session as it ends, and the findings that belong to none. `show_keys` is for their messages."""
        return judge_all(self._ended(self.watch), Replayer(self._ring, History()), show_keys)

    def rendered(self, rendering: Rendering, workers: "Workers | None") -> Iterator[Any]:
        """As `results`, but each is rendered where it is made. Workers take only files that they can open."""
        paths = [one.path for one in self.inputs if one.path and not (one.is_pipe or one.tshark or one.read_first)]
        if workers is None or len(paths) < len(self.inputs):
            return map(rendering.render, self.results())
        return self._spread(paths, rendering, workers)

    def _spread(self, paths: list[Path], rendering: Rendering, workers: "Workers") -> Iterator[Any]:
        from dissect.run.parallel.spread import Coordinator
        from dissect.run.parallel.worker import CaptureFile, WorkerContext

        files = [CaptureFile.at(one.name, path, one.clock_shift) for one, path in zip(self.inputs, paths, strict=True)]
        coordinator = Coordinator(WorkerContext(files, self._ring, self._options, rendering), workers, self._warn)
        self.share_read = 0.0
        if (plan := coordinator.make_plan()) is None:
            self.share_read = None
            yield from map(rendering.render, self.results())
            return
        end = yield from coordinator.outputs(lambda frames: setattr(self, "share_read", frames / plan.frames))
        self._flow.contents, self._flow.frames, self.share_read = end.checkpoint.contents, end.checkpoint.frames, None
        if self.watch and self.has_card_traffic and not end.checkpoint.sessions:  # the card's traffic is all there is
            deque(Flow(self.inputs, self._options, Flaws(lambda _: None), self.watch), maxlen=0)
        more = judge_all(self._second_look(end.has_news, self.watch), Replayer(self._ring, History()), False)
        yield from map(rendering.render, more)

    def messages(self, show_keys: bool, show: Show) -> Iterator[Message]:
        return (message for item, facts in self.items() for message in show(item, facts, show_keys))

    def items(self, on_session: Callable[[Session], object] | None = None) -> Iterator[tuple[object, Facts | None]]:
        """All that can be shown, in the order of the input, with the facts of its login.

        Each waits for its session to end, since only then can it be decrypted. `on_session` sees that session first.
        """
        from dissect.run.message_queue import MessageQueue

        queue, replayer = MessageQueue(self._warn), Replayer(self._ring, History())

        for ended in self._ended(queue.add):
            if isinstance(ended, Login):
                facts = replayer.replay(ended)
                if on_session and ended.number:
                    on_session(session_of(facts, ended.number))
                queue.settle(facts)
            elif isinstance(ended, Vector | HssExchange):
                replayer.learn(ended)
            yield from queue.ready()
        yield from queue.finish()

    @property
    def dialects(self) -> list[str]:
        """Those of the card commands read so far. ISO is what is left when nothing tells."""
        dialects = self._flow.contents.dialects
        return sorted(dialects - {Dialect.ISO} or dialects)

    @property
    def key_formats(self) -> dict[str, str]:
        return self._ring.formats

    @property
    def formats(self) -> dict[str, list[str]]:
        """The programs whose lines were read so far, for each text that has any."""
        return {one.name: one.text_format.found for one in self.inputs if one.text_format.found}

    @property
    def has_card_traffic(self) -> bool:
        """Whether what was read so far held a card command or a SAP message."""
        return bool(self._flow.contents.card_commands) or self._flow.contents.sap_messages is not None

    def contents(self) -> str:
        """What the inputs held instead, once they are read."""
        flow = self._flow
        names = self.inputs[0].name if len(self.inputs) == 1 else f"the {len(self.inputs)} inputs"
        kinds = flow.contents.passed_over.most_common()
        parts = [f"{count:,} {kind}" for kind, count in kinds[:_KINDS_NAMED]]
        held_by_card = (
            [] if flow.contents.sap_messages is None else [counted(flow.contents.sap_messages, "SAP message")]
        )
        if flow.contents.card_commands:
            held_by_card.append(f"{counted(flow.contents.card_commands, 'card command')} ({listed(self.dialects)})")
        if held_by_card:
            beside = f" Other frames: {', '.join(parts)}." if parts else ""
            found = listed(held_by_card)
            return f"No authentication in {names}. Found {found}; `simdissect decode --brief` shows them.{beside}"
        if rest := flow.frames - sum(count for _, count in kinds[:_KINDS_NAMED]):
            parts.append(f"{rest:,} {'others' if parts else 'with too little of a login'}")
        if self._contents_without_tshark or any(one.tshark for one in self.inputs):
            start = self._contents_without_tshark or f"No authentication in {names}."
            return f"{start} Through tshark: {', '.join(parts) or 'no frame with EAP, SAP or a card command'}."
        if not flow.frames and len(self.inputs) == 1 and (text := self.inputs[0].text_format).start:
            read = f" Read lines of {listed(text.found)}, with too little of a login." if text.found else ""
            return f"No authentication in {names}.{read} {text.describe()}"
        held = f"{counted(flow.frames, 'frame')}: {', '.join(parts)}" if flow.frames else "no frames or card commands"
        return f"No authentication in {names}. Found {held}."
