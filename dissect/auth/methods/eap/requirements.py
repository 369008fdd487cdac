"""The table of what RFC 4186, 4187 and 9048 require of packets that parse, and the search for breaches of it.

Logins with one layout differ only in their values. So a test that passes without reading a value runs once for each
layout, and only a test that fails is run again with the capture's gaps in mind.
"""

from collections.abc import Callable, Collection
from enum import Enum, Flag, auto

from msgspec import Struct

from dissect.auth.facts import Facts
from dissect.auth.methods.eap.turn import Trait, Transcript, Turn, layout_of, run_starts, steps_with_success
from dissect.auth.steps import Step
from dissect.model.messages import Observation
from dissect.schemas.eap_scan import counted_value, numbers_in
from dissect.schemas.identity import IdentityKind
from dissect.schemas.numbers import (
    FIRST_SKIPPABLE,
    NOTIFICATION_BEFORE_AUTH_BIT,
    NOTIFICATION_SUCCESS_BIT,
    At,
    EapCode,
    EapType,
    Subtype,
)


class Sender(Flag):
    SERVER = auto()
    PEER = auto()
    EITHER = SERVER | PEER


class Effect(Enum):
    """What a breach makes its receiver do."""

    REFUSES = auto()
    MAY_REFUSE = auto()
    GOES_ON = auto()


Found = bool | list[At] | list[int] | None
"""Whether a packet breaks a requirement; or better, the attributes or the numbers by which it does."""


class Requirement(Struct, eq=False):
    """`clauses` has the methods that it binds. It is for the `messages` of these subtypes, or for all if none."""

    name: str
    text: str
    sender: Sender
    messages: Collection[int]
    effect: Effect
    clauses: dict[int, str]
    test: Callable[[Turn], Found]


class Breach(Observation):
    """The sender of `step` breaks a requirement, with these attributes or numbers."""

    requirement: Requirement
    step: Step
    details: list[At] | list[int]


REQUIREMENTS: list[Requirement] = []
SUCCESS_PACKET = 0
"""In place of a subtype."""

_SERVER, _PEER, _EITHER = Sender.SERVER, Sender.PEER, Sender.EITHER
_REFUSES, _MAY_REFUSE, _GOES_ON = Effect
_FOR_FULL_AUTH = IdentityKind.PERMANENT, IdentityKind.PSEUDONYM
_ALL: tuple[int, ...] = ()
_START, _ASKING = (Subtype.SIM_START,), (Subtype.SIM_START, Subtype.AKA_IDENTITY)
_CHALLENGE = Subtype.SIM_CHALLENGE, Subtype.AKA_CHALLENGE
_REAUTH, _NOTIFICATION, _RESYNC = (
    (Subtype.REAUTHENTICATION,),
    (Subtype.NOTIFICATION,),
    (Subtype.SYNCHRONIZATION_FAILURE,),
)
_ROUND, _SUCCESS = (*_CHALLENGE, *_REAUTH), (SUCCESS_PACKET,)


def _row(
    text: str, sender: Sender, messages: Collection[int], effect: Effect, sim: str = "", aka: str = "", prime: str = ""
) -> Callable[[Callable[[Turn], Found]], Requirement]:
    """`sim`, `aka` and `prime` are sections of the three RFCs. EAP-AKA' inherits those of EAP-AKA."""
    clauses: dict[int, str] = {EapType.SIM: f"RFC 4186 §{sim}"} if sim else {}
    clauses |= dict.fromkeys((EapType.AKA, EapType.AKA_PRIME), f"RFC 4187 §{aka}") if aka else {}
    clauses |= {EapType.AKA_PRIME: f"RFC 9048 §{prime}"} if prime else {}

    def add(test: Callable[[Turn], Found]) -> Requirement:
        REQUIREMENTS.append(Requirement(test.__name__, text, sender, messages, effect, clauses, test))
        return REQUIREMENTS[-1]

    return add


# Which attribute goes where: §10.1 of RFC 4186 and 4187, with the subtypes that the server and the peer may send it in.

