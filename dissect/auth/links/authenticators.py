"""Whether a carrier's own authenticators hold with the user's secrets, and whose fault it is if they do not."""

from dissect.auth.facts import Facts, Silence
from dissect.auth.history import History
from dissect.model.messages import Medium, Message, Observation, first_of
from dissect.model.places import Place
from dissect.model.verdicts import UNCHECKED, VERIFIED, WRONG, check_at
from dissect.protocols.radius.observations import SecretFitBefore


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


def observe_authenticators(facts: Facts, history: History) -> None:
    """A link has one secret: the first that fits."""
    checks = facts.checks
    for messages in facts.login.links.values():
        secret = None
        unfit: dict[int, Message] = {}  # by the place of the check
        for message in messages:
            for one in message.authenticators:
                fitting = one.secret
                if fitting is not None and (fitting == secret or secret is None):
                    secret = fitting
                    checks.append(check_at(message.place, one.name, VERIFIED))
                    continue
                if one.tried:
                    unfit[len(checks)] = message
                checks.append(check_at(message.place, one.name, UNCHECKED))
        if unfit and _are_wrong(facts, history, messages, [*unfit.values()], secret):
            for index in unfit:
                checks[index] = checks[index]._replace(verdict=WRONG)
