"""The commands of a card in each dialect: what each is called, what it does for a login, and how it is laid out."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache


class Op(Enum):
    """What a command does for a login, whichever dialect spells it."""

    OTHER = auto()
    SELECT = auto()
    READ = auto()
    UPDATE = auto()
    VERIFY_PIN = auto()  # also change, enable and disable: each presents the PIN
    UNBLOCK_PIN = auto()
    GSM_AUTH = auto()
    UMTS_AUTH = auto()
    EAP = auto()
    GET_IDENTITY = auto()  # WLAN-SIM's, as are the next two
    GET_RANDOM = auto()
    GET_VERSION = auto()
    GET_SESSION_KEY = auto()
    GET_STATE = auto()
    RESET_STATE = auto()
    SET_IDENTITY = auto()
    MANAGE_CHANNEL = auto()
    GET_RESPONSE = auto()  # only one that follows no command; the others are part of that command's exchange


PIN_OPS = (Op.VERIFY_PIN, Op.UNBLOCK_PIN)


class Form(Enum):
    """How the parameters, data and answer are laid out. Commands of several dialects may share a form."""

    RAW = auto()
    SELECT = auto()
    STATUS = auto()
    BINARY = auto()
    RECORD = auto()
    SEARCH = auto()
    INCREASE = auto()
    ACTIVATION = auto()
    TERMINAL_CAPABILITY = auto()
    PUT_KEY = auto()
    PIN = auto()
    CHANGE_PIN = auto()
    UNBLOCK_PIN = auto()
    MANAGE_CHANNEL = auto()
    RANDOM = auto()
    RUN_GSM = auto()
    GSM_CONTEXT = auto()
    UMTS_CONTEXT = auto()
    OTHER_CONTEXT = auto()
    TERMINAL_PROFILE = auto()
    FETCH = auto()
    TERMINAL_RESPONSE = auto()
    ENVELOPE = auto()
    WLAN_IDENTITY = auto()
    WLAN_EAP = auto()
    WLAN_PROFILE = auto()
    WLAN_VERSION = auto()
    SMARTCARD_UNBLOCK = auto()
    IDENTITY_LIST = auto()
    CURRENT_IDENTITY = auto()
    PROFILE = auto()
    PROCESS_EAP = auto()
    SESSION_KEY = auto()
    VERSION = auto()
    STATE = auto()
    EXPORTED_PARAMETER = auto()
    AMSK = auto()
    METHOD_FUNCTION = auto()
    EAP_AUTHENTICATE = auto()
    STORE_DATA = auto()
    GET_DATA = auto()
    GET_IDENTITY = auto()


class Chaining(Enum):
    """How a command says that more of its data follows, apart from ISO's bit in the class byte."""

    NONE = auto()
    LAST_BIT = auto()  # WLAN-SIM §5.6: bit 8 of P1 marks the last block
    MORE_BIT = auto()  # EAP smartcard §9.2.1: bit 1 of P1 marks all but the last
    EAP_LENGTH = auto()  # EAP smartcard §9.13.2: until the packet is whole
    ODD_INS = auto()  # TS 102 221 §11.1.16: P1 names each block of the data and of the answer
    NUMBERED = auto()  # GlobalPlatform §11.11: bit 8 of P1 marks the last block, and P2 counts the blocks


@dataclass(frozen=True, slots=True, eq=False)
class Command:
    """`typo` is set on a misspelling that a specification's own traces use, and says what is wrong with it."""

    ins: int
    name: str
    standard: str
    clause: str
    op: Op = Op.OTHER
    form: Form = Form.RAW
    chaining: Chaining = Chaining.NONE
    typo: str = ""


TRUNCATED = Command(0, "truncated command", "", "")


@cache
def unknown_command(ins: int) -> Command:
    return Command(ins, f"unknown instruction {ins:02X}", "", "")


def _by_ins(*commands: Command) -> dict[int, Command]:
    return {command.ins: command for command in commands}