IDENTITY_REQUESTS = At.ANY_ID_REQ, At.FULLAUTH_ID_REQ, At.PERMANENT_ID_REQ
_PROTECTED = (*_ROUND, *_NOTIFICATION)
_PLACES: dict[int, tuple[Collection[int], Collection[int]]] = {
    **dict.fromkeys(IDENTITY_REQUESTS, (_ASKING, ())),
    At.IDENTITY: ((), _ASKING),
    At.VERSION_LIST: (_START, ()),
    **dict.fromkeys((At.SELECTED_VERSION, At.NONCE_MT), ((), _START)),
    **dict.fromkeys((At.RAND, At.AUTN, At.KDF_INPUT, At.NEXT_PSEUDONYM), (_CHALLENGE, ())),
    At.RES: ((), _CHALLENGE),
    At.AUTS: ((), _RESYNC),
    At.KDF: (_CHALLENGE, (*_CHALLENGE, *_RESYNC)),
    At.NEXT_REAUTH_ID: (_ROUND, ()),
    **dict.fromkeys((At.IV, At.ENCR_DATA, At.PADDING, At.MAC), (_PROTECTED, _PROTECTED)),
    **dict.fromkeys((At.CHECKCODE, At.RESULT_IND), (_ROUND, _ROUND)),
    At.COUNTER: ((*_REAUTH, *_NOTIFICATION), (*_REAUTH, *_NOTIFICATION)),
    At.COUNTER_TOO_SMALL: ((), _REAUTH),
    At.NONCE_S: (_REAUTH, ()),
    At.NOTIFICATION: (_NOTIFICATION, ()),
    At.CLIENT_ERROR_CODE: ((), (Subtype.CLIENT_ERROR,)),
}
_NESTED = {At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID, At.PADDING, At.COUNTER, At.COUNTER_TOO_SMALL, At.NONCE_S}
_OF_SIM, _OF_AKA = {At.VERSION_LIST, At.SELECTED_VERSION, At.NONCE_MT}, {At.AUTN, At.RES, At.AUTS, At.CHECKCODE}
_OF_AKA_PRIME = {At.KDF, At.KDF_INPUT}
_FOREIGN: dict[int, set[At]] = {
    EapType.SIM: _OF_AKA | _OF_AKA_PRIME,
    EapType.AKA: _OF_SIM | _OF_AKA_PRIME,
    EapType.AKA_PRIME: _OF_SIM,
}


def _misplaced(turn: Turn, names: Collection[int]) -> list[At]:
    known = (one for one in names if one in _PLACES and one not in _FOREIGN[turn.method])
    return [At(one) for one in known if turn.subtype not in _PLACES[one][turn.from_peer]]


@_row("A packet must not have a non-skippable attribute of another method", _EITHER, _ALL, _REFUSES, "8.1", "8.1")
def foreign_attribute(turn: Turn) -> Found:
    return [At(one) for one in turn.names if one in _FOREIGN[turn.method] and one < FIRST_SKIPPABLE]


@_row("An attribute that belongs in AT_ENCR_DATA must not be in clear", _EITHER, _ALL, _REFUSES, "10.1", "10.1")
def secret_in_clear(turn: Turn) -> Found:
    return [At(one) for one in turn.names if one in _NESTED]


@_row("A message must have only the attributes that are listed for it", _EITHER, _ALL, _MAY_REFUSE, "10.1", "10.1")
def misplaced_attribute(turn: Turn) -> Found:
    return _misplaced(turn, turn.names - _NESTED)


@_row("A response must be of a subtype that answers its request", _PEER, _ALL, _REFUSES, "6.3.2", "6.3.2")
def unexpected_response(turn: Turn) -> Found:
    request = turn.previous
    if request is None or request.method != turn.method or turn.subtype in (request.subtype, Subtype.CLIENT_ERROR):
        return False
    return request.subtype != Subtype.AKA_CHALLENGE or turn.subtype not in (Subtype.AUTHENTICATION_REJECT, *_RESYNC)


