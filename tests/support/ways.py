"""Runs one load in each way that the product has, and holds the results equal.

EQUALITY_ROUNDS=50 repeats the tests that use this with so many seeds.
"""

import dataclasses
import json
import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import NamedTuple

import pytest

from dissect.report.session import Session
from dissect.run.investigation import Investigation, KeyOptions
from tests.support.running import run
from tests.support.workers import Workers, lines_of_both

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


def _plain(value):
    if isinstance(value, datetime):
        return value.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    if isinstance(value, bytes):
        return value.hex()
    parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.name != "details"}
    if isinstance(value, Session):  # json would write named tuples as lists
        parts |= {name: [one._asdict() for one in parts[name]] for name in ("identities", "endpoints", "checks")}
        parts["keys"] = value.keys and value.keys.by_name()
    return parts


def _line(result):
    """Made from the fields of the API, without the product's encoder."""
    return json.dumps({"type": type(result).__name__.lower(), **_plain(result)}, separators=(",", ":"), default=_plain)


def _printed(load, *options, **environment):
    done = run(*load.arguments, *options, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().splitlines(), done.stderr


def _assert_same(way, load, lines, expected):
    for one, reference in zip(lines, expected, strict=False):
        if one != reference:
            first, second = json.loads(one), json.loads(reference)
            differing = {name: (first.get(name), value) for name, value in second.items() if first.get(name) != value}
            pytest.fail(f"{way} and the API differ in {differing or one}\n{load.labels.get(second.get('frame'))}")
    assert len(lines) == len(expected), way


def compare_ways(load):
    """Gives the sessions. The reference is the API's objects, written out by Python's own `json`."""
    with ThreadPoolExecutor() as pool:
        ways = {
            "the command": pool.submit(_printed, load),
            "plain Python": pool.submit(_printed, load, SIMDISSECT_PLAIN="1"),
            "--jobs 2": pool.submit(_printed, load, "--jobs", "2"),
        }
        keys = KeyOptions([load.key_file], radius_secrets=load.secrets)
        results = list(Investigation(load.captures, keys, lambda _: None).results())
        lines_of_both(load.captures, keys, Workers(frames=300))
    for way, printed in ways.items():
        _assert_same(way, load, printed.result()[0], list(map(_line, results)))
        assert printed.result()[1] == ways["the command"].result()[1]
    return [one for one in results if isinstance(one, Session)]
