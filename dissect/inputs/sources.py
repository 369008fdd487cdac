"""What the user named (files, folders, bytes, text, standard input) as one run of frames in order of time."""

import contextlib
import heapq
import io
import math
import os
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, TypeGuard

from dissect.inputs.captures.chunks import Opener
from dissect.inputs.formats import ZIP_MAGIC, Item, TextFormat, UnknownTextError, is_for_tshark, read_frames
from dissect.inputs.logs.events import LogEvent
from dissect.inputs.packets import CaptureFile, InputSpec, Packets
from dissect.inputs.tshark.options import TsharkOptions
from dissect.model.errors import InputError, Warn, unreadable
from dissect.model.frames import Frame, Pause
from dissect.model.text import printable

_Waiting = tuple[float, int, Frame | None, Iterator[Item]]

STANDARD_INPUT = "standard input"
_BEFORE_ALL = float("-inf")


@dataclass
class Input:
    """`clock_shift` is added to every time. A pipe can be read only once.

    An input that is `read_first` comes whole before the frames of the others, as text always does.
    `numbers` replace the numbers of its frames.
    """

    name: str
    open: Opener
    is_pipe: bool = False
    clock_shift: float = 0.0
    read_first: bool = False
    numbers: Sequence[int] = ()
    tshark: TsharkOptions | None = None
    read: Callable[[str, BinaryIO, Warn], Iterator[Item]] = read_frames
    text_format: TextFormat = field(default_factory=TextFormat)
    path: Path | None = None

    def file_status(self) -> os.stat_result | None:
        """None for typed text, or a member of an archive."""
        try:
            return os.fstat(sys.stdin.fileno()) if self.name == STANDARD_INPUT else Path(self.name).stat()
        except (OSError, ValueError):
            return None

    def read_as(self, wanted: str | None) -> "Input":
        """The same input, which notes the formats of its text and reads only the `wanted` one, if any."""
        text_format = TextFormat(wanted)
        read = partial(read_frames, text_format=text_format) if self.read is read_frames else self.read
        return replace(self, read=read, text_format=text_format)

    def through(self, options: TsharkOptions) -> "Input":
        """The same input as tshark reads it. Text stays with our own readers."""
        from dissect.inputs.tshark.reader import read_dissected  # other inputs do without subprocess

        try:
            with contextlib.nullcontext() if self.is_pipe else self.open() as stream:
                if stream and not is_for_tshark(stream):
                    return self
        except OSError as error:
            raise unreadable(self.name, error) from error
        options = self.tshark.with_those_of(options) if self.tshark else options
        return replace(self, tshark=options, read=partial(read_dissected, options, self.is_pipe))

    def frames(self, warn: Warn) -> Generator[Item, None, None]:
        try:
            with self.open() as stream:
                if not (self.clock_shift or self.numbers):
                    yield from self.read(self.name, stream, warn)
                    return
                for frame in self.read(self.name, stream, warn):
                    if self.numbers and isinstance(frame, Frame):
                        frame.number = self.numbers[frame.number - 1]
                    if not isinstance(frame, Pause | LogEvent) and frame.time is not None:
                        frame.time += self.clock_shift
                    yield frame
        except OSError as error:
            raise unreadable(self.name, error) from error

    def first_time(self) -> float:
        """Text is before all times. Raises InputError if the input is of no kind that we read."""
        if self.is_pipe:
            return 0.0
        with contextlib.closing(self.frames(lambda _: None)) as frames:
            first = next((frame for frame in frames if not isinstance(frame, Pause)), None)
        if isinstance(first, Frame):
            return first.time or 0.0
        return _BEFORE_ALL if first else 0.0


def _standard_input() -> Input:
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("standard input: nothing is piped in; try: tcpdump -U -w - | simdissect -")
    stream = sys.stdin.buffer
    return Input(STANDARD_INPUT, lambda: contextlib.nullcontext(stream), is_pipe=True)


def file_input(path: Path, name: str | None = None) -> Input:
    name = sys.intern(name or str(path))  # so that each subscriber's packed history has it once
    return Input(name, lambda: path.open("rb"), is_pipe=path.exists() and not path.is_file(), path=path)


def _unzip(whole: Input, warn: Warn) -> list[Input]:
    """Each Bluetooth log in a zip archive is an input of its own. Any other input stays as it is."""
    if whole.is_pipe:
        return [whole]
    try:
        with whole.open() as stream:
            if stream.read(len(ZIP_MAGIC)) != ZIP_MAGIC:
                return [whole]
    except OSError as error:
        raise unreadable(whole.name, error) from error
    from dissect.inputs.captures.zipped import bluetooth_logs, open_member

    names = bluetooth_logs(whole.name, whole.open, warn)
    return [Input(f"{whole.name}/{printable(name)}", partial(open_member, whole.open, name)) for name in names]


