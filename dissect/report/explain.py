"""The catalogue of codes, for a terminal and for the docs."""

import difflib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from dissect.diagnosis.catalogue import CATALOGUE, Code
from dissect.diagnosis.findings import Certainty
from dissect.model.errors import InputError
from dissect.model.mobile import Registry
from dissect.report.console import BOLD, Console
from dissect.schemas.card.status import explain_status
from dissect.schemas.causes import REGISTRIES, AnyRegistry, Cause, LinkRegistry, cause_name, cause_of, causes_named
from dissect.schemas.numbers import (
    CLIENT_ERRORS,
    NOTIFICATION_BEFORE_AUTH_BIT,
    NOTIFICATION_SUCCESS_BIT,
    NOTIFICATIONS,
    notification_name,
)

_PREFACE = """\
# Findings

`simdissect explain CODE` prints the same text. This page is made from `dissect/diagnosis/catalogue/` by
`python -m dissect.report.explain > docs/findings.md`, and a test keeps the two equal.

A finding's severity depends on its session. In one that did not succeed, an `error` is enough to explain that, and the
deepest error is the `cause`; a `warning` is a fault that is not proven to have ended the login. The codes under
"Limits" are never a cause: they say what could not be told or checked.
"""

_CERTAINTIES = {
    Certainty.PROVEN: "The cause is shown by a cryptographic experiment, by a difference between two packets or links, "
    "or by a party's own statement in a packet or log.",
    Certainty.LIKELY: "The cause was reached from silence or by elimination. Its finding names the other explanations, "
    "and what would settle it.",
}

_REGISTRY_WORDS: dict[str, list[AnyRegistry]] = {
    **{registry.lower(): [registry] for registry in REGISTRIES},
    **{word: [LinkRegistry.IKE] for word in ("ike", "ikev2", "ikev2 notify", "notify")},
    **{word: [LinkRegistry.RADIUS] for word in ("radius", "radius error-cause")},
    "nas": [Registry.EMM, Registry.FIVE_GMM, Registry.GMM, Registry.ESM, Registry.FIVE_GSM],
    **{word: [Registry.DIAMETER, Registry.EXPERIMENTAL] for word in ("diameter", "s6a", "cx", "swx")},
    "experimental-result": [Registry.EXPERIMENTAL],
    "sbi": [Registry.HTTP],
    "gsup": [Registry.GMM],
}
_CITED_CAUSE = re.compile(rf"({'|'.join(_REGISTRY_WORDS)})[ -]*(?:cause)?[ #:=-]*(0x[0-9a-f]+|[0-9]+)(?: +(.*))?")
_CITED_NOTIFICATION = re.compile(r"(?:at-)?notification[ #:=-]*(.+)")


@dataclass(frozen=True, slots=True)
class Explanation:
    """One meaning. `label` cites it, as in "EMM cause 3 (Illegal UE)". Only a finding's code has a `proof`."""

    label: str
    meaning: str
    advice: str | None = None
    proof: str | None = None


def _notification(number: int) -> Explanation:
    result = "1, no failure" if number & NOTIFICATION_SUCCESS_BIT else "0, the login fails"
    is_before = number & NOTIFICATION_BEFORE_AUTH_BIT
    phase = "1, the peer is not authenticated" if is_before else "0, the peer was authenticated; AT_MAC protects it"
    label = f"AT_NOTIFICATION {number} (0x{number:04x}): {notification_name(number)}"
    return Explanation(label, f"S bit: {result}. P bit: {phase}.")


def _of_eap(word: str) -> Iterator[Explanation]:
    """The assigned notifications and client errors, by number or name."""
    number, name = _as_number(word), word.replace("-", " ")
    yield from (_notification(code) for code, known in NOTIFICATIONS.items() if code == number or known == name)
    for code, known in CLIENT_ERRORS.items():
        if code == number or known.lower() == name:
            yield Explanation(f"AT_CLIENT_ERROR_CODE {code}: {known}", "The peer ends the login for this reason.")


