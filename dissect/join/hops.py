"""How long each hop of a login took. No time on one link is compared with one on another, so clocks may differ."""

from dissect.join.login import Links
from dissect.join.matching import has_mobile_pdu
from dissect.model.messages import Conversation, Medium, Message
from dissect.schemas.eap_scan import eap_of
from dissect.schemas.numbers import EapCode

_ENDING, _REQUEST, _NETWORK = b"", int(EapCode.REQUEST), Medium.NETWORK


def _waits(messages: list[Message]) -> dict[bytes, float]:
    """From a request's first sending to its answer, by the code and identifier of the answer."""
    waits: dict[bytes, float] = {}
    asked: Message | None = None
    for message in messages:
        if message.repeat or message.time is None:
            continue
        if message.from_peer:
            asked = message
        elif asked is not None and asked.time is not None:
            if asked.place.source == message.place.source and not message.follows_gap:
                packet = eap_of(message)
                waits[packet.raw[:2] if packet.code == _REQUEST else _ENDING] = message.time - asked.time
            asked = None
    return waits


def hop_delays(links: Links) -> dict[Conversation, float]:
    """The seconds that each link waited for answers, less those that the next one waited for the same answers.

    The nodes of LTE, 5G and IMS ask questions of their own, so their links have no answers in common and no delays.
    """
    timed = []
    for link, messages in links.items():
        if has_mobile_pdu(messages):
            return {}
        if link.carrier.medium is _NETWORK and (waits := _waits(messages)):
            timed.append((link, waits))
    delays: dict[Conversation, float] = {}
    onward: dict[bytes, float] = {}
    for link, own in reversed(timed) if len(timed) > 1 else ():
        spent = [own[key] - onward[key] for key in own if key in onward] if onward else [*own.values()]
        if spent and (total := round(sum(spent), 6)) >= 0:
            delays[link] = abs(total)  # rounding can leave -0.0
        onward = own
    return delays
