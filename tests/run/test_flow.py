"""A run of frames that nobody wants is counted in one go, which must change nothing else."""

import io
import random

import pytest

from dissect.inputs.sources import Input
from dissect.join.flaws import Flaws
from dissect.join.login import Login
from dissect.net.protocol import Options
from dissect.run import flow
from tests.support import wire
from tests.support.logins import good_login

_OTHER_UDP = wire.udp(("192.0.2.7", 5000), ("192.0.2.8", 5001), b"\xff" * 30)


def busy_link(chance):
    """Logins, some without their end, among other frames with pauses and equal times."""
    runs, time = [], wire.START - 1
    for number in range(8):
        login = wire.later(wire.over_radius(good_login(seed=number + 1)), number * 40)
        runs.append(login[: chance.choice((3, 4, None))])
    for _ in range(1500):
        time += chance.choices((0, 0.01, 0.7, 90), (20, 300, 60, 1))[0]
        runs.append([wire.Seen(time, _OTHER_UDP)])
    return wire.pcap(*runs)


def course_of(capture):
    """When each login is let go, and how the flow stands after each slice of frames."""
    one = Input("link", lambda: io.BytesIO(capture))
    reading, frames, course = flow.Flow([one], Options(), Flaws(print), None), list(one.frames(print)), []
    for start in range(0, len(frames), 97):
        ended = reading.read(frames[start : start + 97])
        course += [(reading.frames, login.number) for login in ended if isinstance(login, Login)]
        point = reading.checkpoint()
        course.append((point.frames, point.sessions, point.contents, reading._joiner._clock, reading._joiner.latest))
    assert (reading.frames, reading.contents.passed_over["other UDP"]) == (len(frames), 1500)
    return course


@pytest.mark.parametrize("seed", range(4))
def test_the_flow_goes_on_as_if_it_took_each_frame_by_itself(seed, monkeypatch):
    capture = busy_link(random.Random(seed))
    in_runs = course_of(capture)
    monkeypatch.setattr(flow, "LINK_TYPES", ())
    assert course_of(capture) == in_runs
