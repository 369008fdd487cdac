"""Which dialect a command is in, and so which command it is.

What the bytes themselves prove comes first. `spoken` is the dialect that earlier commands to the selected application
showed, and settles only what they leave open.
"""

from collections.abc import Callable
from functools import lru_cache

from dissect.inputs.events import Apdu
from dissect.schemas.card import commands as eap
from dissect.schemas.card.apdu_scan import eap_length, is_gsm_class, wrapped_length, wrapper_size
from dissect.schemas.card.commands import (
    GET_STATUS,
    GLOBAL_PLATFORM_COMMANDS,
    GSM_COMMANDS,
    GSM_CONTEXT,
    ISO_COMMANDS,
    UICC_COMMANDS,
    UMTS_CONTEXT,
    Command,
    unknown_command,
)
from dissect.schemas.card.dialect import Dialect

ISO, GSM, UICC = Dialect.ISO, Dialect.GSM, Dialect.UICC
WLAN_SIM, SMARTCARD, TS_102_310 = Dialect.WLAN_SIM, Dialect.EAP_SMARTCARD, Dialect.TS_102_310

# No AID was ever assigned to these two; they are the ones that their specifications print.
EXAMPLE_AIDS = {
    bytes(16): WLAN_SIM,
    bytes.fromhex("11223344556601"): SMARTCARD,
    bytes.fromhex("A0000000300002FFFFFFFF8931323800"): SMARTCARD,
}

_OWN_COMMANDS = {
    ISO: ISO_COMMANDS,
    GSM: GSM_COMMANDS,
    UICC: UICC_COMMANDS,
    WLAN_SIM: eap.WLAN_SIM_COMMANDS,
    SMARTCARD: eap.SMARTCARD_COMMANDS,
    TS_102_310: eap.TS_102_310_COMMANDS,
}
_PROPRIETARY_COMMANDS = UICC_COMMANDS | GLOBAL_PLATFORM_COMMANDS
_EAP_APPLICATIONS = (WLAN_SIM, SMARTCARD)
_ONLY_SMARTCARD = frozenset({0x17, 0x19, 0x2A, 0x60, 0x61, 0x82, 0x86, 0xA6})
_ISO_IN_ITS_CLASS = frozenset({0xCB, 0xDB})  # the UICC's commands with these numbers have class 8x
_READER_CLASS = 0xFF
_CONTEXTS = {0: GSM_CONTEXT, 1: UMTS_CONTEXT}
_RAND_SIZE = 16
_ANY_IDENTITY = (0x13, 0x0D)


def _announces_answer(apdu: Apdu) -> bool:
    return bool(apdu.response) or apdu.sw[:1] in (b"\x61", b"\x9f")


