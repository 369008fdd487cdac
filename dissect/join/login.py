"""The conversations that belong together, and how they end."""

from enum import Enum, auto

from msgspec import Struct

from dissect.model.messages import Conversation, Message
from dissect.model.verdicts import FAILURE, INCOMPLETE, SUCCESS, Outcome

Links = dict[Conversation, list[Message]]


class Blindness(Enum):
    """Why what the capture does not show of a login says nothing."""

    LOSS = auto()
    ONE_WAY = auto()
    CLOCK_STEP = auto()


class Login(Struct, eq=False, gc=False):
    """`number` is None if there was no Identity or method packet, so that it makes no session."""

    links: Links
    """From the peer to the server."""
    messages: list[Message]
    """Of all `links`, by arrival."""
    number: int | None
    watched_until: float = 0.0
    """How long the input would have shown an answer."""
    unended: tuple[Conversation, ...] = ()
    restarted: bool = False
    """The same peer began anew on one of its links."""
    bare_links: Links = {}
    """The bare challenges, such as a card's commands, that served it."""
    unfinished: tuple["Login", ...] = ()
    """The same peer's earlier logins that have not ended. They may have issued the identity that this one uses."""
    blindness: Blindness | None = None

    @property
    def nearest(self) -> Conversation:
        return next(iter(self.links))

    def ending(self) -> tuple[Outcome, Message | None]:
        """Each link's first word counts. A refusal anywhere on the path, or in the envelope alone, is a failure."""
        success = failure = None
        for conversation, messages in self.links.items():
            said, message = first_word(messages[-1:] if conversation.carrier.is_bare else messages)
            if said is FAILURE:
                failure = message
            elif said is SUCCESS:
                success = message
            elif conversation.carrier.is_bare:
                return INCOMPLETE, message
        return (FAILURE, failure) if failure else (SUCCESS if success else INCOMPLETE, success)


def first_word(messages: list[Message]) -> tuple[Outcome | None, Message | None]:
    first: tuple[Outcome | None, Message | None] = None, None
    for message in messages:
        if message.result or (message.pdu is not None and message.pdu.ending):
            inside = None if message.pdu is None else message.pdu.ending
            said = FAILURE if message.result is FAILURE else inside or message.result
            if message.overrules:
                return said, message
            if first[1] is None:
                first = said, message
    return first
