"""The short way through a login that went by the book.

Most logins succeed at the first try, and every proof in them verifies. This checks the same proofs as `Walk`, in a
straight line and without keeping facts. At the first thing that any rule could remark on, it gives up and leaves the
login to the full replay. So it never says `wrong` or names a cause. Property tests hold the two equal.
"""

from dataclasses import dataclass
from functools import cache

from dissect.carriers.radius_run import Run
from dissect.carriers.radius_secrets import MESSAGE_AUTHENTICATOR, RESPONSE_AUTHENTICATOR
from dissect.crypto.hierarchy import Keys
from dissect.keys.ring import KeyRing
from dissect.schemas.identity import IdentityKind, parse_nai
from dissect.schemas.numbers import EapType
from dissect.sessions.identities import INNER, OUTER
from dissect.sessions.memory import Issued, Memory, reauth_context
from dissect.sessions.routine_outline import Shape, outline
from dissect.sessions.routine_proofs import prove
from dissect.text import captured_text
from dissect.verdict import Verdict

_PERMANENT, _TEMPORARY = IdentityKind.PERMANENT, (IdentityKind.PSEUDONYM, IdentityKind.REAUTH)
_SIM = int(EapType.SIM)


@dataclass(frozen=True, slots=True, eq=False)
class Checks:
    """The name and verdict of each check, with the index of its packet. Logins of one shape share them."""

    each: tuple[tuple[str, Verdict, int], ...]


@cache
def _checks(shape: Shape, checkcodes: tuple[bool, bool], delivered: bool, sealed: bool) -> Checks:
    request, answer, last = shape.main, shape.main + 1, shape.main + 2 + 2 * shape.has_result_indication
    is_aka = shape.method != _SIM
    made = [
        ("AUTN", request, is_aka and not shape.is_fast),
        ("AT_MAC", request, True),
        ("AT_RES", answer, is_aka and not shape.is_fast),
        ("AT_MAC", answer, True),
        ("AT_CHECKCODE", request, is_aka and checkcodes[0]),
        ("AT_CHECKCODE", answer, is_aka and checkcodes[1]),
        ("AT_MAC", request + 2, shape.has_result_indication),
        ("AT_MAC", answer + 2, shape.has_result_indication),
        ("MSK", last, delivered),
    ]
    checks = [(name, Verdict.VERIFIED, index) for name, index, is_made in made if is_made]
    for index in range(last + 1):
        names = (RESPONSE_AUTHENTICATOR, MESSAGE_AUTHENTICATOR) if index % 2 else (MESSAGE_AUTHENTICATOR,)
        checks += [(name, Verdict.VERIFIED if sealed else Verdict.UNCHECKED, index) for name in names]
    return Checks(tuple(checks))


Given = tuple[str, IdentityKind, str, str | None, str | None]
"""An identity, its kind, the field that held it, and its realm's MCC and MNC."""


@dataclass(slots=True)
class RoutineLogin:
    """A success with no finding. `frames` has the frame of each packet."""

    number: int
    shape: Shape
    imsi: str
    identities: list[Given]
    source: str
    frames: tuple[int, ...]
    start: float | None
    end: float | None
    socket: bytes
    station: bytes | None
    checks: Checks
    next_pseudonym: bytes | None
    next_reauth_id: bytes | None
    counter: int | None
    keys: Keys


def _peer(outer: bytes, inner: bytes | None, memory: Memory) -> tuple[list[Given], str, Issued | None] | None:
    """The identities, whose they are, and the issue of the last one. None if the IMSI is unknown or exposed."""
    text = captured_text(outer)
    nai = parse_nai(text)
    issued = memory.issued(nai.username)
    kind, imsi = (issued.kind, issued.imsi) if issued else (nai.kind, nai.imsi)
    identities = [(text, kind, OUTER, nai.mcc, nai.mnc)]
    if inner is not None:
        if inner != outer:
            if imsi or kind in _TEMPORARY:  # only an anonymous one may differ
                return None
            nai = parse_nai(text := captured_text(inner))
            issued = memory.issued(nai.username)
            kind, imsi = (issued.kind, issued.imsi) if issued else (nai.kind, nai.imsi)
        identities.append((text, kind, INNER, nai.mcc, nai.mnc))
    if imsi is None or (kind is _PERMANENT and memory.history(imsi).pseudonyms):
        return None
    return identities, imsi, issued


def replay_routine(run: Run, number: int, ring: KeyRing, memory: Memory) -> RoutineLogin | None:
    packets = run.packets
    if not (seen := outline(packets)) or not (peer := _peer(seen.outer, seen.inner, memory)):
        return None
    shape, frames, (identities, imsi, issued) = seen.shape, seen.frames, peer
    if seen.asks_again and identities[0][1] in _TEMPORARY:
        return None

    identity, history = seen.outer if seen.inner is None else seen.inner, memory.history(imsi)
    (_, _, source, _, start, _), (_, _, _, _, end, _) = packets[0], packets[-1]
    asked_at = source, frames[shape.main], None
    if shape.is_fast:
        if not issued or not (context := issued.context):
            return None
        method, earlier_keys, _, _ = context
        if method != shape.method or not (proven := prove(packets, shape.main, identity, earlier_keys, run.secret)):
            return None
        context = history.carry_on(context, proven.keys, proven.counter or 0)
    else:
        if not (key := ring.milenage_for(imsi)) or (shape.method == _SIM and seen.rands == history.rands):
            return None
        if not (proven := prove(packets, shape.main, identity, key, run.secret)):
            return None
        (_, _, what, origin), context = key, reauth_context(shape.method, proven.keys, asked_at, 0)
        history.challenged_at, history.rands, history.agreed_at = asked_at, seen.rands, None
        history.card_key, history.card_proven_at = (origin[:], what), (source, frames[shape.main + 1], None)
    memory.issue(imsi, proven.next_pseudonym, proven.next_reauth_id, asked_at, context)
    memory.save()
    checks = _checks(shape, seen.checkcodes, proven.is_delivered, run.secret is not None)
    return RoutineLogin(
        number, shape, imsi, identities, source, frames, start, end, run.socket, run.leg.station,
        checks, proven.next_pseudonym, proven.next_reauth_id, proven.counter, proven.keys,
    )  # fmt: skip
