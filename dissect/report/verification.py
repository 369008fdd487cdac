"""What `simdissect verify` prints. docs/verify.md describes the JSON."""

from collections.abc import Iterator
from dataclasses import dataclass

from dissect.auth.methods.typed import ANSWERS, Given
from dissect.crypto.algorithm import UmtsAnswer
from dissect.diagnosis.findings import Severity
from dissect.keys.candidates import KeyCandidate
from dissect.model.aka import SEPARATION_BIT
from dissect.model.sqn import Sqn
from dissect.model.verdicts import Check, Verdict
from dissect.report.console import Console
from dissect.report.jsonlines import json_line, session_object
from dissect.report.session import Session
from dissect.report.terminal import VerdictPrinter


@dataclass(frozen=True, slots=True, repr=False)
class Verification:
    """`network` made AUTN, and `cards` has the key behind each other value, by the name of its check.

    `vector` is what `network` gives for this RAND, or with no AUTN what `card` gives.
    """

    session: Session
    network: KeyCandidate | None
    cards: dict[str, KeyCandidate]
    sqn: Sqn | None
    amf: bytes | None
    vector: UmtsAnswer | None

    def __repr__(self) -> str:
        checks = ", ".join(f"{name} {verdict}" for name, verdict in self.verdicts.items())
        return f"<Verification: {checks}{''.join(f'; {found.code}' for found in self.session.findings)}>"

    @property
    def verdicts(self) -> dict[str, Verdict]:
        return {check.name: check.verdict for check in self.session.checks}

    @property
    def card(self) -> KeyCandidate | None:
        return next(iter(self.cards.values()), None)

    @property
    def card_sqn(self) -> Sqn | None:
        return Sqn(int(self.session.sqn_ms, 16)) if self.session.sqn_ms else None

    @property
    def is_clean(self) -> bool:
        all_verified = all(check.verdict is Verdict.VERIFIED for check in self.session.checks)
        return all_verified and all(found.severity is Severity.INFO for found in self.session.findings)


def _key(key: KeyCandidate | None) -> str:
    return f"{key} (IMSI {key.imsi})" if key and key.imsi else str(key)


def _autn(found: Verification) -> Iterator[tuple[str, str]]:
    if found.network and found.amf:
        near_miss = " That is not the key as you give it." if found.network.mistake else ""
        yield "AUTN", f"verifies with {_key(found.network)}.{near_miss}"
        yield "SQN", str(found.sqn)
        yield "AMF", f"{found.amf.hex()} (separation bit {'set' if found.amf[0] & SEPARATION_BIT else 'clear'})"
    elif found.amf:
        yield "AUTN", "is not verified, so its SQN stays hidden."


def _answer(found: Verification, check: Check) -> str:
    if check.verdict is Verdict.UNCHECKED:
        return "is not verified."
    card = found.cards.get(check.name)
    if check.verdict is Verdict.WRONG and not found.network:
        return f"does not verify with {_key(card)}." if card else "does not verify."
    if check.verdict is Verdict.WRONG:
        other = f" It verifies with {_key(card)}." if card not in (None, found.network) else ""
        return f"does not verify with the key that made AUTN.{other}"
    if found.network:
        is_answer = check.name in (*ANSWERS, Given.AUTS)
        return f"verifies with the same key{': card and network agree on it' if is_answer else ''}."
    near_miss = " That is not the key as you give it." if card and card.mistake else ""
    return f"verifies with {_key(card)}.{near_miss}" if card else "verifies."


def _rows(found: Verification, show_keys: bool) -> Iterator[tuple[str, str]]:
    yield from _autn(found)
    for check in found.session.checks[found.amf is not None :]:
        yield check.name, _answer(found, check)
        if check.name == "AUTS" and found.card_sqn is not None:
            yield "SQN_MS", str(found.card_sqn)
            yield "Store", str(found.card_sqn.next())
    if show_keys and found.vector:
        yield from zip(("XRES", "CK", "IK"), (value.hex() for value in found.vector), strict=True)


def print_verification(console: Console, found: Verification, show_keys: bool) -> None:
    for name, text in _rows(found, show_keys):
        console.paragraph(f"{name:8}", text)
    printer = VerdictPrinter(console, name_sources=True, show_keys=False)
    for one in found.session.findings:
        printer.finding("*", one)
    if list(found.verdicts) == ["AUTN"] and not found.session.findings:
        console.line()
        console.paragraph(
            "", "The network holds your key. To check the card too, give its answer with --res or --auts."
        )


def verification_line(found: Verification, show_keys: bool) -> str:
    vector = found.vector if show_keys else None
    more = {
        "network_key": found.network and str(found.network),
        "card_key": found.card and str(found.card),
        "sqn": None if found.sqn is None else f"{found.sqn:012x}",
        "sqn_to_store": None if found.card_sqn is None else f"{found.card_sqn.next():012x}",
        "amf": found.amf.hex() if found.amf else None,
        "vector": vector and {name: value.hex() for name, value in vector._asdict().items()},
    }
    return json_line(session_object(found.session, show_keys) | more)
