"""Incidents and rates on a terminal, within 80 columns, and incidents as JSON."""

import dataclasses
import textwrap
from collections.abc import Callable
from typing import TYPE_CHECKING

from dissect.model.limits import LIMITS
from dissect.model.text import printable
from dissect.report.jsonlines import json_line, timestamp
from dissect.report.statistics.overview import Incident, Overview, percent
from dissect.report.statistics.rates import Rates

if TYPE_CHECKING:
    from dissect.report.console import Console

_COLUMNS = 80
_BOLD = "1"
_WIDEST_WHEN = len("17:17:57 to 17:18:45")


def incident_line(incident: Incident) -> str:
    times = {"start": timestamp(incident.start), "end": timestamp(incident.end)}
    return json_line(dataclasses.asdict(incident) | times)


def _wrapped(text: str, room: int) -> list[str]:
    return textwrap.wrap(printable(text), room, break_on_hyphens=False)


def print_incidents(console: "Console", overview: Overview) -> None:
    """With the background. Where three columns do not fit, each cause goes below its logins."""
    lines = overview.lines()
    when = min(max((len(line.when) for line in lines), default=0), _WIDEST_WHEN) + 2
    who = max((len(printable(line.who)) for line in lines), default=0) + 2
    fits = all(len(line.when) < when and when + who + len(line.why) <= _COLUMNS for line in lines)
    for at, line in enumerate(lines):
        style = _BOLD if at < len(overview.incidents) else ""
        rows = [f"{printable(line.who):{who}}{line.why}"] if fits else [*_wrapped(line.who, _COLUMNS - when), line.why]
        leads = [line.when] if len(line.when) < when else _wrapped(line.when.replace(" to ", " to" + " " * when), when)
        rows += _wrapped(line.remark, _COLUMNS - when)
        for row in range(max(len(rows), len(leads))):
            lead, text = "".join(leads[row : row + 1]), "".join(rows[row : row + 1])
            console.line((f"{lead:{when}}{text}".rstrip(), style if row == 0 else ""))
    for note in overview.notes:
        for text in _wrapped(note, _COLUMNS):
            console.line(text)


def print_rates(console: "Console", rates: Rates, shown: Callable[[str, str], str]) -> None:
    """`shown` may redact a field's value. A long value has a line of its own."""
    name, dots = rates.trait.name, "..." * bool(rates.trait.digits)
    rows = [(printable(shown(name, value)) + dots if value else "(none)", rate) for value, rate in rates.rows()]
    if rates.rest.logins:
        rows.append((f"(past the first {LIMITS.values_in_a_table_of_rates:,})", rates.rest))
    causes = [str(rate.causes.most_common(1)[0][0]) if rate.causes else "" for _, rate in rows]
    digits = max(len("logins"), *(len(f"{rate.logins:,}") for _, rate in rows))
    title = f"  {'logins':>{digits}}  {'failed':>{digits}}  {'rate':>5}  "
    room = _COLUMNS - len(title) - max(len("main cause"), *map(len, causes))
    width = min(room, max(len(name), *(len(value) for value, _ in rows)))
    console.line((f"{name:{width}}{title}main cause", _BOLD))
    for (value, rate), cause in zip(rows, causes, strict=True):
        for part in _wrapped(value, _COLUMNS) if len(value) > width else ():
            console.line(part)
        counts = f"{rate.logins:{digits},}  {rate.failed:{digits},}  {percent(rate.failed, rate.logins):>5}"
        console.line(f"{value if len(value) <= width else '':{width}}  {counts}  {cause}")
