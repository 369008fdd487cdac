"""Runs one load in each way that the product has, and holds the results equal.

EQUALITY_ROUNDS=50 repeats the tests that use this with so many seeds.
"""

import dataclasses
import json
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import NamedTuple
from unittest import mock

import pytest

from dissect.carriers.stack import Stack
from dissect.pipeline.investigation import Investigation, KeyOptions
from dissect.pipeline.session import Session
from dissect.sessions.replay import Replayer
from tests.support.running import run

SEEDS = range(int(os.environ.get("EQUALITY_ROUNDS", "1")))


class Load(NamedTuple):
    """`labels` say what the login that starts in a frame is, for a test that fails."""

    captures: list
    key_file: object
    secrets: list
    labels: dict

    @property
    def arguments(self):
        secrets = (word for secret in self.secrets for word in ("--radius-secret", secret.decode()))
        return [*self.captures, "--keys", self.key_file, *secrets, "--json", "--show-keys"]


class Compared(NamedTuple):
    """`routine` are the numbers of the sessions that had no full replay; `skimmed` is the share of frames not read."""

    sessions: list
    routine: set
    skimmed: float


def _plain(value):
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    if isinstance(value, bytes):
        return value.hex()
    parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.name != "details"}
    if isinstance(value, Session):  # json would write named tuples as lists
        parts |= {name: [one._asdict() for one in parts[name]] for name in ("identities", "endpoints", "checks")}
        parts["keys"] = value.keys and value.keys._asdict()
    return parts


def _line(result):
    """Made from the fields of the API, with none of the product's templates."""
    return json.dumps({"type": type(result).__name__.lower(), **_plain(result)}, separators=(",", ":"), default=_plain)


class _Reading(NamedTuple):
    results: list
    remarks: list
    frames_read: int
    replayed: set


def _read(load, details):
    remarks, frames, replayed, read, replay = [], [], set(), Stack.read, Replayer.replay

    def counted_read(stack, frame):
        frames.append(frame.number)
        return read(stack, frame)

    def noted_replay(replayer, conversation):
        replayed.add(conversation.number)
        return replay(replayer, conversation)

    keys = KeyOptions([load.key_file], radius_secrets=load.secrets)
    investigation = Investigation(load.captures, keys, remarks.append)
    with mock.patch.object(Stack, "read", counted_read), mock.patch.object(Replayer, "replay", noted_replay):
        results = list(investigation.results(details=details))
    return _Reading(results, [*remarks, investigation.contents()], len(frames), replayed)


def _printed(load, **environment):
    done = run(*load.arguments, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().splitlines(), done.stderr


def _assert_same(way, load, results, expected):
    for one, reference in zip(results, expected, strict=False):
        if one != reference:
            first, second = (json.loads(each if isinstance(each, str) else _line(each)) for each in (one, reference))
            differing = {name: (first.get(name), value) for name, value in second.items() if first.get(name) != value}
            pytest.fail(f"{way} and the long way differ in {differing or one}\n{load.labels.get(second.get('frame'))}")
    assert len(results) == len(expected), way


def compare_ways(load, frames):
    """The long way is the reference. Keeping details forces it: each of the `frames` is read, each login replayed."""
    with ThreadPoolExecutor() as pool:
        accelerated, plain = pool.submit(_printed, load), pool.submit(_printed, load, SIMDISSECT_PLAIN="1")
        long, short = _read(load, details=True), _read(load, details=False)
    sessions = [one for one in long.results if isinstance(one, Session)]
    numbers, lines = {one.number for one in sessions}, list(map(_line, long.results))
    assert long.frames_read == frames
    assert long.replayed >= numbers

    _assert_same("the short way", load, short.results, long.results)
    _assert_same("the command", load, accelerated.result()[0], lines)
    _assert_same("the command in plain Python", load, plain.result()[0], lines)
    assert short.remarks == long.remarks
    assert plain.result()[1] == accelerated.result()[1]
    return Compared(sessions, numbers - short.replayed, 1 - short.frames_read / frames)