# The commands of ISO 7816-4, of the SIM and of the UICC.


ISO = "ISO 7816-4:2005"
GSM = "GSM 11.11"
UICC = "TS 102 221"
USIM = "TS 31.102"

_ISO_EVEN = _by_ins(
    Command(0xA4, "SELECT", ISO, "7.1.1", Op.SELECT, Form.SELECT),
    Command(0x70, "MANAGE CHANNEL", ISO, "7.1.2", Op.MANAGE_CHANNEL, Form.MANAGE_CHANNEL),
    Command(0xB0, "READ BINARY", ISO, "7.2.3", Op.READ, Form.BINARY),
    Command(0xD0, "WRITE BINARY", ISO, "7.2.4", form=Form.BINARY),
    Command(0xD6, "UPDATE BINARY", ISO, "7.2.5", Op.UPDATE, Form.BINARY),
    Command(0xA0, "SEARCH BINARY", ISO, "7.2.6"),
    Command(0x0E, "ERASE BINARY", ISO, "7.2.7", form=Form.BINARY),
    Command(0xB2, "READ RECORD", ISO, "7.3.3", Op.READ, Form.RECORD),
    Command(0xD2, "WRITE RECORD", ISO, "7.3.4", form=Form.RECORD),
    Command(0xDC, "UPDATE RECORD", ISO, "7.3.5", Op.UPDATE, Form.RECORD),
    Command(0xE2, "APPEND RECORD", ISO, "7.3.6", Op.UPDATE, Form.RECORD),
    Command(0xA2, "SEARCH RECORD", ISO, "7.3.7", form=Form.SEARCH),
    Command(0x0C, "ERASE RECORD", ISO, "7.3.8", form=Form.RECORD),
    Command(0xCA, "GET DATA", ISO, "7.4.2", form=Form.GET_DATA),
    Command(0xDA, "PUT DATA", ISO, "7.4.3"),
    Command(0x88, "INTERNAL AUTHENTICATE", ISO, "7.5.2"),
    Command(0x84, "GET CHALLENGE", ISO, "7.5.3", form=Form.RANDOM),
    Command(0x82, "EXTERNAL AUTHENTICATE", ISO, "7.5.4"),
    Command(0x86, "GENERAL AUTHENTICATE", ISO, "7.5.5"),
    Command(0x20, "VERIFY", ISO, "7.5.6", Op.VERIFY_PIN, Form.PIN),
    Command(0x24, "CHANGE REFERENCE DATA", ISO, "7.5.7", Op.VERIFY_PIN, Form.CHANGE_PIN),
    Command(0x28, "ENABLE VERIFICATION REQUIREMENT", ISO, "7.5.8", Op.VERIFY_PIN, Form.PIN),
    Command(0x26, "DISABLE VERIFICATION REQUIREMENT", ISO, "7.5.9", Op.VERIFY_PIN, Form.PIN),
    Command(0x2C, "RESET RETRY COUNTER", ISO, "7.5.10", Op.UNBLOCK_PIN, Form.UNBLOCK_PIN),
    Command(0x22, "MANAGE SECURITY ENVIRONMENT", ISO, "7.5.11"),
    Command(0xC0, "GET RESPONSE", ISO, "7.6.1", Op.GET_RESPONSE),
    Command(0xC2, "ENVELOPE", ISO, "7.6.2"),
    # Other parts define these; part 4 lists them.
    Command(0x04, "DEACTIVATE FILE", ISO, "5.1.2"),
    Command(0x44, "ACTIVATE FILE", ISO, "5.1.2"),
    Command(0x10, "PERFORM SCQL OPERATION", ISO, "5.1.2"),
    Command(0x12, "PERFORM TRANSACTION OPERATION", ISO, "5.1.2"),
    Command(0x14, "PERFORM USER OPERATION", ISO, "5.1.2"),
    Command(0x2A, "PERFORM SECURITY OPERATION", ISO, "5.1.2"),
    Command(0x46, "GENERATE ASYMMETRIC KEY PAIR", ISO, "5.1.2"),
    Command(0xE0, "CREATE FILE", ISO, "5.1.2"),
    Command(0xE4, "DELETE FILE", ISO, "5.1.2"),
    Command(0xE6, "TERMINATE DF", ISO, "5.1.2"),
    Command(0xE8, "TERMINATE EF", ISO, "5.1.2"),
    Command(0xFE, "TERMINATE CARD USAGE", ISO, "5.1.2"),
)
# With bit 1 set these carry data objects, so their parameters and data are not those of the even form.
_ISO_ODD = (0x0F, 0x87, 0xA1, 0xB1, 0xB3, 0xC3, 0xCB, 0xD1, 0xD7, 0xDB, 0xDD)
ISO_COMMANDS = _ISO_EVEN | _by_ins(
    replace(_ISO_EVEN[0x20], ins=0x21),
    *(replace(_ISO_EVEN[ins - 1], ins=ins, op=Op.OTHER, form=Form.RAW) for ins in _ISO_ODD),
)

