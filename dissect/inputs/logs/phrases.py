"""What each program says in words, and what it means by them.

In a phrase, {who} is a subscriber or a client, {n} and {x} a cause in decimal and in hex, {name} a cause by its name,
{same} a value that must repeat, and {} any text.
"""

from enum import Enum, auto
from typing import NamedTuple

from dissect.inputs.logs import authors
from dissect.model.mobile import Registry, System
from dissect.model.verdicts import FAILURE, SUCCESS, Outcome


class Meaning(Enum):
    """From the first fault on, the deepest comes first."""

    BEGINS = auto()
    NAMES = auto()
    CHALLENGES = auto()
    ACCEPTED = auto()
    CIPHERS = auto()
    """A message that may be a Reject as well as an Accept."""
    SERVES = auto()

    WRONG_SECRET = auto()
    UNKNOWN_CLIENT = auto()
    STATE_LOST = auto()
    HSS_UNREACHABLE = auto()
    SERVER_SILENT = auto()
    CLOSED_SUCI = auto()
    UNKNOWN_SUBSCRIBER = auto()
    NO_VECTOR = auto()
    """The HSS does not know the subscriber, or does not answer."""
    NO_SEPARATION_BIT = auto()
    FORGED_CHALLENGE = auto()
    """The card finds AUTN wrong."""
    WRONG_AUTS = auto()
    WRONG_RES = auto()
    WRONG_MAC = auto()
    NO_COMMON_METHOD = auto()
    NO_EAP_ONLY = auto()
    SECURITY_MODE_REFUSED = auto()
    PEER_GIVES_UP = auto()
    STALE_SQN = auto()
    REFUSED = auto()
    OTHER_ERROR = auto()
    """An error line that is in no table, or that does not end a login."""

    @property
    def verdict(self) -> Outcome | None:
        if self in _NO_VERDICT:
            return None
        return SUCCESS if self is Meaning.ACCEPTED else FAILURE


_NO_VERDICT = (
    Meaning.BEGINS, Meaning.NAMES, Meaning.CHALLENGES, Meaning.CIPHERS, Meaning.SERVES, Meaning.STALE_SQN,
    Meaning.OTHER_ERROR,
)  # fmt: skip


class Phrase(NamedTuple):
    """It `misleads` if a reader would take it for something else. `registry` is that of its cause, if not NAS's."""

    words: str
    meaning: Meaning
    system: System | None = None
    misleads: bool = False
    registry: Registry | None = None


_M, _EPS, _5G, _IMS = Meaning, System.EPS, System.FIVE_G, System.IMS

# In each table the first phrase that fits a line counts.