@_row("The server must answer Client-Error with EAP-Failure", _SERVER, _ALL, _GOES_ON, "6.3.1", "6.3.1")
def request_after_client_error(turn: Turn) -> Found:
    response = turn.previous
    return response and response.subtype == Subtype.CLIENT_ERROR and response.method == turn.method


# The identity round


def _asked(turn: Turn) -> list[At]:
    return [one for one in IDENTITY_REQUESTS if turn.has(one)]


def _earlier_requests(turn: Turn, subtypes: Collection[int]) -> list[Turn]:
    return [
        one for one in turn.earlier() if not one.from_peer and one.method == turn.method and one.subtype in subtypes
    ]


def _narrowness(request: Turn) -> int:
    """A Start that asks for no identity is the last, like one that asks for the permanent identity."""
    return IDENTITY_REQUESTS.index((_asked(request) or [At.PERMANENT_ID_REQ])[-1])


def _finds_counter_too_small(response: Turn | None) -> bool:
    return bool(response and response.subtype in _REAUTH and At.COUNTER_TOO_SMALL in (response.secret_names or ()))


@_row("A request must not ask for more than one kind of identity", _SERVER, _ASKING, _MAY_REFUSE, "9.1", "9.1")
def several_identity_requests(turn: Turn) -> Found:
    return len(_asked(turn)) > 1 and _asked(turn)


@_row("An AKA-Identity request must ask for an identity", _SERVER, _ASKING, _MAY_REFUSE, aka="9.1")
def no_identity_request(turn: Turn) -> Found:
    return not _asked(turn)


@_row("Only the first request may have AT_ANY_ID_REQ", _SERVER, _ASKING, _REFUSES, "4.2.5", "4.1.5")
def any_identity_again(turn: Turn) -> Found:
    return turn.has(At.ANY_ID_REQ) and bool(_earlier_requests(turn, _ASKING))


@_row("A login must not have more than three identity rounds", _SERVER, _ASKING, _REFUSES, "4.2.5", "4.1.5")
def fourth_identity_round(turn: Turn) -> Found:
    return len(_earlier_requests(turn, _ASKING)) >= 3


@_row("Each identity request must be narrower than the one before", _SERVER, _ASKING, _MAY_REFUSE, "9.1", "9.1")
def identity_request_not_narrower(turn: Turn) -> Found:
    earlier = _earlier_requests(turn, _ASKING)
    return bool(earlier) and not turn.has(At.ANY_ID_REQ) and _narrowness(turn) <= _narrowness(earlier[0])


@_row("The server must not ask for an identity after AT_COUNTER_TOO_SMALL", _SERVER, _ASKING, _GOES_ON, "5.5", "5.5")
def identity_request_after_counter(turn: Turn) -> Found:
    return _finds_counter_too_small(turn.previous) and _asked(turn)


@_row("A Start response must have AT_IDENTITY if the request asks for one", _PEER, _START, _REFUSES, "9.2")
def identity_withheld(turn: Turn) -> Found:
    return (request := turn.previous) and bool(_asked(request)) and not turn.has(At.IDENTITY)


@_row("A Start response must not have AT_IDENTITY unless the request asks for one", _PEER, _START, _MAY_REFUSE, "9.2")
def identity_unasked(turn: Turn) -> Found:
    return (request := turn.previous) and request.subtype in _START and not _asked(request) and turn.has(At.IDENTITY)


@_row("The peer must give the kind of identity that is asked for", _PEER, _ASKING, _REFUSES, "4.2.5", "4.1.5")
def wrong_kind_of_identity(turn: Turn) -> Found:
    request = turn.previous
    if request and request.has(At.PERMANENT_ID_REQ):
        return turn.identity_kind in (IdentityKind.PSEUDONYM, IdentityKind.REAUTH) and _asked(request)
    return request and request.has(At.FULLAUTH_ID_REQ) and turn.identity_kind is IdentityKind.REAUTH and _asked(request)