def _by_identity(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """INS 16: the EAP smartcard is given an identity, WLAN-SIM gives one."""
    return SMARTCARD if data or apdu.command[3] in (0x80, 0x83) else WLAN_SIM


def _by_version(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """INS 18: only WLAN-SIM sends data with it, or P2 = 1 with no short identifier given out."""
    if data:
        return WLAN_SIM
    if apdu.command[2:4] == b"\0\1" and spoken is not SMARTCARD:
        return WLAN_SIM
    return WLAN_SIM if spoken is WLAN_SIM and apdu.command[2] == 0 else SMARTCARD


def _by_profile(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    return WLAN_SIM if apdu.command[2] or spoken is WLAN_SIM else SMARTCARD


def _by_process_eap(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """INS 80: P1 = 00 is the last block to the EAP smartcard, and any other block to WLAN-SIM."""
    p1 = apdu.command[2]
    if p1:
        return WLAN_SIM if p1 & 0x80 else SMARTCARD
    if _announces_answer(apdu):
        return SMARTCARD
    if spoken in _EAP_APPLICATIONS:
        return spoken
    return WLAN_SIM if eap_length(data) > len(data) else SMARTCARD


def _by_random(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    if spoken in _EAP_APPLICATIONS:
        return spoken
    asks_for_nonce = apdu.command[2:] == b"\0\0\x10" or len(apdu.response) == _RAND_SIZE or apdu.sw == b"\x6c\x10"
    return WLAN_SIM if asks_for_nonce and not data else SMARTCARD


def _by_pin(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """A SIM numbers its PINs from 1."""
    if spoken in _EAP_APPLICATIONS:
        return spoken
    return SMARTCARD if apdu.command[3] == 0 and (spoken is ISO or apdu.sw[:1] == b"\x63") else GSM


def _by_run_gsm(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """INS 88: a RAND may start like an EAP packet by chance, so 16 bytes need more evidence than that."""
    is_rand = len(data) == _RAND_SIZE
    if is_rand and (spoken is not SMARTCARD or apdu.sw == b"\x9f\x0c" or len(apdu.response) == 12):
        return GSM
    if eap_length(data) and not is_rand:
        return TS_102_310 if apdu.command[2] and spoken is not SMARTCARD else SMARTCARD
    return SMARTCARD if spoken is SMARTCARD else GSM


_CLASHES_IN_GSM_CLASS: dict[int, Callable[[Apdu, bytes, Dialect | None], Dialect]] = {
    0x16: _by_identity,
    0x18: _by_version,
    0x1A: _by_profile,
    0x80: _by_process_eap,
    0x84: _by_random,
    0x88: _by_run_gsm,
    **dict.fromkeys((0x20, 0x24, 0x26, 0x28), _by_pin),
}


def _starts_eap_packet(apdu: Apdu, data: bytes) -> bool:
    """A random challenge may start like a packet, so the start of a longer one needs a second sign."""
    is_odd = apdu.command[1] & 1
    packet = data[wrapper_size(data) :] if is_odd else data
    length = eap_length(packet)
    if length <= len(packet):
        return length > 0
    if is_odd:
        return length <= wrapped_length(data)
    return packet[4:5] == apdu.command[2:3] or len(packet) > 2 * _RAND_SIZE


def _by_authenticate(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """INS 88 and 89 outside class A0. A USIM's data starts with RAND's length, which is no EAP code."""
    if data[:1] == b"\x10" and len(data) in (17, 34):
        return UICC
    if spoken is SMARTCARD:
        return spoken
    if spoken is TS_102_310 or _starts_eap_packet(apdu, data):
        return TS_102_310
    return UICC if apdu.command[3] & 0x80 or spoken is UICC else ISO


def _manages_identities(apdu: Apdu, data: bytes) -> bool:
    """The EAP smartcard's headers that are telling enough in any class."""
    _, ins, p1, p2 = apdu.command[:4]
    is_known = (ins, p2) in eap.SMARTCARD_BY_P2 or (ins, p2) == (0x16, 0x80)
    return is_known and not p1 and bool(data) == bool(p2 & 0x80)


def infer_dialect(apdu: Apdu, data: bytes, spoken: Dialect | None) -> Dialect:
    """For a command with a whole header."""
    cla, ins = apdu.command[0], apdu.command[1]
    if cla & 0xF0 == 0xA0:
        if ins in _CLASHES_IN_GSM_CLASS:
            return _CLASHES_IN_GSM_CLASS[ins](apdu, data, spoken)
        if ins in _ONLY_SMARTCARD:
            return SMARTCARD
        return spoken if spoken in _EAP_APPLICATIONS else GSM
    if ins & 0xFE == 0x88:
        return _by_authenticate(apdu, data, spoken)
    if ins == 0x80 and eap_length(data):  # the EAP smartcard's class A0 is only an example (§9)
        return _by_process_eap(apdu, data, spoken)
    if spoken in (None, ISO) and _manages_identities(apdu, data):
        return SMARTCARD
    if spoken is None or spoken is GSM:
        return UICC if ins in (UICC_COMMANDS if cla < 0x80 else _PROPRIETARY_COMMANDS) else ISO
    return spoken


def _smartcard_command(apdu: Apdu, data: bytes) -> Command | None:
    _, ins, p1, p2 = apdu.command[:4]
    if ins == 0x16 and (p1, p2) == (0x80, 0):
        return eap.SWAPPED_SET_IDENTITY
    if ins == 0x18 and (p1 or (apdu.command[4:] == b"\2" and not apdu.response[:1].isalnum())):
        return eap.SMARTCARD_VERSION  # or an identity of two letters: the draft gives both the same header
    if ins == 0x19 and p1 == 0x10:
        return eap.RESET_STATE
    if ins == 0x80 and 0 < eap_length(data) < len(data):
        return eap.PROCESS_EAP_OOB
    if ins == 0x88 and p1 == 0 and eap_length(data):
        return eap.ETSI_PROCESS_EAP
    return eap.SMARTCARD_BY_P2.get((ins, p2))


@lru_cache(maxsize=1024)
def _command_by_ins(dialect: Dialect, cla: int, ins: int) -> Command:
    """A dialect's own commands, then those of the card that the class byte points to."""
    if cla == _READER_CLASS:
        return unknown_command(ins)
    if cla < 0x80:
        if ins in _ISO_IN_ITS_CLASS:
            return ISO_COMMANDS[ins]
        tables = (UICC_COMMANDS, ISO_COMMANDS)
    else:
        # ISO's instructions mean nothing in a proprietary class.
        tables = (GSM_COMMANDS if is_gsm_class(cla) else _PROPRIETARY_COMMANDS, UICC_COMMANDS)
    own = {} if dialect is ISO and cla >= 0x80 else _OWN_COMMANDS[dialect]
    return next((table[ins] for table in (own, *tables) if ins in table), unknown_command(ins))


def identify(dialect: Dialect, apdu: Apdu, data: bytes) -> Command:
    header = apdu.command
    ins = header[1]
    if dialect is SMARTCARD:
        if command := _smartcard_command(apdu, data):
            return command
    elif ins == 0x88:
        runs_in_usim = dialect is UICC or (dialect is not GSM and data[:1] == b"\x10" and len(data) in (17, 34))
        if runs_in_usim and dialect is not ISO and header[3] & 7 in _CONTEXTS:
            return _CONTEXTS[header[3] & 7]
    elif ins == 0x16 and dialect is WLAN_SIM and header[3] in _ANY_IDENTITY:
        return eap.WLAN_PREFERRED_IDENTITY
    elif ins == 0xF2 and header[2] >= 0x10 and 0x80 <= header[0] < _READER_CLASS and not is_gsm_class(header[0]):
        return GET_STATUS
    return _command_by_ins(dialect, header[0], ins)
