"""Runs the command under a cap on memory and CPU time. The caps guard against growth and hangs; they time nothing."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import wire
from tests.support.logins import IMSI, KEY_FILE, good_login
from tests.support.running import json_lines, run

resource = pytest.importorskip("resource")

MEGABYTES, CPU_SECONDS = 150, 30
# TS 35.208 test set 1 gives this RAND; any SRES and Kc make a login that succeeded.
CARD_LOGIN = (
    "> A0 88 00 00 10 23553CBE9637A89D218AE64DAE47BF35\n< 9F 0C\n> A0 C0 00 00 0C\n< 46F8416AEAE4BE823AF9A08B 9000\n"
)


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def lines(self):
        return json_lines(self.out)

    @property
    def successes(self):
        return [line for line in self.lines if line.get("outcome") == "success"]

    def assert_goes_on(self, message, times=1):
        """The trouble is named, and the one good login after it is found."""
        assert (self.status, len(self.successes)) == (0, 1), self.err
        assert sum(message in line for line in (self.err + self.out).splitlines()) == times, self.err + self.out[:2000]

    def assert_refuses(self, message):
        assert (self.status, self.out) == (2, "")
        assert message in self.err


def capped(content, *options, megabytes=MEGABYTES):
    """Without options it is the main job, with the keys of the made-up logins and JSON out."""

    def set_caps():
        resource.setrlimit(resource.RLIMIT_DATA, (megabytes << 20, megabytes << 20))
        resource.setrlimit(resource.RLIMIT_CPU, (CPU_SECONDS, CPU_SECONDS))

    with tempfile.TemporaryDirectory() as folder:
        path, keys = Path(folder, "input"), Path(folder, "keys.csv")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        keys.write_text(KEY_FILE)
        done = run(*(options or ("--json", "--keys", keys)), path, text=True, preexec_fn=set_caps)
    assert "Traceback" not in done.stderr, done.stderr
    return Result(done.returncode, done.stdout, done.stderr)


def then_a_login(frames):
    """A capture of the frames, all at one time, and of a good login a second later."""
    login = wire.over_radius(good_login(imsi=IMSI), start=wire.START + 1)
    return wire.pcap([wire.Seen(wire.START, frame) for frame in frames], login)