_FOR_FULL_LOGIN = At.NONCE_MT, At.SELECTED_VERSION


@_row("A full login's Start response must have AT_NONCE_MT and AT_SELECTED_VERSION", _PEER, _START, _REFUSES, "9.2")
def start_incomplete(turn: Turn) -> Found:
    missing = [one for one in _FOR_FULL_LOGIN if not turn.has(one)]
    if not missing or turn.identity_kind is IdentityKind.REAUTH:
        return False
    request = turn.previous
    may_be_reauth = turn.has(At.IDENTITY) and not turn.identity_kind and (not request or request.has(At.ANY_ID_REQ))
    return (len(missing) == 1 or not may_be_reauth) and missing


@_row(
    "A fast login's Start response must not have AT_NONCE_MT or AT_SELECTED_VERSION", _PEER, _START, _MAY_REFUSE, "9.2"
)
def nonce_with_reauth_identity(turn: Turn) -> Found:
    return turn.identity_kind is IdentityKind.REAUTH and [one for one in _FOR_FULL_LOGIN if turn.has(one)]


@_row("AT_VERSION_LIST must hold one or more versions of two bytes", _SERVER, _START, _REFUSES, "10.2")
def no_version(turn: Turn) -> Found:
    size = int.from_bytes(turn.value(At.VERSION_LIST)[:2])
    return size == 0 or size % 2 == 1


@_row("The Start round of version 1 must not have attributes from elsewhere", _EITHER, _START, _GOES_ON, "8.2")
def start_extended(turn: Turn) -> Found:
    if all(one in _PLACES for one in turn.names):
        return False
    return numbers_in(turn.value(At.SELECTED_VERSION) or turn.value(At.VERSION_LIST)[2:]) in ([1], [1, 0])


# The challenge and the fast re-authentication


@_row("A challenge must follow a Start response with AT_NONCE_MT", _SERVER, _CHALLENGE, _REFUSES, "9.3")
def challenge_without_nonce(turn: Turn) -> Found:
    response = turn.previous
    return (
        response and response.subtype in (*_START, *_REAUTH) and not response.has(At.NONCE_MT) and turn.follows_at_once
    )


def _rands(turn: Turn) -> int:
    return turn.size(At.RAND) // 16


@_row("AT_RAND must not hold more than three RANDs", _SERVER, _CHALLENGE, _REFUSES, "10.9")
def too_many_rands(turn: Turn) -> Found:
    return _rands(turn) > 3 and [_rands(turn)]


@_row("AT_RAND must hold exactly one RAND", _SERVER, _CHALLENGE, _REFUSES, aka="10.6")
def not_one_rand(turn: Turn) -> Found:
    return _rands(turn) != 1 and [_rands(turn)]


CHECKCODE_SIZES: dict[int, tuple[int, int]] = {EapType.AKA: (0, 20), EapType.AKA_PRIME: (0, 32)}


@_row(
    "AT_CHECKCODE must be 20 bytes of SHA-1 in EAP-AKA, and 32 bytes of SHA-256 in EAP-AKA'",
    _EITHER, _ROUND, _REFUSES, aka="10.13", prime="3.4.3",
)  # fmt: skip
def checkcode_of_another_hash(turn: Turn) -> Found:
    size = max(turn.size(At.CHECKCODE) - 2, 0)
    return size not in CHECKCODE_SIZES[turn.method] and [size]


@_row("The peer must not send AT_RESULT_IND unless the server did", _PEER, _ROUND, _MAY_REFUSE, "6.2", "6.2")
def result_indication_unasked(turn: Turn) -> Found:
    return turn.has(At.RESULT_IND) and (request := turn.previous) and not request.has(At.RESULT_IND)


@_row("A fast re-authentication must follow an identity for one", _SERVER, _REAUTH, _MAY_REFUSE, "9.5", "9.7")
def reauth_for_full_identity(turn: Turn) -> Found:
    response = turn.previous
    return response and response.identity_kind in _FOR_FULL_AUTH and turn.follows_at_once


# AT_ENCR_DATA


