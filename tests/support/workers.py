"""Workers in the test's own process, which answer in an order that a seed chooses, and can be lost."""

import pickle
from collections import Counter
from functools import partial
from random import Random
from unittest import mock

from dissect.cli.analysis import _as_line, _renumbered_line
from dissect.run.investigation import Investigation
from dissect.run.judging import Rendering
from dissect.run.parallel import drafts, plan, reading, worker

AS_LINES = Rendering(partial(_as_line, True), _renumbered_line)


class Workers:
    """The worker whose answer is one of those `lost`, counted from 1, dies instead.

    `counts` has the states of their reports, their cold starts, and the logins that they judged again.
    """

    def __init__(self, count=3, seed=0, lost=(), frames=200):
        self.count, self.frames, self.lost, self.counts = count, frames, lost, Counter()
        self._chance, self._requests, self._answers = Random(seed), {}, 0

    def start(self, context):
        self._workers = [worker.Worker(pickle.loads(pickle.dumps(context))) for _ in range(self.count)]
        return self.count

    def send(self, number, request):
        assert number not in self._requests
        self._requests[number] = request

    def receive(self):
        number = self._chance.choice(sorted(self._requests))
        request, self._answers = self._requests.pop(number), self._answers + 1
        if self._answers in self.lost:
            self._workers[number] = None
            self.counts["lost"] += 1
            return number, None
        answer = self._workers[number].answer(request)
        if isinstance(report := pickle.loads(answer), worker.Report):
            self.counts[report.state.name] += 1
        return number, answer


def _run(inputs, keys, workers):
    warnings = []
    investigation = Investigation(inputs, keys, warnings.append)
    lines = [line for line, _, _ in investigation.rendered(AS_LINES, workers)]
    return lines, warnings, investigation.contents()


def lines_of_both(inputs, keys, *teams):
    """Holds the lines, the warnings and the count of frames of each team equal to those of one process."""
    alone = _run(inputs, keys, None)
    for workers in teams:
        with (
            mock.patch.object(plan, "FRAMES_OF_A_STRETCH", range(workers.frames, workers.frames + 1)),
            mock.patch.object(reading, "FRAMES_OF_A_SLICE", workers.frames // 2),
            mock.patch.object(worker, "_DRAFTS_OF_A_SLICE", 15),
            mock.patch.object(worker, "Reading", wraps=reading.Reading) as readings,
            mock.patch.object(drafts, "_as_it_was", wraps=drafts._as_it_was) as redone,
        ):
            spread = _run(inputs, keys, workers)
        workers.counts["cold"] = sum(call.args[-1] is not None for call in readings.call_args_list)
        workers.counts["judged again"] = redone.call_count
        for ours, theirs in zip(spread[0], alone[0], strict=False):
            assert ours == theirs, f"{ours}\n{theirs}"
        assert (len(spread[0]), *spread[1:]) == (len(alone[0]), *alone[1:]), (spread[1:], alone[1:])
    return alone[0]
