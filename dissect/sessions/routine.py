"""The short way through a login that went by the book.

Most logins succeed at the first try, and every proof in them verifies. This checks the same proofs as `Walk`, in a
straight line and without keeping facts. At the first thing that any rule could remark on, it gives up and leaves the
login to the full replay. So it never says `wrong` or names a cause. Property tests hold the two equal.
"""

from dataclasses import dataclass
from functools import cache

from dissect.carriers.radius_run import Run
from dissect.carriers.radius_secrets import MESSAGE_AUTHENTICATOR, RESPONSE_AUTHENTICATOR, delivered_msk
from dissect.crypto.hierarchy import Keys
from dissect.keys.ring import KeyRing
from dissect.places import Place
from dissect.schemas.eap_scan import EapPacket, counted_value, scan
from dissect.schemas.identity import IdentityKind, parse_nai
from dissect.schemas.numbers import At, EapType, Subtype
from dissect.sessions import routine_proofs as proofs
from dissect.sessions.identities import INNER, OUTER
from dissect.sessions.memory import History, Issued, Memory, reauth_context
from dissect.sessions.routine_proofs import Proven
from dissect.text import captured_text
from dissect.verdict import Verdict

Key = tuple[bytes, bytes, str, Place]

_PERMANENT, _TEMPORARY = IdentityKind.PERMANENT, (IdentityKind.PSEUDONYM, IdentityKind.REAUTH)
_SIM, _RAND, _IDENTITY, _CHECKCODE = int(EapType.SIM), int(At.RAND), int(At.IDENTITY), int(At.CHECKCODE)
_NEXT_PSEUDONYM, _NEXT_REAUTH_ID = int(At.NEXT_PSEUDONYM), int(At.NEXT_REAUTH_ID)


@dataclass(frozen=True, slots=True, eq=False)
class Shape:
    """The rounds of a login. `main` is where the challenge or re-authentication stands among its packets."""

    method: int
    is_fast: bool
    main: int
    has_result_indication: bool


def _shapes() -> dict[bytes, Shape]:
    """By the type and subtype of each packet between the Identity response and Success."""
    shapes = {}
    for method in (EapType.SIM, EapType.AKA, EapType.AKA_PRIME):
        first = Subtype.SIM_START if method == _SIM else Subtype.AKA_IDENTITY
        challenge = Subtype.SIM_CHALLENGE if method == _SIM else Subtype.AKA_CHALLENGE
        for main in (challenge, Subtype.REAUTHENTICATION):
            for before, after in ((b, a) for b in ([], [first]) for a in ([], [Subtype.NOTIFICATION])):
                key = b"".join(bytes([method, subtype] * 2) for subtype in (*before, main, *after))
                shapes[key] = Shape(int(method), main != challenge, 1 + 2 * len(before), bool(after))
    return shapes


_SHAPES = _shapes()


@dataclass(frozen=True, slots=True, eq=False)
class Checks:
    """The name and verdict of each check, with the index of its packet. Logins of one shape share them."""

    each: tuple[tuple[str, Verdict, int], ...]


@cache
def _checks(shape: Shape, request_checkcode: bool, answer_checkcode: bool, delivered: bool, sealed: bool) -> Checks:
    request, answer, last = shape.main, shape.main + 1, shape.main + 2 + 2 * shape.has_result_indication
    is_aka = shape.method != _SIM
    made = [
        ("AUTN", request, is_aka and not shape.is_fast),
        ("AT_MAC", request, True),
        ("AT_RES", answer, is_aka and not shape.is_fast),
        ("AT_MAC", answer, True),
        ("AT_CHECKCODE", request, is_aka and request_checkcode),
        ("AT_CHECKCODE", answer, is_aka and answer_checkcode),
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


def _reauthenticate(packets: list[EapPacket], main: int, identity: bytes, issued: Issued | None) -> Proven | None:
    context = issued.context if issued else None
    return proofs.reauthentication(packets[main], packets[main + 1], identity, context) if context else None


def _challenge(
    packets: list[EapPacket], main: int, identity: bytes, key: Key | None, history: History
) -> Proven | None:
    request, answer = packets[main], packets[main + 1]
    if key is None:
        return None
    if request.type != _SIM:
        return proofs.aka_challenge(request, answer, identity, key[0], key[1])
    are_fresh = request.attributes[_RAND][2:] != history.rands
    return proofs.sim_challenge(packets[:main], request, answer, identity, key[0], key[1]) if are_fresh else None


def replay_routine(run: Run, number: int, ring: KeyRing, memory: Memory) -> RoutineLogin | None:
    raws, (hello, *eaps, _), sources, frames, times, _ = zip(*run.packets, strict=True)
    shape = _SHAPES.get(b"".join([eap[4:6] for eap in eaps]))
    if shape is None or sources.count(source := sources[0]) < len(sources):
        return None
    packets, main = list(map(scan, eaps)), shape.main - 1
    opening, request, answer = packets[:main], packets[main], packets[main + 1]
    outer, inner = hello[5:], counted_value(opening[1].attributes, _IDENTITY) if opening else None
    if not proofs.are_plain(packets, opening, request, answer) or not (peer := _peer(outer, inner, memory)):
        return None
    identities, imsi, issued = peer
    if opening and identities[0][1] in _TEMPORARY and not proofs.ASKS_AGAIN.isdisjoint(opening[0].attributes):
        return None

    identity, history = outer if inner is None else inner, memory.history(imsi)
    key = None if shape.is_fast else ring.milenage_for(imsi)
    proven = (
        _reauthenticate(packets, main, identity, issued)
        if shape.is_fast
        else _challenge(packets, main, identity, key, history)
    )
    if not proven:
        return None
    keys, secret, counter = proven
    delivered = delivered_msk(run.secret, raws[-1], raws[-2][4:20]) if run.secret else None
    if delivered not in (None, keys.msk):
        return None
    if shape.has_result_indication and not proofs.indicates_success(packets[-2], packets[-1], keys):
        return None

    asked_at, answered_at = (source, frames[shape.main], None), (source, frames[shape.main + 1], None)
    if key:
        context = reauth_context(shape.method, keys, asked_at, 0)
        history.challenged_at, history.rands = asked_at, request.attributes[_RAND][2:]
        history.card_key, history.card_proven_at, history.agreed_at = (key[3][:], key[2]), answered_at, None
    else:
        assert issued
        assert issued.context
        assert counter is not None
        context = history.carry_on(issued.context, keys, counter)
    pseudonym, reauth_id = counted_value(secret, _NEXT_PSEUDONYM), counted_value(secret, _NEXT_REAUTH_ID)
    memory.issue(imsi, pseudonym, reauth_id, asked_at, context)
    memory.save()
    checkcodes = _CHECKCODE in request.attributes, _CHECKCODE in answer.attributes
    checks = _checks(shape, *checkcodes, delivered is not None, run.secret is not None)
    return RoutineLogin(
        number, shape, imsi, identities, source, frames, times[0], times[-1], run.socket, run.leg.station, checks,
        pseudonym, reauth_id, counter, keys,
    )  # fmt: skip