_ISSUED = At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID


def _issued(turn: Turn, attribute: int) -> bytes:
    return counted_value({attribute: turn.secret(attribute)}, attribute) or b""


@_row("AT_IV and AT_ENCR_DATA must come together", _EITHER, _PROTECTED, _REFUSES, "10.1", "10.12")
def iv_without_data(turn: Turn) -> Found:
    return turn.has(At.IV) != turn.has(At.ENCR_DATA)


@_row("A sender must not use the same AT_IV twice", _EITHER, _PROTECTED, _GOES_ON, "10.12", "10.12")
def iv_used_again(turn: Turn) -> Found:
    own = (one for one in turn.earlier() if one.from_peer == turn.from_peer and one.has(At.IV))
    return turn.has(At.IV) and any(one.value(At.IV) == turn.value(At.IV) for one in own)


@_row(
    "AT_ENCR_DATA must decrypt with K_encr to well-formed attributes", _EITHER, _PROTECTED, _REFUSES, "10.12", "10.12"
)
def garbled_secret(turn: Turn) -> Found:
    return turn.has(At.ENCR_DATA) and turn.secret_is_garbled


@_row("AT_PADDING must hold only zeros", _EITHER, _PROTECTED, _REFUSES, "10.12", "10.12")
def padding_not_zero(turn: Turn) -> Found:
    return Trait.NOT_ZERO in turn.traits(At.PADDING)


@_row("AT_ENCR_DATA must hold only what is listed for its message", _EITHER, _PROTECTED, _MAY_REFUSE, "10.1", "10.1")
def misplaced_secret(turn: Turn) -> Found:
    known = (one for one in turn.secret_names or () if one in _PLACES)
    return [At(one) for one in known if one not in _NESTED or turn.subtype not in _PLACES[one][turn.from_peer]]


@_row("The request must hold AT_COUNTER and AT_NONCE_S in AT_ENCR_DATA", _SERVER, _REAUTH, _REFUSES, "9.5", "9.7")
def reauth_request_incomplete(turn: Turn) -> Found:
    return (secret := turn.secret_names) is not None and [one for one in (At.COUNTER, At.NONCE_S) if one not in secret]


@_row("The response must hold AT_COUNTER in AT_ENCR_DATA", _PEER, _REAUTH, _REFUSES, "9.6", "9.8")
def reauth_response_incomplete(turn: Turn) -> Found:
    return (secret := turn.secret_names) is not None and At.COUNTER not in secret


@_row("A pseudonym must not have a realm", _SERVER, _CHALLENGE, _GOES_ON, "10.10", "10.10")
def pseudonym_with_realm(turn: Turn) -> Found:
    return Trait.AT_SIGN in turn.traits(At.NEXT_PSEUDONYM) and b"@" in _issued(turn, At.NEXT_PSEUDONYM)


@_row("An identity that the server issues must be UTF-8", _SERVER, _ROUND, _GOES_ON, "10.10, 10.11", "10.10, 10.11")
def issued_identity_not_utf8(turn: Turn) -> Found:
    names = ((one, _issued(turn, one)) for one in _ISSUED if Trait.NOT_ASCII in turn.traits(one))
    return [one for one, name in names if name and name.decode(errors="ignore").encode() != name]


# The negotiation of a key derivation function


def _kdfs(turn: Turn) -> list[int]:
    return numbers_in(turn.value(At.KDF))


def _is_choice(response: Turn) -> bool:
    return response.subtype in _CHALLENGE and response.has(At.KDF) and not response.has(At.RES)


@_row("The peer must choose one AT_KDF of the offer, and not the first", _PEER, _CHALLENGE, _REFUSES, prime="3.2")
def kdf_not_on_offer(turn: Turn) -> Found:
    if not (_is_choice(turn) and (request := turn.previous)):
        return False
    chosen, offered = _kdfs(turn), _kdfs(request)
    return (len(chosen) > 1 or chosen[0] not in offered or chosen[0] == offered[0]) and chosen


