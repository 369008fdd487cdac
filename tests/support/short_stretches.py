"""The command with short stretches, so that a small capture keeps its workers busy for many rounds.

Its first argument is the workers' start method. The last line of standard error says how many stretches workers
finished, and how many of those they had to read again.
"""

import sys
from collections import Counter

from dissect.cli.main import main
from dissect.run.parallel import plan, processes, spread
from dissect.run.parallel.worker import State

FRAMES = range(200, 201)


def run(start_method, *arguments):
    states, take = Counter(), spread.Coordinator._take

    def counting(coordinator, worker, stretch, report):
        states[report.state] += worker is not None
        return take(coordinator, worker, stretch, report)

    spread.Coordinator._take, processes._START_METHOD, plan.FRAMES_OF_A_STRETCH = counting, start_method, FRAMES
    status = main(arguments)
    print(states[State.DONE], states[State.REFUTED], file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(run(*sys.argv[1:]))
