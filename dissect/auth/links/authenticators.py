"""Whether a carrier's own authenticators hold with the user's secrets, and whose fault it is if they do not."""

from collections.abc import Iterable
from operator import attrgetter

from dissect.auth.facts import Facts, Silence
from dissect.auth.history import History
from dissect.model.messages import Authenticator, Medium, Message, Observation, first_of
from dissect.model.places import Place
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG, Check, check_at
from dissect.native import kernel
from dissect.protocols.radius.observations import SecretFitBefore

_PLACE_AND_AUTHENTICATORS = attrgetter("place", "authenticators")


class SecretTrouble(Observation):
    """An authenticator that does not verify, and one that shows the user's secret to be right."""

    wrong: Message
    right: Message | None
    fit_before: Place | None = None


class UnfitSecret(Observation):
    """The two ends of a link agree on a secret that is not the user's."""

    message: Message


def _fits(message: Message) -> bool:
    return any(one.secret is not None for one in message.authenticators)


def _is_resent_in_text(requests: list[Message]) -> bool:
    """A paste has no clock to show silence. A second copy may be a slip of the hand, so it takes a third."""
    return requests[0].conversation.carrier.medium is Medium.LOG and sum(one.repeat for one in requests) > 1


def _trouble(
    facts: Facts, history: History, messages: list[Message], unfit: list[Message], secret: int | None
) -> SecretTrouble | None:
    """`unfit` are the messages with an authenticator that fits no secret, or another than the first that fitted."""
    route = messages[0].conversation.route
    fitting = [] if secret is None else [one for one in messages if one not in unfit and _fits(one)]
    if fitting:
        # If the dialogue went on, its ends accepted the packet, and the capture is what is damaged.
        last_word = [one for one in unfit if all(later.repeat for later in messages if later.order > one.order)]
        side = unfit[0].from_peer
        one_sided = all(one.from_peer == side for one in unfit) and all(one.from_peer != side for one in fitting)
        return SecretTrouble((last_word or unfit)[0], fitting[0]) if last_word or one_sided else None
    if not messages[-1].from_peer or not all(message.from_peer for message in messages):
        history.note_another_secret(route)
    elif (facts.first(Silence) or _is_resent_in_text(messages)) and not history.has_another_secret(route):
        before = first_of(SecretFitBefore, messages[0].conversation.observations)
        if before or not any(map(_fits, facts.login.messages)):
            return SecretTrouble(unfit[0], None, before.place if before else None)
    return None


def _are_wrong(
    facts: Facts, history: History, messages: list[Message], unfit: list[Message], secret: int | None
) -> bool:
    trouble = _trouble(facts, history, messages, unfit, secret)
    found = trouble or (UnfitSecret(unfit[0]) if secret is None else None)
    if found and not facts.first(type(found)):
        facts.observations.append(found)
    return trouble is not None or secret is not None


@kernel(Check, VERIFIED, UNCHECKED)
def link_checks(
    messages: Iterable[tuple[Place, tuple[Authenticator, ...]]],
) -> tuple[list[Check], int | None, dict[int, int]]:
    """With the link's secret, which is the first that fits; and for each check that does not fit it, its message."""
    checks, secret, unfit = list[Check](), None, {}
    for index, (place, authenticators) in enumerate(messages):
        for name, tried, fitting in authenticators:
            secret = fitting if secret is None else secret
            fits = fitting is not None and fitting == secret
            if tried and not fits:
                unfit[len(checks)] = index
            checks.append(check_at(place, name, VERIFIED if fits else UNCHECKED))
    return checks, secret, unfit


def observe_authenticators(facts: Facts, history: History) -> None:
    for messages in facts.login.links.values():
        checks, secret, unfit = link_checks([*map(_PLACE_AND_AUTHENTICATORS, messages)])
        if unfit and _are_wrong(facts, history, messages, [*map(messages.__getitem__, unfit.values())], secret):
            for index in unfit:
                checks[index] = checks[index]._replace(verdict=WRONG)
        facts.checks.extend(checks)