@_row(
    "A later challenge must repeat the list of AT_KDF, with the peer's choice in front if it made one",
    _SERVER, _CHALLENGE, _REFUSES, prime="3.2",
)  # fmt: skip
def kdf_list_changed(turn: Turn) -> Found:
    response = turn.previous
    if not (response and (request := response.previous) and request.has(At.KDF)):
        return False
    expected = (_kdfs(response) if _is_choice(response) else []) + _kdfs(request)
    return _kdfs(turn) != expected and turn.follows_at_once and _kdfs(turn)


@_row("AT_KDF in a Synchronization-Failure must be that of the challenge", _PEER, _RESYNC, _REFUSES, prime="3.2")
def kdf_copied_wrongly(turn: Turn) -> Found:
    return (request := turn.previous) and _kdfs(turn) != _kdfs(request) and _kdfs(turn)


@_row("A Synchronization-Failure must have AT_KDF", _PEER, _RESYNC, _GOES_ON, prime="3.2")
def kdf_not_copied(turn: Turn) -> Found:
    return not turn.has(At.KDF)


# Notifications and EAP-Success


def _code(turn: Turn) -> int | None:
    """That of a notification, or of the one that a response acknowledges."""
    request = turn.previous if turn.from_peer else turn
    return int.from_bytes(request.value(At.NOTIFICATION)) if request and request.has(At.NOTIFICATION) else None


def _is_after_auth(turn: Turn) -> bool:
    return (code := _code(turn)) is not None and not code & NOTIFICATION_BEFORE_AUTH_BIT


def _both_want_a_result(response: Turn) -> bool:
    return response.has(At.RESULT_IND) and (request := response.previous) is not None and request.has(At.RESULT_IND)


@_row("A login must not have more than one notification round", _SERVER, _NOTIFICATION, _REFUSES, "6.1", "6.1")
def second_notification(turn: Turn) -> Found:
    return bool(_earlier_requests(turn, _NOTIFICATION))


@_row("A notification whose P bit is 0 must follow a successful round", _SERVER, _NOTIFICATION, _REFUSES, "6.1", "6.1")
def notification_too_early(turn: Turn) -> Found:
    response = turn.previous
    if not (response and _is_after_auth(turn) and turn.follows_at_once) or response.subtype in _NOTIFICATION:
        return False
    return response.subtype not in _ROUND or _is_choice(response) or _finds_counter_too_small(response)


@_row("A notification whose P bit is 1 must be a failure", _SERVER, _NOTIFICATION, _MAY_REFUSE, "6.1", "6.1")
def success_before_auth(turn: Turn) -> Found:
    code = _code(turn) or 0
    return bool(code & NOTIFICATION_BEFORE_AUTH_BIT and code & NOTIFICATION_SUCCESS_BIT) and [code]


@_row("Notification 32768 must follow AT_RESULT_IND from both ends", _SERVER, _NOTIFICATION, _MAY_REFUSE, "6.2", "6.2")
def success_notification_unasked(turn: Turn) -> Found:
    response = turn.previous
    if not (response and response.subtype in _ROUND and _code(turn) == NOTIFICATION_SUCCESS_BIT):
        return False
    return not response.has(At.RESULT_IND) and turn.follows_at_once


@_row(
    "A notification round whose P bit is 0 must have AT_MAC", _EITHER, _NOTIFICATION, _REFUSES, "9.8, 9.9", "9.10, 9.11"
)
def notification_without_mac(turn: Turn) -> Found:
    return not turn.has(At.MAC) and _is_after_auth(turn)


@_row(
    "A notification round whose P bit is 1 must not have AT_MAC",
    _EITHER, _NOTIFICATION, _MAY_REFUSE, "9.8, 9.9", "9.10, 9.11",
)  # fmt: skip
def notification_with_mac(turn: Turn) -> Found:
    return turn.has(At.MAC) and _code(turn) is not None and not _is_after_auth(turn)