def _status_words(word: str) -> Iterator[Explanation]:
    digits = re.sub(r"0x|[ :]", "", word)
    meanings = explain_status(int(digits, 16)) if re.fullmatch("[69][0-9a-f]{3}|70[0-9a-f]{2}", digits) else []
    clauses: dict[tuple[str, str | None], list[str]] = {}
    for status in meanings:
        clauses.setdefault((status.meaning, status.next_step), []).append(f"{status.standard} {status.clause}")
    for (meaning, next_step), sources in clauses.items():
        yield Explanation(f"Status word {digits.upper()} ({'; '.join(sources)})", meaning, next_step)


def _as_number(word: str) -> int | None:
    try:
        number = int(word, 16 if word.startswith("0x") else 10)
    except ValueError:
        return None
    return number if 0 <= number <= 0xFFFF else None


def _causes(word: str) -> list[Cause]:
    """Those of a registry and a number, of a bare number, or of a name."""
    cited = _CITED_CAUSE.fullmatch(word)
    number = _as_number(cited[2] if cited else word)
    if number is None:
        return causes_named(word)
    registries = _REGISTRY_WORDS[cited[1]] if cited else REGISTRIES
    having = [registry for registry in registries if cause_name(registry, number)]
    if not cited:
        return [cause_of(registry, number) for registry in having]
    detail = (cited[3] or "").upper().replace("-", "_")
    return [cause_of(registry, number, detail) for registry in having or registries[:1]]


def explanations(word: str) -> list[Explanation]:
    """Every meaning, with those that mean the same next to each other."""
    word = word.strip().lower().replace("_", "-")
    if word == "certainty" or word in _CERTAINTIES:
        return [Explanation(str(certainty), meaning) for certainty, meaning in _CERTAINTIES.items()]
    if (cited := _CITED_NOTIFICATION.fullmatch(word)) and (number := _as_number(cited[1])) is not None:
        return [_notification(number)]
    found = []
    if word in CATALOGUE:
        entry = CATALOGUE[Code(word)]
        found.append(Explanation(word, entry.meaning, entry.advice, entry.proof))
    causes = _causes(word)
    order = [cause.meaning for cause in causes]
    causes.sort(key=lambda cause: order.index(cause.meaning))
    found += [*(Explanation(one.label, one.meaning, one.fix) for one in causes), *_status_words(word), *_of_eap(word)]
    if found:
        return found
    if (number := _as_number(word)) is not None:  # the bits of a notification speak even so
        return [_notification(number)]
    close = difflib.get_close_matches(word, list(map(str, CATALOGUE)), 1)
    hint = f"did you mean {close[0]}?" if close else "`simdissect explain` lists them"
    raise InputError(f"{word} is no finding code, status word, reject cause or notification code; {hint}")


def explain(console: Console, word: str | None) -> None:
    if word is None:
        for code, entry in CATALOGUE.items():
            console.paragraph(f"{code:27}", entry.meaning)
        return
    for texts, alike in groupby(explanations(word), lambda one: (one.meaning, one.proof, one.advice)):
        for one in alike:
            console.paragraph("", one.label, BOLD)
        for lead, text in zip(("Means:", "Proof:", "Advice:"), texts, strict=True):
            if text:
                console.paragraph(f"  {lead:8}", text)


def catalogue_page() -> str:
    page, area = [_PREFACE], None
    for code, entry in CATALOGUE.items():
        if entry.area != area:
            area = entry.area
            page.append(f"## {area[0].upper()}{area[1:]}\n")
        page.append(f"### `{code}`\n\n{entry.meaning}\n\n- Proof: {entry.proof}\n- Advice: {entry.advice}\n")
    return "\n".join(page)


if __name__ == "__main__":
    print(catalogue_page(), end="")
