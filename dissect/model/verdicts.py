"""How a check can come out, and how a login can."""

from enum import StrEnum
from typing import NamedTuple

from dissect.model.places import Place
from dissect.native import kernel


class Verdict(StrEnum):
    VERIFIED = "verified"
    WRONG = "wrong"
    UNCHECKED = "unchecked"


class Outcome(StrEnum):
    SUCCESS = "success"
    FAILURE = "failure"
    INCOMPLETE = "incomplete"


# Each login asks for these many times, and looking a member up in its enum is slow.
VERIFIED, WRONG, UNCHECKED = Verdict.VERIFIED, Verdict.WRONG, Verdict.UNCHECKED
SUCCESS, FAILURE, INCOMPLETE = Outcome.SUCCESS, Outcome.FAILURE, Outcome.INCOMPLETE


def verdict_of(holds: bool) -> Verdict:
    return VERIFIED if holds else WRONG


class Check(NamedTuple):
    """The verdict on one MAC or other proof in the message at this place."""

    name: str
    verdict: Verdict
    source: str
    frame: int | None
    line: int | None


@kernel(Check)
def check_at(place: Place, name: str, verdict: Verdict) -> Check:
    return Check(name, verdict, *place)
