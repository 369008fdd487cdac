"""Follows one card's PIN and status words, and keeps what went wrong for the next login to explain."""

from dataclasses import replace
from enum import Enum, auto

from dissect.model.ledger import Once
from dissect.model.limits import LIMITS
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.observations import CardFault, Trouble
from dissect.schemas.card.commands import PIN_OPS, Op
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.files import DF_I_WLAN
from dissect.schemas.card.status import tries_left

_IGNORED = (0x6200, 0x7000)  # TS 102 310 §6.2.1, EAP smartcard §9.1
_DENIED = frozenset({0x6982, 0x9804})
_WRONG_LENGTH, _WRONG_CLASS = 0x67, 0x6E
_SELECT_BY_NAME = 4
_NO_SUCH_APPLET = 0x6A86  # as some cards answer a SELECT by name
_USIM_AID = bytes.fromhex("a0000000871002")
# A phone probes for files and toolkit support all the time. These are what only a faulty host or card brings about.
_NEVER_ROUTINE = frozenset({0x64, 0x65, 0x67, 0x68, 0x6B, 0x6C, 0x6D, 0x6E, 0x6F})
_NEVER_ROUTINE_WORDS = frozenset({0x6986, 0x6A86, 0x6A87, 0x9400})


def succeeded(exchange: Exchange) -> bool:
    """91xx also announces a toolkit command. With no status word in the trace, an answer is taken at its word."""
    sw = exchange.sw
    if sw is None:
        return bool(exchange.response)
    return sw == 0x9000 or sw >> 8 == 0x91 or (sw >> 8 == 0x90 and exchange.command.op is Op.SET_IDENTITY)


def was_ignored(exchange: Exchange) -> bool:
    """The card drops the EAP packet, and its state stays as it was."""
    return exchange.sw in _IGNORED and exchange.command.op is Op.EAP


def says_blocked(exchange: Exchange) -> bool:
    return tries_left(exchange.sw or 0, exchange.dialect) == 0


def _is_denied(exchange: Exchange, sw: int) -> bool:
    return sw in _DENIED or (exchange.dialect is Dialect.EAP_SMARTCARD and sw >> 8 == 0x63)


class Guard(Enum):
    """The kinds of code that a card asks for."""

    PIN = auto()
    SECOND_PIN = auto()
    ADM = auto()
    UNKNOWN = auto()


def guard_of(exchange: Exchange | None) -> Guard:
    """By the key reference (TS 102 221 §9.5.1). A command that names none is refused for want of the PIN."""
    if exchange is None or exchange.command.op not in PIN_OPS:
        return Guard.PIN
    reference, is_sim = exchange.p2, exchange.dialect is Dialect.GSM
    if reference <= 1 if is_sim else reference <= 8 or reference == 0x11:
        return Guard.PIN
    if reference == 2 if is_sim else 0x81 <= reference <= 0x88:
        return Guard.SECOND_PIN
    return Guard.ADM if 0x0A <= reference & 0x7F <= 0x0E else Guard.UNKNOWN


def guards_logins(exchange: Exchange) -> bool:
    return guard_of(exchange) is Guard.PIN


def code_of(exchange: Exchange | None) -> tuple[Guard, int]:
    """Tells a card's codes apart. The PINs that guard logins count as one."""
    guard = guard_of(exchange)
    return guard, exchange.p2 if exchange and guard is not Guard.PIN else 0


def _gist(exchange: Exchange) -> object:
    """Faults that share this are told once."""
    return exchange.command, exchange.sw, code_of(exchange)


