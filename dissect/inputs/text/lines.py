"""Chunks of a file as numbered lines, with what editors, terminals, mailers and loggers did to them undone."""

import codecs
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from dissect.inputs.text.shapes import is_command
from dissect.inputs.text.spelling import leading_bytes
from dissect.inputs.text.stamps import seconds_of
from dissect.model.text import plain

Line = tuple[int, str]

LONGEST_LINE = 1 << 22
_LONGEST_QUOTE, _LONGEST_QUOTED_LINE = 500, 1 << 15
_DEEPEST_QUOTE = 12
_STAND_INS = {"&gt;": ">", "&lt;": "<", "&nbsp;": " ", "&quot;": '"', "&amp;": "&"}
_STAND_IN = re.compile("|".join(_STAND_INS))
_LIGATURES = {"\ufb00": "ff", "\ufb01": "fi", "\ufb02": "fl", "\ufb03": "ffi", "\ufb04": "ffl", "\u2212": "-"}
# The number, or else an empty line, on either side of a form feed. A running title may follow the number.
_PAGE_EDGE = re.compile(
    r"^ *+[1-9]\d{0,2} *+(?=(?:\n *+(?=.{0,8}[G-Zg-z])\w[^\n:]{0,100}+)?\n{1,8}\f)"
    r"|^(?=\n\f)|^\f *+(?:[1-9]\d{0,2} *+)?$",
    re.MULTILINE,
)
_OPEN_ESCAPE = re.compile(r"<\d{1,3}$")
_LATIN_1_FALLBACK = "dissect-latin-1"


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error(_LATIN_1_FALLBACK, _as_latin_1)


def restored(text: str) -> str:
    text = plain(text)
    if not text.isascii():
        for ligature, letters in _LIGATURES.items():
            text = text.replace(ligature, letters)
    if "&" in text:  # one character is found far faster than several
        text = _STAND_IN.sub(lambda found: _STAND_INS[found[0]], text)
    text = text.replace("\t", "  ") if "\t" in text else text
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\f" in text:
        text = _PAGE_EDGE.sub("[Page 0]", text).replace("\f", "")
    return text


def whole_lines(chunks: Iterable[bytes], encoding: str, too_long: Callable[[], None]) -> Iterator[str]:
    """Those of each chunk, as a text that ends in a line feed. An empty one means that a pipe is idle."""
    decoder = codecs.getincrementaldecoder(encoding)(_LATIN_1_FALLBACK if "8" in encoding else "replace")
    rest, is_skipping = "", False
    for chunk in chunks:
        if not chunk:
            yield ""
            continue
        rest += decoder.decode(chunk)
        # A CR at the very end may be the first half of a CRLF.
        end = rest.rfind("\n") + 1
        end = max(end, rest.rfind("\r", end, len(rest.rstrip("\r"))) + 1)
        if end:
            text, rest = restored(rest[:end]), rest[end:]
            yield text[text.index("\n") :] if is_skipping else text
            is_skipping = False
        elif len(rest) > LONGEST_LINE:
            if not is_skipping:
                too_long()
            rest, is_skipping = "", True
    if not is_skipping:
        yield restored(rest + decoder.decode(b"", final=True)) + "\n"


def _is_quoted(line: Line) -> bool:
    return line[1].lstrip().startswith(">")


def _without_quotes(block: list[Line], depth: int = 0) -> list[Line]:
    """A quote is on every line of a block, answers and prose too; the command mark is on commands alone."""
    if len(block) < 2 or depth > _DEEPEST_QUOTE:
        return block
    if all(is_command(leading_bytes(text.lstrip("> "))) for _, text in block):
        return block
    if all(_OPEN_ESCAPE.search(text[-4:]) for _, text in block[:-1]):  # Radiator's <228>, wrapped before its >
        return block
    inner = [(number, text.lstrip()[1:]) for number, text in block]
    lines: list[Line] = []
    for is_quoted, group in itertools.groupby(inner, _is_quoted):
        run = list(group)
        lines += _without_quotes(run, depth + 1) if is_quoted else run
    return lines


class Unquoter:
    """Holds a run of lines that start with > until it is clear whether that is mail quoting."""

    def __init__(self) -> None:
        self.block: list[Line] = []

    def add(self, batch: list[Line]) -> list[Line]:
        lines: list[Line] = []
        block = self.block
        for line in batch:
            if line[1].lstrip()[:1] == ">":
                block.append(line)
                if len(block) >= _LONGEST_QUOTE or (len(block) > 8 and len(line[1]) > _LONGEST_QUOTED_LINE):
                    # The last few stay, so that what follows is never alone.
                    lines += _without_quotes(block)[:-8]
                    del block[:-8]
                continue
            if block:
                lines += _without_quotes(block) if len(block) > 1 else block
                block.clear()
            lines.append(line)
        return lines

    def finish(self) -> list[Line]:
        return _without_quotes(self.block)


# What a program or Markdown puts in front of a single line. What stands before all lines is learnt (prefixes.py).


_CLOCK = r"\d\d:\d\d:\d\d(?:[.,:]\d{3,9}|\.\d\d?)?"
_DATE = rf"(?P<date>\d{{4}}[-/]\d\d[-/]\d\d[T ]{_CLOCK}(?:Z| ?[+-]\d\d:?\d\d)?)"
_PREFIXES = (
    rf"\[?{_DATE}\]?:?",
    r"\[?(?P<epoch>1\d{9}\.\d{3,9})\]?:?",
    rf"[A-Z][a-z]{{2}} [ \d]?\d {_CLOCK}(?: \S{{1,64}} [^\s:]{{1,64}}:)?",  # syslog
    rf"\d\d-\d\d {_CLOCK}(?: +\d+ +\d+ [VDIWEF] [^:]{{0,64}}:)?",  # logcat
    r"[VDIWEF]/[^:(]{1,64}(?:\( *\d+\))?:",  # logcat, brief
    rf"{_CLOCK}:?(?= +\S)",
    # A clock, an uptime or a thread, but neither a list of bytes nor the serial number of an Android request.
    r"(?!\[[\d,]{3,32}\]$(?<!\d{4}\])|\[\d{4,9}\][<>](?: (?:SIM_|RIL_|iccIO)|$))\[ *[\d:.,]{3,32}\]:?",
    r"\d{8}(?= \[)",  # pcscd
    r"(?=[\w.-]{0,63}[g-zG-Z_])(?!0x)[\w.-]{1,64} +\|(?= |$)",  # container
    r"\[?(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING)\b\]?:?",
    r"(?:[-*\u2022]|\d{1,3}[.)])(?= )",  # an item of a list
)
_PREFIX = re.compile(rf"(?:> ?){{0,12}}+(?:{'|'.join(_PREFIXES)}) *+")
_MOST_PREFIXES = 8


def without_prefixes(text: str, time: float | None = None) -> tuple[str, float | None]:
    """The rest of the line, and the time of a prefix with a full date, or else the `time` of its wrapping."""
    for _ in range(_MOST_PREFIXES):
        prefix = _PREFIX.match(text)
        if not prefix:
            break
        if prefix["date"]:
            time = seconds_of(prefix["date"])
        elif prefix["epoch"]:
            time = float(prefix["epoch"])
        text = text[prefix.end() :]
    return text, time
