"""Times whole processes in turns, and says how they compare."""

import os
import statistics
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

_STOPWATCH = [sys.executable, "-I", "-S", str(Path(__file__).with_name("stopwatch.py"))]
_UNSET = ("PYTHONUNBUFFERED", "SIMDISSECT_")
_COLD_START_SHOWS_BELOW = 5.0  # seconds


class VoidRunError(Exception):
    """A command failed or its results are wrong, so its time does not count."""


class Command(NamedTuple):
    name: str
    arguments: Sequence[str | Path]
    environment: Mapping[str, str] = {}
    one_core: bool = True

    def plus(self, *arguments: str | Path) -> "Command":
        return self._replace(arguments=[*self.arguments, *arguments])


class Cost(NamedTuple):
    """`megabytes` is the peak of the largest single process."""

    seconds: float
    megabytes: float


class Timing(NamedTuple):
    """`output` holds what the last turn printed."""

    name: str
    turns: list[Cost]
    output: Path

    @property
    def seconds(self) -> float:
        return statistics.median(cost.seconds for cost in self.turns)

    @property
    def megabytes(self) -> float:
        return max(cost.megabytes for cost in self.turns)

    def __str__(self) -> str:
        fastest, slowest = min(self.turns).seconds, max(self.turns).seconds
        spread = f"median of {len(self.turns)}, {fastest:.3f} to {slowest:.3f}" if self.turns[1:] else "one run"
        return f"{self.name}: {self.seconds:.3f} s ({spread}), {self.megabytes:.0f} MB"


def measure(command: Command, output: Path) -> Cost:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_UNSET)}
    watched = [*_STOPWATCH, output, "one" if command.one_core else "all", *command.arguments]
    done = subprocess.run(watched, capture_output=True, env={**inherited, **command.environment}, check=False)
    if done.returncode:
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise VoidRunError(f"{command.name} failed: {last_line}")
    if not output.stat().st_size:
        raise VoidRunError(f"{command.name} printed nothing")
    seconds, peak = map(float, done.stdout.split())
    return Cost(seconds, peak / 1e6)


def race(commands: Sequence[Command], runs: int, scratch: Path) -> list[Timing]:
    """The commands take turns, so that a busy moment costs them all.

    Where there are several runs, a short first turn only warms the caches.
    """
    timings = [Timing(command.name, [], scratch / f"output-{number}") for number, command in enumerate(commands)]
    for turn in range(runs + 1):
        for command, timing in zip(commands, timings, strict=True):
            if len(timing.turns) < runs:
                cost = measure(command, timing.output)
                if turn or runs == 1 or cost.seconds >= _COLD_START_SHOWS_BELOW:
                    timing.turns.append(cost)
    for timing in timings:
        print(f"  {timing}")
    return timings