class PendingFaults:
    def __init__(self, once: Once) -> None:
        self._once = once
        self.pending: list[CardFault] = []
        self._lock: CardFault | None = None
        self._pin_verified = self._local_pin_verified = False

    def take(self) -> list[CardFault]:
        pending, self.pending = self.pending, []
        return pending

    def reset(self) -> None:
        self._pin_verified = self._local_pin_verified = False
        if self._lock and self._lock.trouble is Trouble.PIN_WRONG:
            self._lock = None

    def note(self, fault: CardFault) -> None:
        if len(self.pending) < LIMITS.card_faults_between_logins:
            self.pending.append(fault)
        else:
            self._once(
                fault.place,
                (
                    f"a card has more than {LIMITS.card_faults_between_logins} faults "
                    "between logins; the rest show only in decode"
                ),
            )

    def withdraw(self, exchange: Exchange) -> None:
        """Drops the waiting fault of a command that was answered like this one, on the same file."""
        self.pending = [
            one
            for one in self.pending
            if not (one.exchange and one.exchange.file is exchange.file and _gist(one.exchange) == _gist(exchange))
        ]

    def thin(self, faults: list[CardFault]) -> None:
        """Of one login's faults, the first and the latest stay."""
        if len(faults) > LIMITS.card_faults_in_a_login:
            trouble = f"a login has more than {LIMITS.card_faults_in_a_login} card faults; some show only in decode"
            self._once(faults[-1].place, trouble)
            del faults[LIMITS.card_faults_between_logins : -LIMITS.card_faults_between_logins]

    def _note(self, trouble: Trouble, exchange: Exchange) -> CardFault:
        fault = CardFault(trouble, exchange.apdus[-1].answer_place, exchange)
        known = (_gist(one.exchange) for one in self.pending if one.exchange)
        if trouble is Trouble.PIN_WRONG or _gist(exchange) not in known:
            self.note(fault)
        return fault

    def pin_command(self, exchange: Exchange) -> None:
        """Without data it only asks for the tries left."""
        sw, unblocks = exchange.sw or 0, exchange.command.op is Op.UNBLOCK_PIN
        if succeeded(exchange):
            self._accept_pin(exchange)
        elif (blocked := says_blocked(exchange)) or (exchange.data and (sw >> 8 == 0x63 or sw == 0x9804)):
            if not exchange.data and (unblocks or not guards_logins(exchange)):
                return
            fault = self._note(Trouble.PIN_BLOCKED if blocked else Trouble.PIN_WRONG, exchange)
            if guards_logins(exchange) and not unblocks:
                self._lock, self._pin_verified = fault, False
        elif exchange.data:
            self.other_command(exchange)
        elif sw >> 4 == 0x63C and not unblocks and guards_logins(exchange) and self._is_blocked():
            self._lock = None

    def _is_blocked(self) -> bool:
        return self._lock is not None and self._lock.trouble is Trouble.PIN_BLOCKED

    def gsm_directory(self, exchange: Exchange) -> None:
        """A SIM's answer to SELECT of a directory has CHV1's state (GSM 11.11 §9.2.1)."""
        answer = exchange.response
        if len(answer) > 18 and answer[6] in (1, 2) and not answer[13] & 0x80 and answer[18] == 0x80:
            place = exchange.apdus[-1].answer_place
            self._lock = CardFault(Trouble.PIN_BLOCKED, place, exchange, detail="CHV1 has no tries left")

    def new_card(self) -> None:
        self._lock = None

    def _accept_pin(self, exchange: Exchange) -> None:
        guards = guards_logins(exchange)
        if guards:
            self._lock, self._pin_verified = None, True
        else:
            self._local_pin_verified = True
        met = Trouble.PIN_REQUIRED if guards else Trouble.LOCAL_PIN_REQUIRED
        self.pending = [fault for fault in self.pending if fault.trouble is not met]
        for fault in self.pending:
            if fault.exchange and fault.trouble is not Trouble.STATUS_WORD:
                fault.mended |= code_of(fault.exchange) == code_of(exchange)

    def other_command(self, exchange: Exchange) -> None:
        sw = exchange.sw
        if sw is None or succeeded(exchange) or sw >> 8 in (0x61, 0x9F):
            if self.pending and sw:
                self.pending = [one for one in self.pending if not _is_made_good(one, exchange)]
        elif _is_denied(exchange, sw):
            self._denied(exchange)
        elif sw == _NO_SUCH_APPLET and _selects_by_name(exchange) and not _misses_application(exchange):
            return
        elif sw >> 8 in _NEVER_ROUTINE or sw in _NEVER_ROUTINE_WORDS or _misses_application(exchange):
            self._note(Trouble.STATUS_WORD, exchange)

    def _denied(self, exchange: Exchange) -> None:
        if says_blocked(exchange):
            if not self._is_blocked():
                self._lock = self._note(Trouble.PIN_BLOCKED, exchange)
        elif exchange.command.op not in (Op.READ, Op.SET_IDENTITY):  # a write may need the issuer's key
            return
        elif not self._pin_verified:
            self._note(Trouble.PIN_REQUIRED, exchange)
        elif exchange.directory is DF_I_WLAN and not self._local_pin_verified:  # §4.1 of its draft
            self._note(Trouble.LOCAL_PIN_REQUIRED, exchange)

    def login_refused(self, exchange: Exchange) -> list[CardFault]:
        """All that bears on a login whose own command the card did not carry out."""
        denied = _is_denied(exchange, exchange.sw or 0) or says_blocked(exchange)
        trouble = Trouble.PIN_REQUIRED if denied and not self._pin_verified else Trouble.STATUS_WORD
        if says_blocked(exchange) and not self._is_blocked():
            trouble = Trouble.PIN_BLOCKED
        faults = self.take()
        if denied and self._lock:
            faults = [fault for fault in faults if fault is not self._lock]
            faults.append(replace(self._lock, stops_login=True))
        return [*faults, CardFault(trouble, exchange.apdus[-1].answer_place, exchange, stops_login=True)]


def _selects_by_name(exchange: Exchange) -> bool:
    return exchange.command.op is Op.SELECT and exchange.p1 == _SELECT_BY_NAME


def _misses_application(exchange: Exchange) -> bool:
    return _selects_by_name(exchange) and exchange.data.startswith(_USIM_AID)


def _is_made_good(fault: CardFault, later: Exchange) -> bool:
    """Hosts try one class byte and then the other, or write again with data of another length."""
    refused = fault.exchange
    if refused is None:
        return False
    sw1, first, again = (refused.sw or 0) >> 8, refused.apdus[0].command, later.apdus[0].command
    if sw1 == _WRONG_LENGTH:
        return later.command.op is Op.UPDATE and first[:4] == again[:4] and refused.file is later.file
    return sw1 == _WRONG_CLASS and refused.cla != later.cla
