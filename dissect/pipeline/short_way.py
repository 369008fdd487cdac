"""The short way through a capture, for the frames that a glance settles. `Flow` has the long way."""

from collections import Counter
from collections.abc import Iterator

from dissect.accelerator import accelerated
from dissect.carriers.glance import OTHER_TCP, WIRED_LINKS, glance
from dissect.carriers.messages import Leg
from dissect.carriers.radius_dialogues import LATEST_RETRY_SECONDS, RADIUS, Dialogue, Dialogues, Request
from dissect.carriers.radius_packet import ACCESS_REQUEST
from dissect.carriers.radius_run import LONGEST_RUN, Follower, Run, link_of
from dissect.carriers.radius_secrets import Secrets
from dissect.carriers.recent import GENERATION_SECONDS, Recent
from dissect.schemas.eap_scan import scan
from dissect.sessions.matching import marks_of
from dissect.sessions.tracker import MOST_ENDED, Tracker
from dissect.sessions.tracks import Track
from dissect.sources.formats import Item
from dissect.sources.frames import Frame


class Due:
    """The tracker may have conversations to let go."""


DUE = Due()


@accelerated(
    glance, WIRED_LINKS, OTHER_TCP, DUE, RADIUS, link_of, GENERATION_SECONDS, LONGEST_RUN,
    LATEST_RETRY_SECONDS, MOST_ENDED, marks_of, scan,
    Frame, Leg, Recent, Dialogue, Request, Dialogues, Secrets, Run, Follower, Track, Tracker,
)  # fmt: skip
def skim(
    items: Iterator[Item], follower: Follower, tracker: Tracker, passed_over: Counter[str], needs_all_tcp: bool
) -> tuple[int, Item | Due | None]:
    """How many frames it took, and what stopped it: an item for the long way, DUE, or None for the end."""
    taken = 0
    for item in items:
        if not isinstance(item, Frame) or item.link_type not in WIRED_LINKS:
            return taken, item
        seen, run = glance(item.link_type, item.data), None
        if isinstance(seen, tuple):
            run = follower.request(item, seen) if seen[0][0] == ACCESS_REQUEST else follower.reply(item, seen)
            if run is None:
                return taken, item
        elif seen is None or (seen is OTHER_TCP and needs_all_tcp):
            return taken, item
        else:
            passed_over[seen] += 1
        taken, is_due = taken + 1, tracker.tick(item.time)
        if run:
            tracker.follow(run)
        if is_due:
            return taken, DUE
    return taken, None
