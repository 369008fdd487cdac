"""The HSS's part in a login that stops."""

from dissect.auth.facts import Facts
from dissect.auth.vectors import HssAsked, HssRecord
from dissect.model.messages import PATIENCE_SECONDS
from dissect.schemas.numbers import Subtype

_SHORTEST_TIMER_SECONDS = 2.0


def observe_hss(facts: Facts, hss: HssRecord) -> None:
    """Only what the HSS is asked after the peer's last word, notifications apart, can be why the login stops."""
    notified = {step.answer for step in facts.steps if step.packet.subtype == Subtype.NOTIFICATION}
    last = next((step for step in reversed(facts.steps) if step.from_peer and step not in notified), None)
    if last is None or (start := last.copies[0].time) is None:
        return
    ending, watched_until = facts.ending, facts.login.watched_until
    until = ending.time or start if ending else min(watched_until, start + PATIENCE_SECONDS)
    exchanges = list(hss.between(facts.imsi, start, until))
    later = (step.place for step in facts.steps if step.copies[0].order > last.copies[0].order)
    if not exchanges or (facts.last_round and facts.last_round.request.place in later):
        return
    latest = exchanges[-1]
    gave_up = (
        until - latest.time >= _SHORTEST_TIMER_SECONDS if ending else watched_until - latest.time >= PATIENCE_SECONDS
    )
    is_silent = not latest.answered and gave_up and latest.connection.is_whole_since(latest.time)
    facts.observations.append(HssAsked(latest, is_silent))
