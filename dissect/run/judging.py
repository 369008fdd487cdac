"""What has ended becomes results."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from typing import Any, NamedTuple

from dissect.auth.facts import Facts
from dissect.auth.replay import Replayer
from dissect.diagnosis.diagnose import diagnose_link, diagnose_remnant
from dissect.diagnosis.findings import Finding
from dissect.join.login import Login
from dissect.model.errors import InputError
from dissect.model.messages import Observation, first_of
from dissect.protocols.ike.observations import IkeSa
from dissect.report.session import Session, session_of
from dissect.run.flow import Ended

Result = Session | Finding

_BATCH = 32


class Rendering(NamedTuple):
    """What a worker makes of a result to send it. `renumber` takes that, its session's number, and the true one."""

    render: Callable[[Result], Any]
    renumber: Callable[[Any, int, int], Any]


def is_news(one: Ended | None) -> bool:
    """Not so an IKE SA without EAP, in which tshark may yet find a login."""
    if isinstance(one, Login):
        return one.number is not None or not first_of(IkeSa, one.nearest.observations)
    return isinstance(one, Observation)


def results_of(facts: Facts, show_keys: bool = False) -> Sequence[Result]:
    number = facts.login.number
    return diagnose_remnant(facts) if number is None else (session_of(facts, number, show_keys),)


def judge(ended: Ended, replayer: Replayer, show_keys: bool = False) -> Sequence[Result]:
    if isinstance(ended, Login):
        return results_of(replayer.replay(ended), show_keys)
    if isinstance(ended, Observation):
        return diagnose_link(ended)
    replayer.learn(ended)
    return ()


def in_batches(stream: Iterator[Ended | None]) -> Iterator[list[Login] | Ended]:
    """Logins that end together come as a list. Taking it through stage after stage keeps the code in the caches."""
    batch: list[Login] = []
    try:
        for ended in stream:
            if type(ended) is Login:
                batch.append(ended)
                if len(batch) < _BATCH:
                    continue
            if batch:
                yield batch
                batch = []
            if ended is not None and type(ended) is not Login:
                yield ended
    except InputError:
        yield batch
        raise
    yield batch


def _judge_batch(batch: list[Login], replayer: Replayer, show_keys: bool) -> Iterator[Result]:
    """It empties the batch, so that each login is freed with its result, while it is still in the caches."""
    results: deque[Result] = deque()
    for facts in [*map(replayer.replay, batch)]:
        results += results_of(facts, show_keys)
    batch.clear()
    while results:
        yield results.popleft()


def judge_all(stream: Generator[Ended | None, None, None], replayer: Replayer, show_keys: bool) -> Iterator[Result]:
    with closing(stream):  # else a traceback that is kept would keep tshark running
        for batch in in_batches(stream):
            if isinstance(batch, list):
                yield from _judge_batch(batch, replayer, show_keys)
            else:
                yield from judge(batch, replayer, show_keys)
