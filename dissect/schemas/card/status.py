"""What a status word means in each dialect, and what to do about it.

In a pattern, x is any digit, and y any but 0 in a word that follows data; a text may quote {x}, {xx} or {size}.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from dissect.schemas.card.commands import GSM, ISO, SMARTCARD, TS_102_310, UICC, USIM, WLAN_SIM, Op
from dissect.schemas.card.dialect import Dialect


@dataclass(frozen=True, slots=True)
class Status:
    """`next_step` is empty where there is nothing to do."""

    meaning: str
    next_step: str
    standard: str
    clause: str
    is_error: bool


class StatusWord(NamedTuple):
    """With `ops`, the meaning holds for those commands only."""

    pattern: str
    status: Status
    ops: tuple[Op, ...]


_Row = tuple[str, str, str] | tuple[str, str, str, tuple[Op, ...]]


def _words(standard: str, clause: str, is_error: bool, *rows: _Row) -> list[StatusWord]:
    return [
        StatusWord(row[0], Status(row[1], row[2], standard, clause, is_error), row[3] if len(row) == 4 else ())
        for row in rows
    ]


_ERROR, _FINE = True, False
_PIN, _PUK, _EAP = (Op.VERIFY_PIN,), (Op.UNBLOCK_PIN,), (Op.EAP,)
_AUTHENTICATE = (Op.GSM_AUTH, Op.UMTS_AUTH, Op.EAP)

_GET_RESPONSE = "Fetch them with GET RESPONSE, P3 = {xx:02X}, before any other command."
_FETCH = "Read it with FETCH, P3 = {xx:02X}."
_VERIFY = "Verify the PIN first. If it was verified, the command needs another PIN or an administrative key."
_CHECK_PIN = "Check the PIN before you try again: the last wrong try blocks it."
_CHECK_PUK = "Check the PUK before you try again: the last wrong try blocks it for good."
_UNBLOCK = "Unblock a PIN with its PUK, and PIN2 with PUK2. Only the issuer can help with an administrative key."
_REPLACE = "Only the issuer can help: the card must be replaced."
_CHECK_P1_P2 = "Check P1 and P2 against the command's definition."
_CHECK_P3 = "Make P3 the length of the data sent, or of the file, record or answer to read."
_CHECK_DATA = "Check the command's data against its definition."
_SELECT_FILE = "Select the file first."
_SELECT_APPLICATION = "Select the application that has this command first."
_CHECK_PATH = "Check the identifier, and select the file's application or directory first."
_STRUCTURE = "Use READ or UPDATE BINARY on a transparent file, and the RECORD commands on the others."
_ACTIVATE = "The issuer must activate the file again."
_RESET = "Reset the card and try again. If that repeats, try another card."
_WORN = "The card's memory may be worn out: try another card."
_SECURE_MESSAGING = "Check the secure messaging bits of the class byte, and the session's keys."
_LATER = "Try again later."

_SUCCESS = ("9000", "normal ending of the command", "")
_WAITING = ("61xx", "success; {size} bytes of answer are waiting", _GET_RESPONSE)
_WAITING_GSM = ("9Fxx", "success; {size} bytes of answer are waiting", _GET_RESPONSE)
_PROACTIVE = ("91xx", "normal ending of the command; a proactive command of {size} bytes is waiting", _FETCH)
_BUSY = ("9300", "SIM Application Toolkit is busy", _LATER)
_WRONG_LE = ("6Cxx", "wrong Le; the answer has {size} bytes", "Send the command again with P3 = {xx:02X}.")
_WRONG_P3 = ("67xx", "wrong length", _CHECK_P3)
_WRONG_P1_P2 = ("6Bxx", "wrong parameter(s) P1-P2", _CHECK_P1_P2)
_WRONG_INS = ("6Dxx", "instruction code not supported or invalid", _SELECT_APPLICATION)
_WRONG_CLASS = (
    "6Exx",
    "class not supported",
    "A GSM SIM takes class A0, a UICC 00 and 80: use the commands of the other kind of card.",
)
_TECHNICAL = ("6Fxx", "technical problem, no precise diagnosis", _RESET)

# TS 102 221 takes these over from ISO 7816-4.
_WARNINGS: tuple[_Row, ...] = (
    ("6200", "no information given, state of non-volatile memory unchanged", ""),
    ("6281", "part of returned data may be corrupted", "Read it again."),
    ("6282", "end of file/record reached before reading Le bytes, or unsuccessful search", ""),
    ("6283", "selected file invalidated", _ACTIVATE),
    ("6285", "selected file in termination state", ""),
)
_COUNTERS: tuple[_Row, ...] = (
    ("63C0", "the PIN is not verified and has no tries left: it is blocked", _UNBLOCK, _PIN),
    ("63Cx", "the PIN is not verified; tries left: {x}", _CHECK_PIN, _PIN),
    ("63C0", "the PUK has no tries left: it is blocked", _REPLACE, _PUK),
    ("63Cx", "the PUK is not verified; tries left: {x}", _CHECK_PUK, _PUK),
)
_COUNTER = ("63Cx", "counter {x}: the tries left for a PIN, or the retries that a write took", "")
_EXECUTION_ERRORS: tuple[_Row, ...] = (
    ("6400", "execution error, state of non-volatile memory unchanged", _RESET),
    ("6500", "execution error, state of non-volatile memory changed", _RESET),
    ("6581", "memory problem", _WORN),
)
_CHECKING_ERRORS: tuple[_Row, ...] = (
    _WRONG_P3,
    ("6800", "function in CLA not supported", "Use the basic channel, with no secure messaging."),
    ("6881", "logical channel not supported, or not open", "Open it with MANAGE CHANNEL, or use channel 0."),
    ("6882", "secure messaging not supported", _SECURE_MESSAGING),
    ("6900", "command not allowed", _SELECT_APPLICATION),
    ("6981", "command incompatible with file structure", _STRUCTURE),
    ("6982", "security status not satisfied: the PIN is not verified", _VERIFY),
    ("6983", "authentication/PIN method blocked: the PUK is blocked", _REPLACE, _PUK),
    ("6983", "authentication/PIN method blocked: the PIN is blocked", _UNBLOCK),
    ("6984", "referenced data invalidated, or the PIN is disabled", "Check the PIN status in the directory."),
    (
        "6985",
        "conditions of use not satisfied: the application may not be selected",
        _SELECT_APPLICATION,
        _AUTHENTICATE,
    ),
    (
        "6985",
        "no answer is waiting",
        "Send GET RESPONSE right after the command that announced it.",
        (Op.GET_RESPONSE,),
    ),
    ("6985", "conditions of use not satisfied", "Check that the application is selected, and the order of commands."),
    ("6986", "command not allowed (no EF selected)", _SELECT_FILE),
    ("6A80", "incorrect parameters in the data field", _CHECK_DATA),
    ("6A81", "function not supported", "Check that the card and the selected application offer it."),
    ("6A82", "file not found", _CHECK_PATH),
    ("6A83", "record not found", "The answer to SELECT gives the number of records."),
    ("6A84", "not enough memory space", "Write less, or free some space."),
    ("6A86", "incorrect parameters P1 to P2", _CHECK_P1_P2),
    ("6A87", "Lc inconsistent with P1 to P2", _CHECK_P3),
    ("6A88", "referenced data not found", "Check the reference in P2, and the application."),
    _WRONG_P1_P2,
    _WRONG_LE,
    _WRONG_INS,
    _WRONG_CLASS,
    _TECHNICAL,
)

_ISO = [
    *_words(ISO, "5.1.3", _FINE, _SUCCESS, _WAITING, *_WARNINGS, _COUNTER),
    *_words(
        ISO, "5.1.3", _FINE,
        ("6284", "the file control information is not in the standard format", ""),
        ("6286", "no input from a sensor on the card", ""),
        ("62xx", "warning; memory is unchanged", ""),
        ("6381", "the last write filled the file", ""),
        ("63xx", "warning; memory has changed", ""),
    ),
    *_words(
        ISO, "5.1.3", _ERROR,
        *_COUNTERS,
        ("6300", "verification failed", _CHECK_PIN, _PIN + _PUK),
        *_EXECUTION_ERRORS,
        ("6401", "the card needs an immediate response", _RESET),
        ("64xx", "execution error, state of non-volatile memory unchanged", _RESET),
        ("65xx", "execution error, state of non-volatile memory changed", _RESET),
        ("66xx", "security-related error", _SECURE_MESSAGING),
        *_CHECKING_ERRORS,
        ("6883", "the last command of the chain was expected", "Finish the chain before any other command."),
        ("6884", "command chaining is not supported", "Send the data in one command."),
        ("6987", "secure messaging data objects are missing", _SECURE_MESSAGING),
        ("6988", "secure messaging data objects are wrong", _SECURE_MESSAGING),
        ("6A00", "wrong P1 or P2", _CHECK_P1_P2),
        ("6A85", "Lc does not fit the data objects", _CHECK_DATA),
        ("6A89", "the file already exists", "Choose another identifier."),
        ("6A8A", "the DF name already exists", "Choose another name."),
    ),
]  # fmt: skip

_GSM = [
    *_words(GSM, "9.4.1", _FINE, _SUCCESS, _PROACTIVE, _WAITING_GSM),
    *_words(GSM, "9.4.1", _ERROR, ("9Exx", "data download error; {size} bytes are waiting", _GET_RESPONSE)),
    *_words(GSM, "9.4.2", _ERROR, _BUSY),
    *_words(GSM, "9.4.3", _FINE, ("920x", "success, after {x} internal retries", "")),
    *_words(GSM, "9.4.3", _ERROR, ("9240", "memory problem", _WORN)),
    *_words(
        GSM, "9.4.4", _ERROR,
        ("9400", "no EF selected", _SELECT_FILE),
        ("9402", "out of range (invalid address)", "The answer to SELECT gives the size of the file and its records."),
        ("9404", "file ID not found, or pattern not found", _CHECK_PATH),
        ("9408", "the current directory does not allow it", "Select DF_GSM (7F20) first.", (Op.GSM_AUTH,)),
        ("9408", "file is inconsistent with the command", _STRUCTURE),
    ),
    *_words(
        GSM, "9.4.5", _ERROR,
        ("9802", "no CHV initialized", "Check the PIN's number in P2."),
        ("9804", "wrong PIN; at least one try is left", _CHECK_PIN, _PIN),
        ("9804", "wrong PUK; at least one try is left", _CHECK_PUK, _PUK),
        ("9804", "access condition not fulfilled: the PIN is not verified", _VERIFY),
        ("9808", "in contradiction with CHV status", "A disabled PIN cannot be verified, changed or disabled."),
        ("9810", "in contradiction with invalidation status", _ACTIVATE),
        ("9840", "the PUK is blocked", _REPLACE, _PUK),
        ("9840", "the PIN is blocked: no tries are left", _UNBLOCK),
        ("9850", "INCREASE cannot be performed, max value reached", "Reset the counter."),
    ),
    *_words(GSM, "9.4.6", _ERROR, _WRONG_P3, _WRONG_P1_P2, _WRONG_INS, _WRONG_CLASS, _TECHNICAL),
]  # fmt: skip

_UICC = [
    *_words(UICC, "10.2.1.1", _FINE, _SUCCESS, _PROACTIVE),
    *_words(UICC, "10.2.1.1", _FINE, ("92xx", "normal ending of the command, with news of a data transfer", "")),
    *_words(UICC, "7.3.1.1", _FINE, _WAITING),
    *_words(UICC, "10.2.1.2", _ERROR, _BUSY),
    *_words(
        UICC, "10.2.1.3", _FINE,
        *_WARNINGS,
        ("62F1", "more data available", "Ask for the next block."),
        ("62F2", "more data available and proactive command pending", "Ask for the next block."),
        ("62F3", "response data available", "Ask for its first block, with P1 = A0."),
        ("63F1", "more data expected", "Send the next block."),
        ("63F2", "more data expected and proactive command pending", "Send the next block."),
        _COUNTER,
    ),
    *_words(UICC, "10.2.1.3", _ERROR, *_COUNTERS),
    *_words(UICC, "10.2.1.4", _ERROR, *_EXECUTION_ERRORS),
    *_words(
        UICC, "10.2.1.5", _ERROR,
        *_CHECKING_ERRORS,
        ("6989", "command not allowed: secure channel, security not satisfied", "Set up the secure channel first."),
    ),
    *_words(
        UICC, "10.2.1.6", _ERROR,
        ("9850", "INCREASE cannot be performed, max value reached", "Reset the counter."),
        ("9862", "authentication error, application specific", "Check that card and network hold the same keys."),
        ("9863", "security session or association expired", "Set up the secure channel again."),
    ),
    *_words(
        USIM, "7.3.1", _ERROR,
        (
            "9862",
            "authentication error: the MAC in AUTN is wrong",
            "Check that the network has this card's K, OPc and algorithm; with --keys we can tell which differs.",
            (Op.UMTS_AUTH,),
        ),
        ("9864", "the security context is not supported", "Use another context; GSM needs service 38 in EF_UST."),
        ("9865", "key freshness failure", "Run the bootstrapping again."),
        ("9866", "authentication error: no memory is available", "Delete keys that are no longer used."),
        ("9867", "authentication error: no memory is available in EF_MUK", "Delete keys that are no longer used."),
    ),
]  # fmt: skip

_WLAN_SIM = [
    *_words(WLAN_SIM, "5.6", _FINE, _SUCCESS),
    *_words(
        WLAN_SIM, "5.6", _ERROR,
        ("6B00", "wrong P1 or P2", _CHECK_P1_P2),
        ("9804", "wrong PIN; at least one try is left", _CHECK_PIN, _PIN),
        ("9804", "wrong PUK; at least one try is left", _CHECK_PUK, _PUK),
        ("9804", "access conditions not fulfilled: the PIN is not verified", _VERIFY),
        ("9820", "no Get-Random came before", "Send Get-Random, and use its answer as NONCE_MT."),
        ("9821", "no Select-Identity came before", "Send Select-Identity, and use its answer as AT_IDENTITY."),
        (
            "9822",
            "authentication failed: the network's MAC is wrong",
            "Check that the server has this card's key, and got the identity, nonce and version that the card gave.",
        ),
    ),
]  # fmt: skip

_SMARTCARD = [
    *_words(SMARTCARD, "9.1", _FINE, _SUCCESS, _WAITING),
    *_words(
        SMARTCARD, "9.1", _FINE,
        ("9Fxx", "success; {size} bytes of answer are waiting", "Read them with GET RESPONSE or FETCH, P3 = {xx:02X}."),
    ),
    *_words(
        SMARTCARD, "9.2.2", _FINE,
        ("9yxx", "a block of the answer ends; the next has {size} bytes", "Read it with GET RESPONSE, P3 = {xx:02X}."),
    ),
    *_words(SMARTCARD, "9.12", _FINE, ("90xx", "success; Set-Multiple-Identity gave short identifier {xx}", "")),
    *_words(
        SMARTCARD, "9.1", _ERROR,
        ("6300", "the PIN is needed and has no tries left: it is blocked", _UNBLOCK),
        ("63Cx", "the PIN is needed; tries left: {x}", "Present the right PIN with Verify-PIN."),
        ("63xx", "the PIN is needed; tries left: {xx}", "Present the right PIN with Verify-PIN."),
        _WRONG_P3, _WRONG_P1_P2, _WRONG_LE, _WRONG_INS, _WRONG_CLASS, _TECHNICAL,
        (
            "7000",
            "the packet was silently discarded, or an EAP-Failure is acknowledged",
            "Unless it was an EAP-Failure, check that Set-Identity came first and that the packets are in order.",
        ),
        ("7001", "authentication failure", "Check that the card and the server hold the same credentials."),
    ),
]  # fmt: skip

_TS_102_310 = _words(
    TS_102_310, "6.2.1", _ERROR,
    ("6200", "the EAP packet was silently ignored", "Check the packet's type, format and order.", _EAP),
    (
        "9862",
        "authentication error: the card received an EAP-Failure",
        "In answer to an EAP-Failure this only acknowledges it: look for the cause in the packets before.",
        _EAP,
    ),
)  # fmt: skip

STATUS_WORDS: dict[Dialect, list[StatusWord]] = {
    Dialect.ISO: _ISO,
    Dialect.GSM: _GSM,
    Dialect.UICC: _UICC,
    Dialect.WLAN_SIM: _WLAN_SIM,
    Dialect.EAP_SMARTCARD: _SMARTCARD,
    Dialect.TS_102_310: _TS_102_310,
}


# A dialect's own words come first, then those of the standards that it runs on.
_CONSULTED = {
    Dialect.ISO: (Dialect.ISO, Dialect.UICC),
    Dialect.GSM: (Dialect.GSM, Dialect.UICC, Dialect.ISO),
    Dialect.UICC: (Dialect.UICC, Dialect.ISO, Dialect.GSM),
    Dialect.WLAN_SIM: (Dialect.WLAN_SIM, Dialect.GSM, Dialect.UICC, Dialect.ISO),
    Dialect.EAP_SMARTCARD: (Dialect.EAP_SMARTCARD, Dialect.ISO, Dialect.GSM, Dialect.UICC),
    Dialect.TS_102_310: (Dialect.TS_102_310, Dialect.UICC, Dialect.ISO),
}
_UNDEFINED = Status("not defined in this dialect", "Look it up in the card vendor's manual.", "", "", True)


def _filled_in(status: Status, sw: int) -> Status:
    numbers = {"xx": sw & 0xFF, "x": sw & 0x0F, "size": sw & 0xFF or 256}
    return replace(status, meaning=status.meaning.format(**numbers), next_step=status.next_step.format(**numbers))


def _matches(dialect: Dialect, sw: int, after_data: bool) -> list[StatusWord]:
    """The table lists exact words before patterns, and a command's own meaning before the general one."""
    digits = f"{sw:04X}"
    return [
        word
        for word in STATUS_WORDS[dialect]
        if all(
            wanted in ("x", digit) or (wanted == "y" and after_data and digit != "0")
            for wanted, digit in zip(word.pattern, digits, strict=True)
        )
    ]


def explain_status(
    sw: int, dialect: Dialect | None = None, op: Op | None = None, *, after_data: bool = False
) -> list[Status]:
    """The meanings, best first. Never empty with a dialect; without one, empty if no dialect defines the word."""
    found = []
    for consulted in _CONSULTED[dialect] if dialect else Dialect:
        words = _matches(consulted, sw, after_data)
        general = [word for word in words if not word.ops][:1]
        if op is None:
            chosen = general + [word for word in words if word.ops]
        else:
            chosen = [word for word in words if op in word.ops][:1] or general
        found += [_filled_in(word.status, sw) for word in chosen]
    return found if found or dialect is None else [_UNDEFINED]


def tries_left(sw: int, dialect: Dialect) -> int | None:
    """How often the PIN or PUK may still be tried, if the status word says so."""
    if sw & 0xFFF0 == 0x63C0:
        return sw & 0x0F
    if sw >> 8 == 0x63 and dialect is Dialect.EAP_SMARTCARD:
        return sw & 0xFF
    return 0 if sw in (0x6983, 0x9840) else None