GSM_COMMANDS = _by_ins(
    Command(0xA4, "SELECT", GSM, "9.2.1", Op.SELECT, Form.SELECT),
    Command(0xF2, "STATUS", GSM, "9.2.2", form=Form.STATUS),
    Command(0xB0, "READ BINARY", GSM, "9.2.3", Op.READ, Form.BINARY),
    Command(0xD6, "UPDATE BINARY", GSM, "9.2.4", Op.UPDATE, Form.BINARY),
    Command(0xB2, "READ RECORD", GSM, "9.2.5", Op.READ, Form.RECORD),
    Command(0xDC, "UPDATE RECORD", GSM, "9.2.6", Op.UPDATE, Form.RECORD),
    Command(0xA2, "SEEK", GSM, "9.2.7", form=Form.SEARCH),
    Command(0x32, "INCREASE", GSM, "9.2.8", form=Form.INCREASE),
    Command(0x20, "VERIFY CHV", GSM, "9.2.9", Op.VERIFY_PIN, Form.PIN),
    Command(0x24, "CHANGE CHV", GSM, "9.2.10", Op.VERIFY_PIN, Form.CHANGE_PIN),
    Command(0x26, "DISABLE CHV", GSM, "9.2.11", Op.VERIFY_PIN, Form.PIN),
    Command(0x28, "ENABLE CHV", GSM, "9.2.12", Op.VERIFY_PIN, Form.PIN),
    Command(0x2C, "UNBLOCK CHV", GSM, "9.2.13", Op.UNBLOCK_PIN, Form.UNBLOCK_PIN),
    Command(0x04, "INVALIDATE", GSM, "9.2.14", form=Form.ACTIVATION),
    Command(0x44, "REHABILITATE", GSM, "9.2.15", form=Form.ACTIVATION),
    Command(0x88, "RUN GSM ALGORITHM", GSM, "9.2.16", Op.GSM_AUTH, Form.RUN_GSM),
    Command(0xFA, "SLEEP", GSM, "9.2.17"),
    Command(0xC0, "GET RESPONSE", GSM, "9.2.18", Op.GET_RESPONSE),
    Command(0x10, "TERMINAL PROFILE", GSM, "9.2.19", form=Form.TERMINAL_PROFILE),
    Command(0xC2, "ENVELOPE", GSM, "9.2.20", form=Form.ENVELOPE),
    Command(0x12, "FETCH", GSM, "9.2.21", form=Form.FETCH),
    Command(0x14, "TERMINAL RESPONSE", GSM, "9.2.22", form=Form.TERMINAL_RESPONSE),
)

