"""A line of no particular tool: hex alone or after a mark, a comment, or prose.

A mark is what people and small scripts put before bytes, such as `>`, `Tx:` or `Response`.
"""

import re

from dissect.inputs.line.tpdu import ends_in_status
from dissect.inputs.text.messages import UNMARKED, Message, Role
from dissect.inputs.text.shapes import SUCCESS, has_known_header, is_command, is_status
from dissect.inputs.text.spelling import Spelled, before_ascii_column, leading_bytes, plain_bytes, read_bytes

_HOST = r"(?:ME|UE|MS|IFD|host|terminal|reader|phone)"
_CARD = r"(?:U?SIM|UICC|ICC|card)"
_TO = r" ?(?:-{1,2}>|=>|to) ?"
_WORDS = {
    Role.COMMAND: rf"{_HOST}{_TO}{_CARD}|(?:c-?apdu|command|cmd|request|send(?:ing)?|sent|snd|tx|transmit)(?: apdu)?"
    r"|apdu(?: command| sent)?|[\w-]{1,40}\.request|c(?=:)",
    Role.RESPONSE: rf"{_CARD}{_TO}{_HOST}|(?:r-?apdu|response|resp|rsp|answer|received?|recv|rcv|rx)(?: apdu)?"
    r"|apdu response|sw(?:1 ?sw2|12)?|status word|[\w-]{1,40}\.response|r(?=:)",
    Role.TPDU: r"tpdu",
    Role.ATR: r"(?:card )?atr|answer to reset",
    Role.PPS: r"p[pt]s(?: request| response)?",
    Role.DATA: r"(?:(?:response|resp|rsp|received|rx|out(?:put)?) ?)?(?:data|payload|body)(?: ?(?:in|out))?(?= *[:=(])",
}
_RIGHT = r"(?:[-=]{1,4}>{1,2}|>{1,4}|[\u2192\u21d2\u00bb])"
_LEFT = r"(?:<{1,2}[-=]{1,4}|<{1,4}|[\u2190\u21d0\u00ab])"
_ANY_WORD = "|".join(f"(?P<{role.name}>{words})" for role, words in reversed(_WORDS.items()))
_WORD_MARK = rf"\[?(?:{_ANY_WORD})(?![a-z_.-])\]?(?: ?[\[(]\d{{1,5}}(?: bytes)?[\])])?"
_ARROW = rf"(?:{_RIGHT}|{_LEFT})"

# Mail quoting may be left on a line that stands alone.
_WORD = re.compile(rf"(?:> ?){{0,12}}(?:{_ARROW} ?)?{_WORD_MARK} {{0,8}}(?P<stop>:? ?{_ARROW}:?|[:=])?", re.IGNORECASE)
_BARE_ARROW = re.compile(rf"(?:> ?){{0,12}}(?:(?P<COMMAND>{_RIGHT})|(?P<RESPONSE>{_LEFT})):?")
_NEUTRAL = re.compile(r"(?:^|[:\])] )apdu ?[:=]", re.IGNORECASE)
_END_OF_TAG = re.compile(r"[:\])] +")
_LONGEST_TAG = 160

_BOTH_WAYS = re.compile(rf"{_ARROW}")
_RESET = re.compile(
    rf"(?:{_ARROW}|[-=*\[]{{1,8}})? ?(?:(?:card|cold|warm) )?reset(?: card)? ?[-=*\]]{{0,8}}$", re.IGNORECASE
)
_COMMENT = re.compile(r"(?://|#|;)+ *")

# Most lines of most traces start with one of these and a blank.
_USUAL_MARKS = dict.fromkeys((">", ">>", "=>", "-->", "Tx:", "TX:", "C:"), Role.COMMAND) | dict.fromkeys(
    ("<", "<<", "<=", "<-", "<--", "Rx:", "RX:", "R:"), Role.RESPONSE
)


def _mark_at(text: str, start: int) -> tuple[Role, int, bool] | None:
    if word := _WORD.match(text, start):
        role = next(role for role in _WORDS if word[role.name])
        if (word["COMMAND"] or "").lower() == "apdu" and "<" in word[0]:  # the word names no side
            role = Role.RESPONSE
        return role, word.end(), bool(word["stop"])
    if arrow := _BARE_ARROW.match(text, start):
        return Role.COMMAND if arrow["COMMAND"] else Role.RESPONSE, arrow.end(), True
    return None


def _marks_in(text: str) -> list[tuple[Role, str, bool]]:
    """Each way to read a mark: its role, the text after it, and whether it is more than a word that prose has too.

    A mark stands at the start, or after a logger's tag such as `[main] Reader:`.
    """
    found = []
    for start in (0, *(tag.end() for tag in _END_OF_TAG.finditer(text, 0, _LONGEST_TAG))):
        if mark := _mark_at(text, start):
            role, end, is_plain_mark = mark
            if start == 0 or is_plain_mark:
                found.append((role, text[end:].strip(), is_plain_mark and start == 0))
    return found


