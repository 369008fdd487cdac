"""Bytes in any spelling, told from the notes, ASCII columns and prose around them."""

import re
from typing import NamedTuple

_END = r"(?![^\W_])"
_RUN = re.compile(
    rf"""(?:(?:0x|\\x)[0-9a-f]++{_END}(?:,?\ *+)
        |[0-9a-f]{{2}}[:,-](?=\ ?[0-9a-f]{{2}}{_END}|$)\ ?
        |[0-9a-f]++{_END}(?:\ *+\|)?\ *+
    )++""",
    re.IGNORECASE | re.VERBOSE,
)
_COUNT = re.compile(r"(\d\d): (?![0-9a-f]{2}: )", re.IGNORECASE)  # a length, which would pass for a byte
_WORD = re.compile(r"(0x|\\x)?([0-9a-f]+)", re.IGNORECASE)
_OPENING = re.compile(r"""(?:\[\ *\]|[\[{"']|\ )*+""")
_PAIRS = re.compile(r"(?:[0-9a-f]{2}(?: {1,2}|$)){1,32}", re.IGNORECASE)
_NOTE = re.compile(r"//|/\*|#|<=|<-|--|->|=>|;|: |:$|\(|\[|[\u2190\u2192\u2013\u2014]|- ")
_LEFT_OUT = re.compile(r"[\[(]?(?:\.\.|\u2026)")
_MORE_BYTES = re.compile(r"\S{0,64}(?: [0-9a-f]{2}){2}\b|\S{0,3}[0-9]|[0-9a-f]{3}\S{5}|\S{1,2}$(?<!ok)", re.IGNORECASE)
_ASCII_COLUMN = bytes(byte if 0x20 <= byte < 0x7F else ord(".") for byte in range(256))
ADDRESS_IN_A_SENTENCE = re.compile(r"[0-9a-f]{2}([:-])(?:[0-9a-f]{2}\1){4}[0-9a-f]{2} (?=[a-z]*[g-z])", re.IGNORECASE)
"""A MAC address that a word follows, which is never a command or a packet."""
_COLUMN_GAP = "   "


class Spelled(NamedTuple):
    """`digits` are words of hex digits. `rest` is what follows them, if that is no ASCII column."""

    digits: str
    rest: str = ""
    is_set_apart: bool = False

    @property
    def is_garbled(self) -> bool:
        """The bytes go on after something that is no hex, or some were left out."""
        if _LEFT_OUT.match(self.rest):
            return True
        return not self.ends_cleanly and bool(_MORE_BYTES.match(self.rest))

    @property
    def ends_cleanly(self) -> bool:
        return not self.rest or self.is_set_apart or bool(_NOTE.match(self.rest))


def plain_bytes(text: str) -> bytes | None:
    """The quick way, for hex and single blanks that cannot end in an ASCII column such as that of 61 35 a5."""
    if "  " in text or (text[2:3] == " " and (len(text) == len("61 35 a5") or text[-3:-2] != " ")):
        return None
    try:
        return bytes.fromhex(text)
    except ValueError:
        return None


def as_column(data: bytes) -> str:
    """What the ASCII column of a dump shows, without its blanks."""
    return data.translate(_ASCII_COLUMN).decode().replace(" ", "")


def is_wrapped_column(text: str, row: bytes) -> bool:
    """Whether a mailer has moved the ASCII column of this row of a dump, or the end of it, to the line `text`."""
    shown, squeezed = as_column(row), text.replace(" ", "")
    return bool(row and squeezed) and (shown.endswith(squeezed) or f"|{shown}|".endswith(squeezed))


def before_ascii_column(text: str) -> str | None:
    """The bytes of a dump line, if the rest of the line is those same bytes as text."""
    pairs = _PAIRS.match(text)
    if not pairs or len(text) > 200:
        return None
    words = pairs[0].split()
    squeezed = text.replace(" ", "")
    column = bytes.fromhex(pairs[0]).translate(_ASCII_COLUMN).decode()
    for count in range(len(words), 0, -1):
        shown = column[:count].replace(" ", "")
        if squeezed[2 * count :] in (shown, f"|{shown}|"):
            return " ".join(words[:count])
    return None


def read_bytes(text: str) -> Spelled:
    """The bytes that the text starts with."""
    text = text.replace("`", "").replace("**", "").strip()
    opening = _OPENING.match(text)
    text = text[opening.end() :] if opening else text
    if count := _COUNT.match(text):
        counted = _spelled(text[count.end() :])
        if len(counted.digits.replace(" ", "")) == 2 * int(count[1]):
            return counted
    return _spelled(text)


def _spelled(text: str) -> Spelled:
    run = _RUN.match(text)
    if not run:
        return Spelled("", text)
    spelled, rest = run[0], text[run.end() :].lstrip("]}\"' ")
    if rest in (".", ","):
        rest = ""
    is_set_apart = spelled.endswith("  ")
    if rest and not _NOTE.match(rest) and (gap := spelled.find(_COLUMN_GAP)) > 0:
        spelled, rest, is_set_apart = spelled[:gap], text[gap:].strip(), True
    words = [word.zfill(2) if prefix else word for prefix, word in _WORD.findall(spelled)]
    while rest and words and _is_english(words[-1]) and not _NOTE.match(rest):
        rest = f"{words.pop()} {rest[:80]}"
    if 2 * sum(len(word) == 1 for word in words) > len(words) or (len(words) == 1 and _is_english(words[0])):
        return Spelled("", text)
    return Spelled(" ".join(words), rest, is_set_apart)


def _is_english(word: str) -> bool:
    """Such as a, add, bad, Feb or faced."""
    return word.isalpha() and len(word) in (1, 3, 5) and not word[1:].isupper() and word.strip("fF") != ""


def leading_bytes(text: str) -> bytes:
    digits = read_bytes(text).digits.replace(" ", "")
    return bytes.fromhex(digits[: len(digits) & ~1])