FREERADIUS = (
    Phrase("Ignoring request to {} from unknown client {who} port", _M.UNKNOWN_CLIENT),
    Phrase("Received packet from {who} with invalid Message-Authenticator!", _M.WRONG_SECRET),
    Phrase("from home server {who} port {} with invalid Response Authenticator!", _M.WRONG_SECRET),
    Phrase("No EAP session matching state", _M.STATE_LOST),
    Phrase("due to lack of any response from home server", _M.SERVER_SILENT),
    Phrase("Home Server failed to respond", _M.SERVER_SILENT),
    Phrase("Calculated MAC ({}) did not match", _M.WRONG_MAC),
    Phrase("EAP-SIM-RAND{n} not found", _M.NO_VECTOR),
    Phrase("No mutually acceptable types found", _M.NO_COMMON_METHOD),
    Phrase("Unknown mandatory attribute 22,", _M.PEER_GIVES_UP, misleads=True),  # AT_CLIENT_ERROR_CODE
)
HOSTAPD = (
    Phrase("RADIUS SRV: Unknown client {who} - packet ignored", _M.UNKNOWN_CLIENT),
    Phrase("RADIUS SRV: Invalid Message-Authenticator from {who}", _M.WRONG_SECRET),
    Phrase("connect(eap_sim_db): ", _M.HSS_UNREACHABLE),
    Phrase("EAP-SIM DB: Query timeout for", _M.HSS_UNREACHABLE),
    Phrase("EAP-AKA: Failed to get AKA authentication data for the peer", _M.NO_VECTOR),
    Phrase("EAP-SIM: Failed to get GSM authentication triplets for the peer", _M.NO_VECTOR),
    Phrase("EAP-AKA: Client rejected authentication", _M.FORGED_CHALLENGE),
    Phrase("EAP-AKA: Challenge message did not include valid AT_RES", _M.WRONG_RES, misleads=True),
    Phrase("EAP-AKA: Challenge message did not include valid AT_MAC", _M.WRONG_MAC, misleads=True),
    Phrase("EAP-SIM: Challenge message did not include valid AT_MAC", _M.WRONG_MAC, misleads=True),
    Phrase("EAP-AKA: Client reported error", _M.PEER_GIVES_UP),
    Phrase("EAP-SIM: Client reported error", _M.PEER_GIVES_UP),
    Phrase("EAP-AKA: Processing Synchronization-Failure", _M.STALE_SQN),
)
WPA_SUPPLICANT = (
    Phrase("EAP-AKA: UMTS authentication failed (AUTN)", _M.FORGED_CHALLENGE),
    Phrase("EAP-AKA: UMTS authentication failed (AUTN seq# -> AUTS)", _M.STALE_SQN),
    Phrase("EAP-AKA': AMF separation bit not set", _M.NO_SEPARATION_BIT),
    Phrase("EAP-AKA: Challenge message used invalid AT_MAC", _M.WRONG_MAC),
    Phrase("EAP-SIM: Challenge message used invalid AT_MAC", _M.FORGED_CHALLENGE),
    Phrase("EAP-SIM: GSM authentication failed", _M.PEER_GIVES_UP),
    Phrase("EAP-AKA: UMTS authentication failed", _M.PEER_GIVES_UP),
)
STRONGSWAN = (
    Phrase("received identity '{who}'", _M.NAMES),
    Phrase("failed for peer {who}", _M.NAMES),
    Phrase("authentication of '{who}' (myself) with EAP", _M.NAMES),
    Phrase("RADIUS authentication of '{who}' failed", _M.NAMES),
    Phrase("received AKA_AUTHENTICATION_REJECT", _M.FORGED_CHALLENGE),
    Phrase("received RES does not match XRES", _M.WRONG_RES),
    Phrase("EAP_{} MAC verification failed", _M.WRONG_MAC),
    Phrase("SIM providers, but none had a quintuplet for '{who}'", _M.NO_VECTOR),
    Phrase("received synchronization request, retrying", _M.STALE_SQN),
    Phrase("but peer did already resynchronize", _M.STALE_SQN),
    Phrase("received EAP-AKA client error", _M.PEER_GIVES_UP),
    Phrase("no USIM found with quintuplets for '{who}'", _M.PEER_GIVES_UP),
    Phrase("configured EAP-only authentication, but peer does not support it", _M.NO_EAP_ONLY),
)
SWU = (
    Phrase("sending IKE_AUTH (1)", _M.BEGINS),
    Phrase("[48, [1, {n}, 23, 1, [", _M.CHALLENGES),  # the decoded EAP payload: code, identifier, type, subtype
    Phrase("[48, [3, {n}]]", _M.ACCEPTED),
    Phrase("[48, [4, {n}]]", _M.REFUSED),
    Phrase("OTHER_ERROR : EAP FAILURE", _M.REFUSED),
    Phrase("STATE CONNECTED. Press q to quit", _M.ACCEPTED),
    Phrase("MANDATORY_INFORMATION_MISSING : ", _M.REFUSED),
)
OPEN5GS = (
    Phrase("Registration request (../src/amf", _M.BEGINS, _5G),
    Phrase("Attach request (../src/mme", _M.BEGINS, _EPS),
    Phrase("[{who}] Unknown UE by IMSI", _M.NAMES, _EPS, misleads=True),  # it only has no context yet
    Phrase("Authentication failure(MAC failure)", _M.FORGED_CHALLENGE),
    Phrase("Authentication failure(Synch failure", _M.STALE_SQN),
    Phrase("Authentication failure(Non-", _M.NO_SEPARATION_BIT),
    Phrase("] MAC failure (../src/amf", _M.WRONG_RES, _5G, misleads=True),
    Phrase("[suci-{}] MAC failure", _M.WRONG_RES, _5G, misleads=True),
    Phrase("Re-synch MAC failed", _M.WRONG_AUTS),
    Phrase("MAC-tag not matched", _M.CLOSED_SUCI, _5G),
    Phrase("[{who}] Cannot find SUPI in DB", _M.UNKNOWN_SUBSCRIBER, _5G),
    Phrase("[{who}] Cannot find IMSI in DB", _M.UNKNOWN_SUBSCRIBER),
    Phrase("Cannot find IMSI in DB : {who}", _M.UNKNOWN_SUBSCRIBER),
    Phrase("[{who}] User Unknown in HSS DB", _M.UNKNOWN_SUBSCRIBER, _EPS),
    Phrase("Experimental Result Code: {n}", _M.REFUSED, _EPS, registry=Registry.EXPERIMENTAL),
    Phrase("DIAMETER Result Code(5001)", _M.UNKNOWN_SUBSCRIBER, _EPS),
    Phrase("Security mode reject : Cause[", _M.SECURITY_MODE_REFUSED),
    Phrase("] Registration reject [{n}]", _M.REFUSED, _5G),
    Phrase("Attach reject [{}EMM_CAUSE:{n}]", _M.REFUSED, _EPS),
    Phrase("Authentication reject (../src/", _M.REFUSED),
    Phrase("[{who}] Registration complete", _M.ACCEPTED, _5G),
    Phrase("[{who}] Attach complete", _M.ACCEPTED, _EPS),
    Phrase("NAS MAC verification failed", _M.OTHER_ERROR),  # also for a UE that comes with an old context
    Phrase("[SGSAP] LOCATION-UPDATE-REJECT", _M.OTHER_ERROR),
)
FREE5GC = (
    Phrase("Handle Registration Request", _M.BEGINS, _5G),
    Phrase("Send Authentication Request", _M.CHALLENGES, _5G),
    Phrase("Authentication Failure Cause: Mac Failure", _M.FORGED_CHALLENGE, _5G),
    Phrase("Authentication Failure Cause: Non-5G Authentication Unacceptable", _M.NO_SEPARATION_BIT, _5G),
    Phrase("2 consecutive Synch Failure", _M.STALE_SQN, _5G),
    Phrase("HRES* Validation Failure", _M.WRONG_RES, _5G),
    Phrase("Re-Sync MAC failed", _M.WRONG_AUTS, _5G),
    Phrase("suciToSupi error", _M.CLOSED_SUCI, _5G),
    Phrase("Nausf_UEAU Authenticate Request Failed: {}Cause:USER_NOT_FOUND", _M.UNKNOWN_SUBSCRIBER, _5G),
    Phrase("Nausf_UEAU Authenticate Request Failed: {}Status:{n}", _M.REFUSED, _5G, registry=Registry.HTTP),
    Phrase("Nausf_UEAU Authenticate Request Error: server no response", _M.HSS_UNREACHABLE, _5G),
    Phrase("Send Authentication Reject", _M.REFUSED, _5G),
    Phrase("Send Registration Reject", _M.REFUSED, _5G),
    Phrase("5G AKA confirmation succeeded", _M.ACCEPTED, _5G),
    Phrase("Send Security Mode Command", _M.ACCEPTED, _5G),
)
UERANSIM = (
    Phrase("Sending Initial Registration", _M.BEGINS, _5G),
    Phrase("Received rand[", _M.CHALLENGES, _5G),
    Phrase("AUTN validation MAC mismatch", _M.FORGED_CHALLENGE, _5G),
    Phrase("Sending Authentication Failure with cause [MAC_FAILURE]", _M.FORGED_CHALLENGE, _5G),
    Phrase("AUTN validation SEP-BIT failure", _M.NO_SEPARATION_BIT, _5G),
    Phrase("Sending Authentication Failure due to SQN out of range", _M.STALE_SQN, _5G, misleads=True),
    Phrase("Security Mode Command integrity check failed", _M.SECURITY_MODE_REFUSED, _5G),
    Phrase("Network failing the authentication check", _M.REFUSED, _5G),
    Phrase("Authentication Reject received", _M.REFUSED, _5G),
    Phrase("Initial Registration failed [{name}]", _M.REFUSED, _5G),
    Phrase("Initial Registration is successful", _M.ACCEPTED, _5G),
)
SRSRAN = (
    Phrase("Received Initial UE message -- Attach Request", _M.BEGINS, _EPS),
    Phrase("Downlink NAS: Sen{} Authentication Request", _M.CHALLENGES, _EPS),
    Phrase("MAC code failure", _M.FORGED_CHALLENGE, _EPS),
    Phrase("Network authentication failure", _M.FORGED_CHALLENGE, _EPS),
    Phrase("Non-EPS authentication unacceptable", _M.NO_SEPARATION_BIT, _EPS),
    Phrase("Authentication Failure -- Synchronization Failure", _M.STALE_SQN, _EPS),
    Phrase("Sequence number synch failure", _M.STALE_SQN, _EPS),
    Phrase("User not found at HSS. IMSI: {who}", _M.UNKNOWN_SUBSCRIBER, _EPS),
    Phrase("User not found. IMSI: {who}", _M.UNKNOWN_SUBSCRIBER, _EPS),
    Phrase("UE Authentication Rejected.", _M.WRONG_RES, _EPS, misleads=True),
    Phrase("Received Attach Reject. Cause= {x}", _M.REFUSED, _EPS),
    Phrase("UE Authentication Accepted.", _M.ACCEPTED, _EPS),
    Phrase("Network attach successful. IP:", _M.ACCEPTED, _EPS),
)
OAI = (
    Phrase("Start to run Registration Procedure", _M.BEGINS, _5G),
    Phrase("Authentication failed for UE with amf_ue_ngap_id", _M.WRONG_RES, _5G, misleads=True),
    Phrase("EMM-PROC  - Authentication failure (ue_id={}, cause=20", _M.FORGED_CHALLENGE, _EPS),
    Phrase("EMM-PROC  - Authentication failure (ue_id={}, cause=21", _M.STALE_SQN, _EPS),
    Phrase("Received Authentication Failure message, handling", _M.OTHER_ERROR, _5G),  # it may be a resynchronisation
    Phrase("Authentication successful by network!", _M.ACCEPTED, _5G),
)
KAMAILIO = (
    Phrase("UE said: {same} and we expect {same} ", _M.ACCEPTED, _IMS),
    Phrase("UE said: {} and we expect ", _M.WRONG_RES, _IMS),
    Phrase("no matching auth vector found - maybe timer expired", _M.OTHER_ERROR, _IMS),  # it challenges anew
    Phrase("Transaction timeout - did not get MAA", _M.HSS_UNREACHABLE, _IMS),
    Phrase("Forbidden - HSS User Unknown", _M.UNKNOWN_SUBSCRIBER, _IMS),
    Phrase("Forbidden - HSS returned no authentication vectors", _M.NO_VECTOR, _IMS),
    Phrase("Forbidden - HSS ", _M.REFUSED, _IMS),
)
# Wireshark's tree names a message or a cause, and then gives its number.
WIRESHARK = (
    Phrase("Attach request (0x41)", _M.BEGINS, _EPS),
    Phrase("Registration request (0x41)", _M.BEGINS, _5G),
    Phrase("MAC failure (20)", _M.FORGED_CHALLENGE),
    Phrase("Synch failure (21)", _M.STALE_SQN),
    Phrase("authentication unacceptable (26)", _M.NO_SEPARATION_BIT),
    Phrase("Authentication reject (0x54)", _M.REFUSED, _EPS),
    Phrase("Authentication reject (0x58)", _M.REFUSED, _5G),
    Phrase("Attach reject (0x44)", _M.REFUSED, _EPS),
    Phrase("Registration reject (0x44)", _M.REFUSED, _5G),
    Phrase("Security mode command (0x5d)", _M.ACCEPTED),
    Phrase("Security header type: Integrity protected and ciphered (2)", _M.CIPHERS),
    Phrase("id: id-SecurityKey (", _M.SERVES),  # the base station gets its key only for a UE that is let in
    Phrase("Attach accept (0x42)", _M.SERVES),
    Phrase("Registration accept (0x42)", _M.SERVES),
)
# In any text, but only after a digest, since SIP refuses much else.
SIP = (Phrase("SIP/2.0 {n} ", _M.REFUSED, _IMS, registry=Registry.SIP),)

WITHOUT_PACKETS = {
    authors.WIRESHARK: WIRESHARK,
    authors.SWU: SWU,
    authors.OPEN5GS: OPEN5GS,
    authors.FREE5GC: FREE5GC,
    authors.UERANSIM: UERANSIM,
    authors.SRSRAN: SRSRAN,
    authors.OAI: OAI,
    authors.KAMAILIO: KAMAILIO,
}
"""The programs that have no reader of their own."""