def _folder(folder: Path, warn: Warn) -> list[Input]:
    found = []
    for path in sorted(filter(Path.is_file, folder.rglob("*"))):
        try:
            for candidate in _unzip(file_input(path), warn):
                candidate.first_time()
                found.append(candidate)
        except InputError as error:
            warn(f"left out {error.brief if isinstance(error, UnknownTextError) else error}")
    if not found:
        raise InputError(f"{folder}: the folder holds no capture or trace")
    return found


def _text(name: str, text: str) -> Input:
    return Input(name, lambda: io.BytesIO(text.encode(errors="replace")))


def _names_nothing(spec: InputSpec) -> TypeGuard[str]:
    return isinstance(spec, str) and not os.path.lexists(spec)


def _is_pasted(spec: str) -> bool:
    from dissect.inputs.traces.reader import is_pasted  # a file does without the patterns of text

    return is_pasted(spec)


def _typed_trace(unknown: dict[int, str]) -> tuple[dict[int, str], str | None]:
    """Those of the words that are hex, and the trace that they make."""
    from dissect.inputs.traces.reader import is_hex, typed_trace

    words = {number: word for number, word in unknown.items() if is_hex(word)}
    return words, typed_trace(list(words.values())) if words else None


def _expand(spec: InputSpec, number: int, warn: Warn) -> list[Input]:
    if isinstance(spec, Packets):
        return [Input(f"input {number}", partial(io.BytesIO, spec.as_pcapng()), numbers=spec.numbers)]
    if isinstance(spec, CaptureFile):
        return [file_input(spec.path).through(spec.options)]
    if isinstance(spec, bytes):
        return _unzip(Input(f"input {number}", lambda: io.BytesIO(spec)), warn)
    if spec == "-":
        return [_standard_input()]
    if _names_nothing(spec) and _is_pasted(spec):
        return [_text(f"input {number}", spec)]
    if not os.fspath(spec):
        raise InputError("the name of an input is empty")
    path = Path(spec).expanduser()
    try:
        return _folder(path, warn) if path.is_dir() else _unzip(file_input(path), warn)
    except OSError as error:
        raise unreadable(str(path), error) from error


def find_inputs(
    specs: Iterable[InputSpec], warn: Warn, tshark: TsharkOptions | None = None, text_format: str | None = None
) -> list[Input]:
    """Hex words that name no file are together one input, in the place of the first."""
    numbered = dict(enumerate(specs, 1))
    unknown = {number: spec for number, spec in numbered.items() if _names_nothing(spec)}
    words, trace = _typed_trace(unknown) if unknown else ({}, None)
    found: list[Input] = []
    for number, spec in numbered.items():
        found += [_text("command line", trace)] if trace and number in words else _expand(spec, number, warn)
    distinct = {(os.path.normpath(one.name), one.tshark): one for one in found}.values()
    return [(one.through(tshark) if tshark else one).read_as(text_format) for one in distinct]


def frames_in_order(inputs: list[Input], warn: Warn) -> Generator[Item, None, None]:
    """First text and what is `read_first`, input by input; then the frames of the rest by time.

    A file is opened when its time comes, so a folder of rotated captures holds few open.
    """
    return inputs[0].frames(warn) if len(inputs) == 1 else _of_several(inputs, warn)


def _of_several(inputs: list[Input], warn: Warn) -> Generator[Item, None, None]:
    with contextlib.ExitStack() as cleanup:  # else a traceback would keep an input's tshark alive
        yield from _in_order(inputs, warn, cleanup)


def _in_order(inputs: list[Input], warn: Warn, cleanup: contextlib.ExitStack) -> Iterator[Item]:
    starts = [one.first_time() for one in inputs]
    heap: list[_Waiting] = []
    for rank, (one, start) in enumerate(zip(inputs, starts, strict=True)):
        frames = cleanup.enter_context(contextlib.closing(one.frames(warn)))
        if one.read_first or start == _BEFORE_ALL:
            yield from (frame for frame in frames if not isinstance(frame, Pause))
        elif not one.is_pipe:
            heap.append((start, rank, None, frames))
        else:  # only reading it shows whether a pipe holds text
            for frame in frames:
                if isinstance(frame, Frame):
                    heap.append((frame.time or start, rank, frame, frames))
                    break
                if not isinstance(frame, Pause):
                    yield frame
    yield from _merged(heap)


def _merged(heap: list[_Waiting]) -> Iterator[Item]:
    heapq.heapify(heap)
    while heap:
        time, rank, due, frames = heapq.heappop(heap)
        if due:
            yield due
        others_start = heap[0][0] if heap else math.inf
        for frame in frames:
            if isinstance(frame, Frame):
                time = frame.time or time
                if time >= others_start:
                    heapq.heappush(heap, (time, rank, frame, frames))
                    break
            elif heap:
                continue
            yield frame
