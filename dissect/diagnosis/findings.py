"""A finding, and the words that rules write one with."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from dissect.diagnosis.catalogue import CATALOGUE, Code
from dissect.model.places import Place
from dissect.model.records import frozen_record
from dissect.model.text import listed


class Severity(StrEnum):
    """In a session that did not succeed, an error is enough to explain that; what may not be is a warning."""

    ERROR = "error"
    WARNING = "warning"
    INFO = "info"


class Side(StrEnum):
    """The peer is the card and the device that holds it. The path is any access point or proxy between the two ends."""

    PEER = "peer"
    NETWORK = "network"
    PATH = "path"


class Certainty(StrEnum):
    """A cause is proven by an experiment, a difference between two packets, or a party's own word."""

    PROVEN = "proven"
    LIKELY = "likely"


@dataclass(frozen=True, slots=True)
class Evidence:
    source: str
    frame: int | None
    line: int | None
    text: str


@dataclass(frozen=True, slots=True)
class Finding:
    """`side` is None when the evidence does not say who is at fault.

    `doubt` is set if it was reached from silence or by elimination: the other explanations, and what would settle it.
    """

    code: Code
    severity: Severity
    message: str
    evidence: tuple[Evidence, ...]
    advice: str
    side: Side | None
    doubt: str | None = None

    @property
    def certainty(self) -> Certainty:
        return Certainty.LIKELY if self.doubt else Certainty.PROVEN


class Placed(Protocol):
    @property
    def place(self) -> Place: ...


def at(where: Placed | Place, text: str) -> Evidence:
    place = where if isinstance(where, Place) else where.place
    return frozen_record(Evidence, Evidence.__match_args__, (*place, text))


def error_if(decisive: object, otherwise: Severity = Severity.WARNING) -> Severity:
    return Severity.ERROR if decisive else otherwise


def unless(*others: str, settle: str) -> str:
    """A finding's `doubt`. Each of `others` is a noun phrase, and `settle` a sentence."""
    return f"It could also be {listed(list(others), 'or')}. {settle}"


def finding(
    code: Code,
    severity: Severity,
    message: str,
    *evidence: Evidence | None,
    side: Side | None = None,
    advice: str | None = None,
    doubt: str | None = None,
) -> Finding:
    advice = advice or CATALOGUE[code].advice
    values = code, severity, message, tuple(filter(None, evidence)), advice, side, doubt
    return frozen_record(Finding, Finding.__match_args__, values)
