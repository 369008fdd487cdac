"""What every report says of a session, a message or a field, whatever its layout."""

from dissect.diagnosis.catalogue import Code
from dissect.diagnosis.findings import Certainty, Evidence, Finding, Severity
from dissect.model.mobile import System
from dissect.model.places import Place
from dissect.model.text import counted, listed
from dissect.model.verdicts import SUCCESS, VERIFIED, Check, Outcome
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.schemas.fields import Field
from dissect.trees.envelopes import ENVELOPE_TREES
from dissect.trees.masking import MASK

OUTCOME_WORDS = {Outcome.SUCCESS: "succeeded", Outcome.FAILURE: "failed", Outcome.INCOMPLETE: "incomplete"}
SIDES = {"peer": "the device or its card", "network": "the network", "path": "an access point or proxy"}
_SYMPTOMS = frozenset(
    {Code.CLIENT_ERROR, Code.NOTIFICATION_FAILURE, Code.SERVER_SILENT, Code.PEER_SILENT, Code.PIN_REQUIRED}
)
_ROW_SAYS_ENOUGH = frozenset({Code.RETRANSMISSION, Code.UNKNOWN_PSEUDONYM, Code.UNKNOWN_REAUTH_ID})
_MACS = {"AT_MAC": "MAC", "NAS MAC": "NAS MAC"}
_WITHOUT_EAP = frozenset(System)
_PROOFS = ("AUTN", "RES", "RES*", "digest")


def place_of(one: Session | Message | Evidence | Check) -> Place:
    return Place(one.source, one.frame, one.line)


def place_label(place: Place, name_source: bool) -> str:
    return str(place) if name_source else place.within_source or place.source


def method_of(session: Session, unknown: str = "-") -> str:
    return (session.method or unknown) + (" re-auth" if session.kind == "reauth" else "")


def clock_of(message: Message) -> str:
    return message.time.time().isoformat("milliseconds") if message.time else ""


def subscriber_of(session: Session) -> str:
    return session.imsi or (session.identities[-1].identity if session.identities else "") or "unknown"


def cause_of(session: Session) -> str | None:
    return f"{session.cause} (likely)" if session.certainty is Certainty.LIKELY else session.cause


def likely_share(likely: int, count: int) -> str:
    """What follows a cause that `count` logins have, of which some are not proven."""
    return "" if not likely else " (likely)" if likely == count else f" ({count - likely:,} proven, {likely:,} likely)"


def blame_of(found: Finding) -> str:
    return "Likely at fault" if found.doubt else "At fault"


def remark_on(session: Session, asides: bool = True) -> str:
    """The `asides` are what a narrow table does without."""
    verified = [check.name for check in session.checks if check.verdict is VERIFIED]
    macs = [f"{counted(verified.count(name), words)} verified" for name, words in _MACS.items() if name in verified]
    if session.outcome is not SUCCESS:
        return cause_of(session) or ", ".join(["cause not settled", *macs])
    remarks: list[str] = [*dict.fromkeys([found.code for found in session.findings])] if session.findings else []
    if session.method in ("GSM", "UMTS"):
        macs += [f"{listed([*dict.fromkeys(verified)])} verified"] if verified else []
    elif session.method in _WITHOUT_EAP and (proofs := [name for name in _PROOFS if name in verified]):
        remarks.append(f"{listed(proofs)} verified")
    remarks += macs
    if verified.count("EAPOL-Key MIC") > 1:
        remarks.append("handshake keys verified")
    if asides and session.counter is not None:
        remarks.append(f"counter {session.counter}")
    if asides and session.next_pseudonym:
        remarks.append("pseudonym issued")
    return ", ".join(remarks)


def worth_explaining(session: Session) -> list[Finding]:
    """A symptom is left out beside its cause, whose proof already cites it."""
    return [
        found
        for found in session.findings
        if not (found.code in _SYMPTOMS and session.cause not in (None, found.code))
        and not (found.code in _ROW_SAYS_ENOUGH and found.severity is Severity.INFO)
        and not (found.code is Code.RETRANSMISSION and session.cause and session.outcome is Outcome.INCOMPLETE)
    ]


