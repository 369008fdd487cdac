"""Time stamps as loggers spell them, and the time in those that have a whole date."""

import re
from datetime import UTC, datetime
from functools import lru_cache

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAME = r"[^\W\d_]{3,9}\.?"  # of a month or a day, in any language
_DAY = r"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]{0,6},? "
_DATE = (
    rf"(?:{_DAY})?(?:\d{{1,4}}[-/.](?:\d\d?|{_NAME})(?:[-/.]\d{{1,4}})?|\d{{8}}|[IWEF]\d{{4}}"
    rf"|(?:\d{{4}} )?{_NAME} {{1,2}}\d\d?(?:,? \d{{4}})?|\d\d? {_NAME} \d{{4}})"
)
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d{1,9}|:\d{3,9})?"
_ZONE = r"(?: ?[AP]M)?(?:Z| ?[+-]\d\d:?\d\d| (?:UTC|GMT|[A-Z]{1,2}[SD]T|[CEW]ET))?(?: 20\d\d(?= ?[:\]]| [^\d ]))?"
_EPOCH = r"1\d{9}\.\d{3,9}"
STAMP = (
    rf"(?:[\[(]?(?:{_DAY}{_NAME} {{1,2}}\d\d? {_CLOCK}(?: [A-Z]{{3,4}})? 20\d\d"
    rf"|{_DATE}(?:,? {{1,2}}|[T_:-]){_CLOCK}{_ZONE}|{_CLOCK}{_ZONE}(?=[\])]|:? )|{_EPOCH})[\])]?"
    r"|\[ *\d{1,9}\.\d{3,9}\])(?: ?:)?(?= |$)"
)
LOGCAT = re.compile(rf"(?:\d{{4}}-)?\d\d-\d\d {_CLOCK}(?: +\d+ +\d+)? [VDIWEF][ /]")

_SINCE_1970 = re.compile(r"[\[\](): ]*+(?:(1\d{9}\.\d{0,9}+)|(1\d{9})(\d{0,9}+))[\[\](): ]*+")
_PARTS = re.compile(r"(?<!\d)(\d\d?):(\d\d:\d\d)(?: ?([AP])M)?(?:Z| ?([+-]\d\d:?\d\d)| ([A-Z]{3,4})\b)?")
_FRACTION = re.compile(r"[.,](?<=\d:\d\d:\d\d.)(\d+)")
_YEAR = re.compile(r"\d{4}")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)")


def _iso_date(date: str) -> str | None:
    """None without a year, and for 03/04/2026, which is one day here and another there."""
    if found := _YEAR_FIRST.search(date):
        return "-".join(found.groups())
    month = next((number for number, name in enumerate(_MONTHS, 1) if name in date.lower()), None)
    year, day = re.search(r"\b\d{4}\b", date), re.search(r"\b\d\d?\b", date)
    return f"{year[0]}-{month:02}-{day[0]:0>2}" if month and year and day else None


def seconds_of(stamp: str) -> float | None:
    """A time without a zone is taken as UTC, so that the result does not depend on the machine."""
    if epoch := _SINCE_1970.fullmatch(stamp):
        return float(epoch[1] or f"{epoch[2]}.{epoch[3]}")
    stamp = stamp.strip("[](): ")
    if not _YEAR.search(stamp):
        return None
    fraction = _FRACTION.search(stamp)
    seconds = _whole_seconds(stamp[: fraction.start()] + stamp[fraction.end() :] if fraction else stamp)
    if seconds is None or fraction is None:
        return None if seconds is None else float(seconds)
    return (seconds * 10**6 + int(fraction[1][:6].ljust(6, "0"))) / 10**6


@lru_cache(maxsize=64)  # a busy log has many lines in each second
def _whole_seconds(stamp: str) -> int | None:
    clock = _PARTS.search(re.sub(r"(?<=/\d{4}):", " ", stamp))
    if not clock or clock[5] not in (None, "UTC", "GMT"):  # the names of other zones are not unique
        return None
    date = _iso_date(f"{stamp[: clock.start()]} {stamp[clock.end() :]}")
    hour = int(clock[1]) % 12 + 12 * (clock[3] == "P") if clock[3] else int(clock[1])
    try:
        moment = datetime.fromisoformat(f"{date}T{hour:02}:{clock[2]}{clock[4] or ''}")
    except ValueError:
        return None
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