@_row(
    "After a fast re-authentication, a notification round whose P bit is 0 must hold the same AT_COUNTER",
    _EITHER, _NOTIFICATION, _REFUSES, "9.8, 9.9", "9.10, 9.11",
)  # fmt: skip
def notification_counter(turn: Turn) -> Found:
    request = turn.previous if turn.from_peer else turn
    response = request.previous if request else None
    if not (request and response and response.subtype in _REAUTH and _is_after_auth(turn) and request.follows_at_once):
        return False
    if not turn.has(At.ENCR_DATA) or ((secret := turn.secret_names) is not None and At.COUNTER not in secret):
        return True
    counter = turn.secret(At.COUNTER)
    earlier = reauth.secret(At.COUNTER) if (reauth := response.previous) else None
    return bool(counter and earlier and counter != earlier) and numbers_in(counter)


@_row(
    "Once both ends have sent AT_RESULT_IND, notification 32768 must come before EAP-Success",
    _SERVER, _SUCCESS, _REFUSES, "6.3.4", "6.3.4",
)  # fmt: skip
def result_indication_skipped(turn: Turn) -> Found:
    return (response := turn.previous) and _both_want_a_result(response) and turn.follows_at_once


@_row("EAP-Success must not follow a notification of failure", _SERVER, _SUCCESS, _REFUSES, "6.3.4", "6.3.4")
def success_after_failure(turn: Turn) -> Found:
    code = _code(response) if (response := turn.previous) else None
    return code is not None and not code & NOTIFICATION_SUCCESS_BIT and turn.follows_at_once and [code]


@_row("A full login must follow AT_COUNTER_TOO_SMALL, and not EAP-Success", _SERVER, _SUCCESS, _REFUSES, "5.5", "5.5")
def success_after_counter(turn: Turn) -> Found:
    return _finds_counter_too_small(turn.previous) and turn.follows_at_once


_Plan = list[tuple[int, list[Requirement]]]
_PLANS: dict[tuple[int, bytes], _Plan] = {}
_PLANS_KEPT = _LARGEST_LAYOUT_KEPT = 256


def _binds(requirement: Requirement, step: Step, method: int) -> bool:
    packet = step.packet
    if method not in requirement.clauses or (_PEER if step.from_peer else _SERVER) not in requirement.sender:
        return False
    if packet.code == EapCode.SUCCESS:
        return SUCCESS_PACKET in requirement.messages
    return (
        packet.type == method and packet.subtype != 0 and packet.subtype in (requirement.messages or [packet.subtype])
    )


def _plan(transcript: Transcript, method: int) -> _Plan:
    """For each step, the requirements that its layout does not already meet."""
    plan = []
    for index, step in enumerate(transcript.steps):
        turn, open_ones = Turn(transcript, index, step), []
        for requirement in REQUIREMENTS:
            transcript.was_read = False
            if _binds(requirement, step, method) and (requirement.test(turn) or transcript.was_read):
                open_ones.append(requirement)
        plan += [(index, open_ones)] if open_ones else []
    return plan


def breaches_in(facts: Facts, method: int) -> list[Breach]:
    steps = steps_with_success(facts)
    transcript, key = Transcript(facts, steps), (method, layout_of(steps))
    if (plan := _PLANS.get(key)) is None:
        plan = _plan(transcript, method)
        if len(_PLANS) >= _PLANS_KEPT:
            _PLANS.clear()
        if sum(len(step.packet.attributes) + 1 for step in steps) <= _LARGEST_LAYOUT_KEPT:
            _PLANS[key] = plan
    suspects = []
    for index, requirements in plan:
        turn = Turn(transcript, index, steps[index])
        for requirement in requirements:
            if requirement.test(turn):
                suspects.append((index, requirement))
    if not suspects:
        return []
    breaches, starts = [], run_starts(steps)
    for index, requirement in suspects:
        transcript.trusted_from = starts[index]
        if starts[index] <= index and (found := requirement.test(Turn(transcript, index, steps[index]))):
            breaches.append(Breach(requirement, steps[index], [] if found is True else found))
    return breaches
