"""A message as users see it. The names of the fields are those of the JSON."""

from dataclasses import dataclass, field
from datetime import UTC, datetime

from dissect.schemas.fields import Field


@dataclass(slots=True, kw_only=True)
class Message:
    """One message on one link. `session` is the number of the session that it belongs to.

    The last four fields are those of an APDU.
    """

    protocol: str
    name: str
    session: int | None
    source: str
    frame: int | None
    line: int | None = field(repr=False)
    time: datetime | None = field(repr=False)
    carrier: str = field(repr=False)
    sender: str | None = field(repr=False)
    receiver: str | None = field(repr=False)
    hex: str = field(repr=False)
    fields: list[Field] = field(repr=False)
    dialect: str | None = field(default=None, repr=False)
    command: str | None = field(default=None, repr=False)
    response: str | None = field(default=None, repr=False)
    sw: str | None = None


def moment(time: float | None) -> datetime | None:
    try:
        return None if time is None else datetime.fromtimestamp(time, UTC)
    except (OverflowError, OSError, ValueError):
        return None
