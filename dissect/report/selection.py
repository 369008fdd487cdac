"""Which sessions the filters leave."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, time
from typing import TYPE_CHECKING

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Finding, Severity
from dissect.model.text import counted, listed
from dissect.model.verdicts import Outcome
from dissect.report.session import Session

if TYPE_CHECKING:
    from dissect.report.statistics.overview import Overview


def _spelled_alike(access_point: str) -> str:
    """Case does not count, nor do the separators of a MAC address."""
    name = access_point.lower()
    return re.sub("[-:.]", "", name) if re.fullmatch(r"(?:[0-9a-f]{2}[-:.]?){5}[0-9a-f]{2}", name) else name


def _with_and_without_port(server: str) -> tuple[str, str]:
    return server.lower().strip("[]"), server.lower().rpartition(":")[0].strip("[]")


def _dated(bound: datetime | time | None, login: datetime) -> datetime | None:
    return datetime.combine(login.astimezone(UTC), bound) if isinstance(bound, time) else bound


@dataclass
class Selection:
    """A session must pass each filter that is given, with any of its values."""

    failed: bool = False
    imsis: Sequence[str] = ()
    causes: Sequence[str] = ()
    numbers: Sequence[range] = ()
    access_points: Sequence[str] = ()
    servers: Sequence[str] = ()
    imsi_prefixes: tuple[str, ...] = ()
    since: datetime | time | None = None
    until: datetime | time | None = None
    seen: int = 0
    matched: int = 0

    def __post_init__(self) -> None:
        self._scope = {
            "--imsi": self.imsis, "--session": self.numbers, "--access-point": self.access_points,
            "--server": self.servers, "--imsi-prefix": self.imsi_prefixes, "--since": self.since, "--until": self.until,
        }  # fmt: skip
        self._covers_all = not any(self._scope.values())
        self._access_points = set(map(_spelled_alike, self.access_points))
        self._servers = {server.lower().strip("[]") for server in self.servers}

    @property
    def flags(self) -> list[str]:
        given = {"--failed": self.failed, "--imsi": self.imsis, "--cause": self.causes} | self._scope
        return [flag for flag, value in given.items() if value]

    def covers(self, session: Session) -> bool:
        """Whether it passes the filters that ask nothing of its outcome. A rate needs the successes too."""
        return self._covers_all or (
            self._is_in_time(session.start)
            and (not self.imsis or session.imsi in self.imsis)
            and (not self.numbers or any(session.number in numbers for numbers in self.numbers))
            and (not self.access_points or _spelled_alike(session.access_point or "") in self._access_points)
            and (not self.servers or not self._servers.isdisjoint(_with_and_without_port(session.server or "")))
            and (not self.imsi_prefixes or (session.imsi or "").startswith(self.imsi_prefixes))
        )

    def _is_in_time(self, start: datetime | None) -> bool:
        if start is None:
            return not (self.since or self.until)
        # A time of day is on the date of the first login.
        self.since, self.until = since, until = _dated(self.since, start), _dated(self.until, start)
        return (since is None or start >= since) and (until is None or start < until)

    def narrowed(self, overview: "Overview") -> "Overview":
        """To the causes that were asked for, under the name that a session or the whole input gives them."""
        if not self.causes:
            return overview
        asked = {*self.causes, *([None] if Code.UNDETERMINED in self.causes else [])}
        renamed = set(overview.overruled.values()) if Code.UNKNOWN_SUBSCRIBER in asked else set()
        return replace(
            overview,
            incidents=[one for one in overview.incidents if one.cause in asked or (one.overruled and renamed)],
            background=[one for one in overview.background if one.cause in asked | renamed],
            causes=[one for one in overview.causes if one.code in asked | renamed],
        )

    def takes(self, result: Session | Finding) -> bool:
        if isinstance(result, Finding):
            return self._takes_loose(result)
        taken = self._takes_session(result)
        self.seen += 1
        self.matched += taken
        return taken

    def _takes_session(self, session: Session) -> bool:
        failed = session.outcome is not Outcome.SUCCESS
        # As in the summary, a failure with no proven cause counts under its first finding.
        cause = session.cause or (session.findings[0].code if failed and session.findings else None)
        return self.covers(session) and (failed or not self.failed) and (not self.causes or cause in self.causes)

    def _takes_loose(self, found: Finding) -> bool:
        return (
            self._covers_all
            and (found.severity is Severity.ERROR or found.code is Code.SERVER_SILENT or not self.failed)
            and (not self.causes or found.code in self.causes)
        )

    def summary(self) -> str:
        """It does not repeat the values, so that it is safe to post."""
        among, flags = counted(self.seen, "authentication"), listed(self.flags)
        return (
            f"Shown: {self.matched:,} of {among}, by {flags}."
            if self.matched
            else f"No match for {flags} among {among}."
        )
