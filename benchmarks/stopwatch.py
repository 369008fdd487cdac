"""Runs a command with its output in a file, and prints its seconds and peak bytes: stopwatch.py OUTPUT CORES COMMAND...

CORES is "one" or "all". Only Linux can hold a command and its children to one core.

On Linux a child's peak memory starts from its parent's. So the parent is this small process, and not the benchmark,
which has just built its inputs.
"""

import os
import sys
import time


def main(output: str, cores: str, *command: str) -> int:
    if cores == "one" and sys.platform == "linux":
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    to_file = (os.POSIX_SPAWN_OPEN, 1, output, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ, file_actions=[to_file]), 0)
    print(time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