UICC_COMMANDS = _by_ins(
    Command(0xA4, "SELECT", UICC, "11.1.1", Op.SELECT, Form.SELECT),
    Command(0xF2, "STATUS", UICC, "11.1.2", form=Form.STATUS),
    Command(0xB0, "READ BINARY", UICC, "11.1.3", Op.READ, Form.BINARY),
    Command(0xD6, "UPDATE BINARY", UICC, "11.1.4", Op.UPDATE, Form.BINARY),
    Command(0xB2, "READ RECORD", UICC, "11.1.5", Op.READ, Form.RECORD),
    Command(0xDC, "UPDATE RECORD", UICC, "11.1.6", Op.UPDATE, Form.RECORD),
    Command(0xA2, "SEARCH RECORD", UICC, "11.1.7", form=Form.SEARCH),
    Command(0x32, "INCREASE", UICC, "11.1.8", form=Form.INCREASE),
    Command(0x20, "VERIFY PIN", UICC, "11.1.9", Op.VERIFY_PIN, Form.PIN),
    Command(0x24, "CHANGE PIN", UICC, "11.1.10", Op.VERIFY_PIN, Form.CHANGE_PIN),
    Command(0x26, "DISABLE PIN", UICC, "11.1.11", Op.VERIFY_PIN, Form.PIN),
    Command(0x28, "ENABLE PIN", UICC, "11.1.12", Op.VERIFY_PIN, Form.PIN),
    Command(0x2C, "UNBLOCK PIN", UICC, "11.1.13", Op.UNBLOCK_PIN, Form.UNBLOCK_PIN),
    Command(0x04, "DEACTIVATE FILE", UICC, "11.1.14", form=Form.ACTIVATION),
    Command(0x44, "ACTIVATE FILE", UICC, "11.1.15", form=Form.ACTIVATION),
    Command(0x88, "AUTHENTICATE", UICC, "11.1.16", form=Form.OTHER_CONTEXT),
    Command(0x89, "AUTHENTICATE", UICC, "11.1.16", form=Form.OTHER_CONTEXT, chaining=Chaining.ODD_INS),
    Command(0x70, "MANAGE CHANNEL", UICC, "11.1.17", Op.MANAGE_CHANNEL, Form.MANAGE_CHANNEL),
    Command(0x84, "GET CHALLENGE", UICC, "11.1.18", form=Form.RANDOM),
    Command(0xAA, "TERMINAL CAPABILITY", UICC, "11.1.19", form=Form.TERMINAL_CAPABILITY),
    Command(0x73, "MANAGE SECURE CHANNEL", UICC, "11.1.20"),
    Command(0x75, "TRANSACT DATA", UICC, "11.1.21"),
    Command(0x76, "SUSPEND UICC", UICC, "11.1.22"),
    Command(0x78, "GET IDENTITY", UICC, "11.1.23", form=Form.GET_IDENTITY),
    Command(0x7A, "EXCHANGE CAPABILITIES", UICC, "11.1.24"),
    Command(0x10, "TERMINAL PROFILE", UICC, "11.2.1", form=Form.TERMINAL_PROFILE),
    Command(0xC2, "ENVELOPE", UICC, "11.2.2", form=Form.ENVELOPE),
    Command(0x12, "FETCH", UICC, "11.2.3", form=Form.FETCH),
    Command(0x14, "TERMINAL RESPONSE", UICC, "11.2.4", form=Form.TERMINAL_RESPONSE),
    Command(0xCB, "RETRIEVE DATA", UICC, "11.3.1"),
    Command(0xDB, "SET DATA", UICC, "11.3.2"),
    Command(0xC0, "GET RESPONSE", UICC, "12.1.1", Op.GET_RESPONSE),
    Command(0xD4, "RESIZE FILE", "TS 102 222", "6.10"),
)

