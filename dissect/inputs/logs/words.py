"""Finds a program's phrases in its lines."""

import re
from collections.abc import Iterable
from functools import cache
from itertools import groupby

from msgspec.structs import replace

from dissect.inputs.logs import phrases
from dissect.inputs.logs.authors import Author
from dissect.inputs.logs.events import LoggedWords, Where
from dissect.inputs.logs.phrases import Meaning, Phrase

_BLANKS = {
    "{who}": r"(?P<who>[\w@.:!+-]{1,253})",
    "{n}": r"(?P<n>\d{1,5})",
    "{x}": r"(?P<x>[0-9a-fA-F]{1,2})\b",
    "{name}": r"(?P<name>\w{1,80})",
    "{same}": r"(?P<same>\w{1,64})",
    "{}": ".{0,200}?",
}
_BLANK = re.compile(r"(\{\w*\})")
# Each alternative starts with a character and not with \b, so that the search skips to it.
_ERROR = re.compile(r"E(?<!\wE)(?:RROR|RRR|rror) ?:|F(?<!\wF)ATAL ?:|\[(?:error|ERRO|ERROR|E)\]|level=.?error")
# A string in a program's source, a comment, or a code span. In JSON and logfmt a colon or = is before the quote.
_QUOTED = re.compile(r"""(?:^|[(,+]|\s=|return)\s*+[rf]?["'][^"']*+$|^[^`]*+`[^`]*+$|^\s*+(?://|/\*|# )""")
_FORMAT = re.compile(r"%(?:\.\*|\+|l{1,2}|0\d+)?[sduvx]\b")
_SECRET = re.compile(r"(?<=/)[^\]/]{1,128}(?=\] \(from client)|(?!\d{15,16}\b)\b(?:0x)?(?:[0-9a-fA-F]{2}[ :_]?){8,}\b")
_LONGEST_LINE, _LONGEST_QUOTE = 2_000, 240
_UNKNOWN = Phrase("", Meaning.OTHER_ERROR)


def any_of(markers: Iterable[str]) -> re.Pattern[str]:
    """Grouped by their first characters, many markers are searched for as fast as a few."""
    groups = groupby(sorted(set(markers)), lambda marker: marker[0])
    rests = {first: "|".join(re.escape(marker[1:]) for marker in group) for first, group in groups}
    return re.compile("|".join(f"{re.escape(first)}(?:{rest})" for first, rest in rests.items()))


def _clue(phrase: Phrase) -> str:
    return max(_BLANK.split(phrase.words)[::2], key=len)


@cache
def _pattern(words: str) -> re.Pattern[str]:
    pattern = "".join(_BLANKS.get(part) or re.escape(part) for part in _BLANK.split(words))
    first, same, rest = pattern.partition(_BLANKS["{same}"])
    return re.compile(first + same + rest.replace(_BLANKS["{same}"], "(?P=same)"))


def _quote(text: str) -> str:
    """Without what may be a key or a password."""
    text = _SECRET.sub("...", " ".join(text.split())).strip("* ")
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def is_code(text: str, position: int) -> bool:
    """Whether the words at this position are a program's source, or are cited in prose."""
    return bool(_QUOTED.search(text[:position]) or _FORMAT.search(text))


class Table:
    """`markers` are texts of which each line with one of its phrases has one. A phrase may show who its author is."""

    def __init__(self, tables: Iterable[tuple[Author | None, Iterable[Phrase]]]) -> None:
        self._rows = [(_clue(one), author, one) for author, table in tables for one in table]
        self.markers = tuple(dict.fromkeys(clue for clue, _, _ in self._rows))

    def said(self, where: Where, text: str) -> LoggedWords | None:
        text = text[:_LONGEST_LINE]
        for clue, author, phrase in self._rows:
            if clue in text and (found := _pattern(phrase.words).search(text)):
                if is_code(text, found.start()):
                    return None
                given = found.groupdict()
                cause = int(given["n"]) if "n" in given else int(given["x"], 16) if "x" in given else given.get("name")
                where = replace(where, author=author or where.author)
                return LoggedWords(where, phrase, _quote(text), given.get("who"), cause)
        return None


def has_error(text: str) -> bool:
    return _ERROR.search(text, 0, _LONGEST_LINE) is not None


def error_in(where: Where, text: str) -> LoggedWords | None:
    """For a line that has none of the phrases."""
    return other_error(where, text) if has_error(text) else None


def other_error(where: Where, text: str) -> LoggedWords:
    return LoggedWords(where, _UNKNOWN, _quote(text[:_LONGEST_LINE]))


FREERADIUS = Table([(None, phrases.FREERADIUS)])
WPA = Table([(None, phrases.HOSTAPD), (None, phrases.WPA_SUPPLICANT)])
STRONGSWAN = Table([(None, phrases.STRONGSWAN)])
SIP = Table([(None, phrases.SIP)])
WITHOUT_PACKETS = Table(phrases.WITHOUT_PACKETS.items())