_LONGEST_HEX = 64

# On a card, codes and bit maps are read in hex, and so is every byte of these messages. Counts and sizes are not.
_ALL_IN_HEX = ("atr", "pps")
_CARD_PROTOCOLS = frozenset({"apdu", "file", *_ALL_IN_HEX})
_FILE_IDS = frozenset({"file_id", "arr_file_id", "df_eap", "path"})
_CARD_CODES = _FILE_IDS | {
    "p3", "tag", "result", "descriptor", "data_coding", "life_cycle", "sfi", "key_reference", "usage", "access_mode",
    "condition", "instruction", "pin_status", "more", "characteristics", "details", "commands", "conditions",
    "voltage_class", "security_environment", "file_type", "structure", "increase", "bits", "operation_mode", "other",
    "application_type", "identity_type", "details_tag", "proactive_command", "qualifier", "envelope",
    "source", "destination", "general_result", "ton_npi", "flags", "coding_scheme", "protocol_identifier",
    "SPI1", "SPI2", "KIc", "KID", "cla", "ins", "p1", "p2", "rfu", "rfu_2", "rfu_3",
}  # fmt: skip
_BIT_FIELDS = ("sfi", "rfu", "rfu_2", "increase")  # their length may be that of the bytes around them


def _in_hex(field: Field, protocol: str) -> str | None:
    value, name = field.value, field.name
    if isinstance(value, bytes) and name in _FILE_IDS:
        return value.hex().upper()
    if not isinstance(value, int) or not (name in _CARD_CODES or protocol in _ALL_IN_HEX):
        return None
    size = 2 if name in _FILE_IDS else 1 if name in _BIT_FIELDS else field.length or 1
    return f"{value:0{2 * size}X}"


def shown_value(field: Field, protocol: str) -> str:
    value = field.value
    if protocol in _CARD_PROTOCOLS:
        value = _in_hex(field, protocol) or value
    if value is None:
        return ""
    if isinstance(value, bytes):
        return (
            value.hex() if len(value) <= _LONGEST_HEX else f"{value[: _LONGEST_HEX // 2].hex()}... ({len(value)} bytes)"
        )
    if type(value) is str and len(value) > _LONGEST_HEX and protocol in ENVELOPE_TREES and not value.strip("x"):
        value = f"{MASK * 4}... {len(value) // 2} bytes"
    return f"{value} ({field.meaning})" if field.meaning and field.meaning != value else f"{value}"


# What a screen leaves out. JSON has these fields too; on a screen they only hide the rest.

_NO_FRAMING = frozenset[str]()
_OF_AN_ATTRIBUTE = frozenset({"type", "length", "actual_length"})
# In these protocols it is the same under any parent.
FRAMING = dict.fromkeys(ENVELOPE_TREES, frozenset({"type", "length", "extended_type"}))
FRAMING["diameter"] |= {"code", "flags", "vendor"}
_FILLING = frozenset({"reserved", "padding", "rfu", "rfu_2", "rfu_3"})
_SPARE = frozenset({"spare", "spare_half"})  # in NAS
MAY_SAY_NOTHING = _FILLING | _SPARE | {"tag", "iei"}


def framing_in(parent: Field | None, protocol: str) -> frozenset[str]:
    """The names of the fields that only frame their parent."""
    if parent is None:
        return _NO_FRAMING
    return FRAMING.get(protocol) or (_OF_AN_ATTRIBUTE if parent.name[:3] == "AT_" else _NO_FRAMING)


def says_nothing(field: Field, parent: Field | None, protocol: str) -> bool:
    """For a field whose name is in `MAY_SAY_NOTHING`."""
    name, value = field.name, field.value
    has_siblings = parent is not None and len(parent.children) > 1
    if name == "padding" and protocol in _CARD_PROTOCOLS and isinstance(value, bytes) and has_siblings:
        value = value.strip(b"\xff")
    if name in _FILLING or (name in _SPARE and protocol == "nas"):
        return not (any(value) if isinstance(value, bytes) else value)
    if parent is None or protocol not in ENVELOPE_TREES:
        return False
    return not value if name == "tag" else name == "iei" and has_siblings and not field.children