_PAGE_FOOTER = re.compile(r"\[Page \d{1,4}\]$")
_CODE_SPAN = re.compile(r"`([^`]++)`")
_COMMAND_START = re.compile(r"(?<![\w.:-])(?<![0-9A-Fa-f]{2} )[08Aa]0 ?(?:[0-9A-Fa-f]{2} ?){4}")
_STATUS_APART = re.compile(r"[,;]? ?\(?SW(?:1 ?SW2)?[:=]? ?", re.IGNORECASE)
_LAST_DIGITS = re.compile(r"[0-9A-Fa-f]{1,5}")  # a word such as bad, or the end of a long word that was cut
_PIN_AND_LE = re.compile(r"3\d 3\d \d\d")  # 30 30 00 only seems to end in an ASCII column
_GARBLED = "its bytes are cut short or hold something that is not hex"
_STRAY = "it holds a command among words that are no known mark"


def message_of(role: Role, number: int, spelled: Spelled) -> Message:
    message = Message(role, number, is_closed=bool(spelled.rest) and spelled.rest.startswith(":"))
    message.set_digits(spelled.digits)
    if spelled.is_garbled:
        message.damage = _GARBLED
    return message


def read_usual(number: int, text: str) -> list[Message]:
    """Plain hex, alone or after one of the usual marks."""
    mark, _, after = text.partition(" ")
    role = _USUAL_MARKS.get(mark)
    digits = after if role else text
    data = plain_bytes(digits)
    return [Message(role or UNMARKED, number, digits, data)] if data else []


def spelled_in(text: str) -> Spelled:
    if plain_bytes(text):
        return Spelled(text)
    digits = before_ascii_column(text)
    return Spelled(digits) if digits else read_bytes(text)


def _with_answer(first: Message, rest: str) -> list[Message]:
    """The rest of the line may be the answer to a command, or the status word of an answer."""
    if apart := _STATUS_APART.match(rest):
        sw = leading_bytes(rest[apart.end() :])
        if is_status(sw) and first.role is Role.RESPONSE:
            first.sw, first.damage = sw, ""
    elif (arrow := _BOTH_WAYS.match(rest)) and first.role is not Role.RESPONSE:
        spelled = read_bytes(rest[arrow.end() :])
        answer = message_of(Role.RESPONSE, first.line, spelled)
        if not is_command(first.data):  # it may be the end of one that was wrapped
            may_be_end = first.role is Role.UNMARKED and not (is_status(first.data) or first.data.endswith(SUCCESS))
            return [first, answer] if may_be_end and spelled.ends_cleanly and ends_in_status(answer.data) else [first]
        if spelled.ends_cleanly and (ends_in_status(answer.data) or len(answer.data) > 4 or not spelled.rest):
            first.role = Role.COMMAND
            return [first, answer]
    return [first]


def _marked(number: int, text: str) -> list[Message]:
    for role, after, is_plain_mark in _marks_in(text.replace("**", "").lstrip("`")):
        spelled = spelled_in(after)
        if not spelled.digits:
            if spelled.rest and not _COMMENT.match(spelled.rest):
                continue
            return [Message(role, number)]
        message = message_of(role, number, spelled)
        # A sentence may start with a mark and a number, as in "Response 9000 is what I expect".
        reads_as_bytes = len(message.data) >= 4 or " " in spelled.digits or spelled.rest[:1].isupper()
        if spelled.ends_cleanly or (is_plain_mark and reads_as_bytes) or len(message.data) >= 5:
            message.is_either_way = role is Role.COMMAND and bool(_NEUTRAL.search(text))
            return _with_answer(message, spelled.rest)
    return []


def _comment(number: int, text: str) -> Message:
    found = _marks_in(text)
    spelled = read_bytes(found[0][1] if found else text)
    message = message_of(Role.COMMENTED, number, spelled)
    is_sw = is_status(message.data) and not message.is_odd and not spelled.rest
    return message if is_sw else Message(Role.BLANK, number)


def _prose(number: int, text: str) -> list[Message]:
    """A sentence holds data only as a command and its answer, each between back-ticks."""
    spans = [message_of(Role.TYPED, number, read_bytes(span)) for span in _CODE_SPAN.findall(text)]
    spans = [span for span in spans if span.data]
    if len(spans) == 2 and is_command(spans[0].data) and ends_in_status(spans[1].data):
        spans[1].role, spans[1].is_closed = Role.RESPONSE, True
        return spans
    start = _COMMAND_START.search(text)
    stray = leading_bytes(text[start.start() :]) if start else b""
    return [Message(Role.PROSE, number, damage=_STRAY if is_command(stray) and has_known_header(stray) else "")]


def read_generic(number: int, text: str, in_dump: bool) -> list[Message]:
    if not text or text.startswith("```"):
        return [Message(Role.BLANK, number)]
    if comment := _COMMENT.match(text):
        return [_comment(number, text[comment.end() :])]
    if _RESET.match(text):
        return [Message(Role.RESET, number)]
    if marked := _marked(number, text):
        return marked
    is_taken_whole = _LAST_DIGITS.fullmatch(text) or (_PIN_AND_LE.fullmatch(text) and not in_dump)
    spelled = Spelled(text) if is_taken_whole else spelled_in(text)
    if spelled.digits:
        message = message_of(Role.UNMARKED, number, spelled)
        if spelled.ends_cleanly or (message.damage and spelled.digits.count(" ") >= 3):
            return _with_answer(message, spelled.rest)
    if _PAGE_FOOTER.search(text[-16:]):
        return [Message(Role.PAGE_BREAK, number)]
    return _prose(number, text)