# A UICC's security domains take these in the proprietary classes. An eUICC's ISD-R is one.
GLOBAL_PLATFORM = "GlobalPlatform Card 2.3"
GLOBAL_PLATFORM_COMMANDS = _by_ins(
    Command(0xCA, "GET DATA", GLOBAL_PLATFORM, "11.3", form=Form.GET_DATA),
    Command(0xE2, "STORE DATA", GLOBAL_PLATFORM, "11.11", form=Form.STORE_DATA, chaining=Chaining.NUMBERED),
    Command(0xE4, "DELETE", GLOBAL_PLATFORM, "11.2"),
    Command(0xE6, "INSTALL", GLOBAL_PLATFORM, "11.5"),
    Command(0xE8, "LOAD", GLOBAL_PLATFORM, "11.6"),
    Command(0xD8, "PUT KEY", GLOBAL_PLATFORM, "11.8", form=Form.PUT_KEY),
    Command(0xF0, "SET STATUS", GLOBAL_PLATFORM, "11.10"),
    # Each secure channel protocol defines these two for itself.
    Command(0x50, "INITIALIZE UPDATE", "", ""),
    Command(0x82, "EXTERNAL AUTHENTICATE", "", ""),
)
# It has the instruction of STATUS, and a P1 of 10 or more.
GET_STATUS = Command(0xF2, "GET STATUS", GLOBAL_PLATFORM, "11.4")

GSM_CONTEXT = Command(0x88, "AUTHENTICATE (GSM context)", USIM, "7.1.2", Op.GSM_AUTH, Form.GSM_CONTEXT)
UMTS_CONTEXT = Command(0x88, "AUTHENTICATE (3G context)", USIM, "7.1.2", Op.UMTS_AUTH, Form.UMTS_CONTEXT)


# The commands of the three interfaces that run EAP inside the card.


WLAN_SIM = "WLAN-SIM"
SMARTCARD = "draft-urien-eap-smartcard-25"
TS_102_310 = "TS 102 310"

WLAN_SIM_COMMANDS = _by_ins(
    Command(0x16, "Select-Identity", WLAN_SIM, "5.4", Op.GET_IDENTITY, Form.WLAN_IDENTITY),
    Command(0x84, "Get-Random", WLAN_SIM, "5.5", Op.GET_RANDOM, Form.RANDOM),
    Command(0x80, "Process-EAP", WLAN_SIM, "5.6", Op.EAP, Form.WLAN_EAP, Chaining.LAST_BIT),
    Command(0x1A, "Get-Profile-Data", WLAN_SIM, "5.7", form=Form.WLAN_PROFILE),
    Command(0x18, "Get-Current-Version", WLAN_SIM, "5.8", Op.GET_VERSION, Form.WLAN_VERSION),
)
# Select-Identity for any identity is the same bytes.
WLAN_PREFERRED_IDENTITY = Command(0x16, "Get-Preferred-Identity", WLAN_SIM, "5.3", Op.GET_IDENTITY, Form.WLAN_IDENTITY)

_METHOD_FUNCTION = Command(0x60, "Method-FCT", SMARTCARD, "9.21", Op.OTHER, Form.METHOD_FUNCTION, Chaining.MORE_BIT)
SMARTCARD_COMMANDS = _by_ins(
    Command(0x20, "Verify-PIN", SMARTCARD, "9.3.1", Op.VERIFY_PIN, Form.PIN),
    Command(0x2A, "Verify-PIN", SMARTCARD, "9.3.1", Op.VERIFY_PIN, Form.PIN),
    Command(0x24, "Change-PIN", SMARTCARD, "9.3.2", Op.VERIFY_PIN, Form.CHANGE_PIN),
    Command(0x26, "Enable-PIN", SMARTCARD, "9.3.3", Op.VERIFY_PIN, Form.PIN),
    Command(0x28, "Disable-PIN", SMARTCARD, "9.3.4", Op.VERIFY_PIN, Form.PIN),
    Command(0x2C, "Unblock-PIN", SMARTCARD, "9.3.5", Op.UNBLOCK_PIN, Form.SMARTCARD_UNBLOCK),
    Command(0xA4, "SELECT", SMARTCARD, "9.4", Op.SELECT, Form.SELECT),
    Command(0x18, "Get-Current-Identity", SMARTCARD, "9.8", form=Form.CURRENT_IDENTITY),
    Command(0x1A, "Get-Profile-Data", SMARTCARD, "9.10", form=Form.PROFILE),
    Command(0x16, "Set-Identity", SMARTCARD, "9.11", Op.SET_IDENTITY, Form.IDENTITY_LIST),
    Command(0x80, "Process-EAP", SMARTCARD, "9.13.1", Op.EAP, Form.PROCESS_EAP, Chaining.MORE_BIT),
    Command(0xA6, "Get-Session-Key", SMARTCARD, "9.15", Op.GET_SESSION_KEY, Form.SESSION_KEY),
    Command(0x19, "Get-State", SMARTCARD, "9.17", Op.GET_STATE, Form.STATE),
    Command(0x86, "Get-Exported-Parameter", SMARTCARD, "9.19", form=Form.EXPORTED_PARAMETER),
    Command(0x88, "Get-AMSK", SMARTCARD, "9.20", form=Form.AMSK, chaining=Chaining.MORE_BIT),
    _METHOD_FUNCTION,
    replace(_METHOD_FUNCTION, ins=0x82),
    replace(_METHOD_FUNCTION, ins=0x61, typo="INS 61 is read as 60, as annex 6 of the draft misprints it"),
    replace(_METHOD_FUNCTION, ins=0x84, name="IEEE-802.16-Services", clause="9.22"),
    Command(0xC0, "GET RESPONSE", SMARTCARD, "9.23", Op.GET_RESPONSE),
    Command(0x12, "FETCH", SMARTCARD, "9.23", Op.GET_RESPONSE),
)
SMARTCARD_BY_P2 = {
    (0x17, 0x81): Command(0x17, "Add-Identity", SMARTCARD, "9.5", form=Form.IDENTITY_LIST),
    (0x17, 0x82): Command(0x17, "Delete-Identity", SMARTCARD, "9.6", form=Form.IDENTITY_LIST),
    (0x17, 0x02): Command(0x17, "Get-Preferred-Identity", SMARTCARD, "9.7", form=Form.IDENTITY_LIST),
    (0x17, 0x01): Command(0x17, "Get-Next-Identity", SMARTCARD, "9.9", form=Form.IDENTITY_LIST),
    (0x16, 0x83): Command(0x16, "Set-Multiple-Identity", SMARTCARD, "9.12", Op.SET_IDENTITY, Form.IDENTITY_LIST),
}
SWAPPED_SET_IDENTITY = replace(
    SMARTCARD_COMMANDS[0x16], typo="P1 and P2 are read as 00 80, as annex 6 of the draft prints them swapped"
)
ETSI_PROCESS_EAP = Command(
    0x88, "Process-EAP (ETSI format)", SMARTCARD, "9.13.2", Op.EAP, Form.EAP_AUTHENTICATE, Chaining.EAP_LENGTH
)
PROCESS_EAP_OOB = replace(SMARTCARD_COMMANDS[0x80], name="Process-EAP-OOB", clause="9.14")
SMARTCARD_VERSION = Command(0x18, "Get-Current-Version", SMARTCARD, "9.16", form=Form.VERSION)
RESET_STATE = Command(0x19, "Reset-State", SMARTCARD, "9.18", Op.RESET_STATE, Form.STATE)

# SAP §5.3.5 allows an R-UIM. Its commands are those of TIA/EIA/IS-820, and are not taken apart.
R_UIM_AUTHENTICATION = Command(0x88, "R-UIM authentication", "", "")

TS_102_310_COMMANDS = _by_ins(
    Command(0x88, "EAP AUTHENTICATE", TS_102_310, "6.1", Op.EAP, Form.EAP_AUTHENTICATE, Chaining.EAP_LENGTH),
    Command(0x89, "EAP AUTHENTICATE", TS_102_310, "6.1", Op.EAP, Form.EAP_AUTHENTICATE, Chaining.ODD_INS),
)
