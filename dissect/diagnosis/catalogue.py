"""Every finding code, the deepest cause first. `simdissect explain` and docs/findings.md are made from this."""

from enum import StrEnum
from typing import NamedTuple


class Entry(NamedTuple):
    area: str
    meaning: str
    proof: str
    advice: str


class Code(StrEnum):
    """The order settles which of a session's errors is its cause."""

    CARD_REMOVED = "card-removed"
    SAP_CONNECT_REFUSED = "sap-connect-refused"
    SAP_MESSAGE_TOO_LARGE = "sap-message-too-large"
    SAP_STATE_VIOLATION = "sap-state-violation"
    SAP_REQUEST_REJECTED = "sap-request-rejected"
    SAP_UNANSWERED = "sap-unanswered"
    PIN_BLOCKED = "pin-blocked"
    PIN_WRONG = "pin-wrong"
    PIN_REQUIRED = "pin-required"
    CARD_ERROR = "card-error"
    RADIUS_SECRET_MISMATCH = "radius-secret-mismatch"
    MALFORMED_PACKET = "malformed-packet"
    UNSUPPORTED_VERSION = "unsupported-version"
    INSUFFICIENT_CHALLENGES = "insufficient-challenges"
    RANDS_NOT_FRESH = "rands-not-fresh"
    KDF_UNSUPPORTED = "kdf-unsupported"
    OP_OPC_CONFUSED = "op-opc-confused"
    KEY_MISMATCH = "key-mismatch"
    AMF_SEPARATION_BIT = "amf-separation-bit"
    BIDDING_DOWN = "bidding-down"
    IDENTITY_MISMATCH = "identity-mismatch"
    NETWORK_NAME_MISMATCH = "network-name-mismatch"
    CHECKCODE_MISMATCH = "checkcode-mismatch"
    BAD_AUTS = "bad-auts"
    BAD_RES = "bad-res"
    MAC_MISMATCH = "mac-mismatch"
    HSS_VECTOR_WRONG = "hss-vector-wrong"
    AAA_CHALLENGE_WRONG = "aaa-challenge-wrong"
    CHANGED_IN_TRANSIT = "changed-in-transit"
    SQN_OUT_OF_RANGE = "sqn-out-of-range"
    REAUTH_COUNTER_TOO_SMALL = "reauth-counter-too-small"
    REAUTH_COUNTER_MISMATCH = "reauth-counter-mismatch"
    METHOD_REFUSED = "method-refused"
    REALM_MISMATCH = "realm-mismatch"
    UNKNOWN_SUBSCRIBER = "unknown-subscriber"
    UNKNOWN_PSEUDONYM = "unknown-pseudonym"
    UNKNOWN_REAUTH_ID = "unknown-reauth-id"
    REJECTED_AFTER_AUTH = "rejected-after-auth"
    REJECTED_BEFORE_CHALLENGE = "rejected-before-challenge"
    CLIENT_ERROR = "client-error"
    NOTIFICATION_FAILURE = "notification-failure"
    IKE_REFUSED = "ike-refused"
    SERVER_SILENT = "server-silent"
    PEER_SILENT = "peer-silent"
    MSK_MISMATCH = "msk-mismatch"
    HANDSHAKE_FAILED = "handshake-failed"
    SUCCESS_WITHOUT_AUTH = "success-without-auth"
    SAP_UNENCRYPTED = "sap-unencrypted"
    SAP_SHORT_KEY = "sap-short-key"
    SAP_WEAK_LINK_KEY = "sap-weak-link-key"
    UNDETERMINED = "undetermined"
    DISCONNECTED = "disconnected"
    STREAM_GAP = "stream-gap"
    RETRANSMISSION = "retransmission"
    NONSTANDARD_DERIVATION = "nonstandard-derivation"
    DERIVATION_DIFFERS = "derivation-differs"
    KEY_FILE_MISMATCH = "key-file-mismatch"
    GIVEN_SECRET_MISMATCH = "given-secret-mismatch"
    IKE_KEY_MISMATCH = "ike-key-mismatch"
    IKE_KEYS_NEEDED = "ike-keys-needed"
    NOT_VERIFIED = "not-verified"
    LIMIT_REACHED = "limit-reached"
    IMSI_EXPOSED = "imsi-exposed"
    KEYS_LEFT_CARD = "keys-left-card"
    SAP_EXCESS_ACCESS = "sap-excess-access"


CATALOGUE: dict[Code, Entry] = {
    Code.KEY_MISMATCH: Entry(
        "keys",
        "The card and the network do not hold the same key, or do not run the same algorithm.",
        "The peer refuses a challenge that verifies with your key, or one that does not; or its answer fits another "
        "key than the challenge. Other algorithms and other subscribers' rows are tried, and one that fits is named.",
        "Compare K, OPc and the algorithm in the HSS with the card vendor's file for this IMSI.",
    ),
    Code.OP_OPC_CONFUSED: Entry(
        "keys",
        "One side takes OP for OPc, or OPc for OP.",
        "That side's values do not verify with the key as your file gives it, but do with OP in the place of OPc or "
        "with OPc derived once more, and the other side refuses them.",
        "Store the value under its right name. OPc is OP xor AES(K, OP), and differs for each K.",
    ),
    Code.BAD_RES: Entry(
        "keys",
        "The peer's RES or SRES is not the one that its key gives.",
        "The challenge verifies, and AT_RES differs from f2(K, RAND); or the peer's AT_MAC in EAP-SIM verifies only "
        "with SRES made another way.",
        "Check how the peer passes the card's answer on, and that card and HSS agree on the length of RES.",
    ),
    Code.MAC_MISMATCH: Entry(
        "keys",
        "A MAC is wrong although the key is right.",
        "AT_MAC or AUTN's MAC-A fails under keys that other evidence confirms: AUTN, RES, the other side's AT_MAC, a "
        "clean decryption or an earlier login. Known mistakes, such as CK' and IK' derived twice, are tried and named.",
        "Compare the sender's key derivation with the values from --json --show-keys, and look for anything on the "
        "path that rewrites EAP packets.",
    ),
    Code.IDENTITY_MISMATCH: Entry(
        "keys",
        "The two sides put different identities into the keys.",
        "AT_MAC fails with the last identity that the peer sent, and verifies with another: the outer one, the bare "
        "IMSI, or one without its realm or method digit.",
        "Both sides must use the last AT_IDENTITY, else EAP-Response/Identity, byte for byte. Stop proxies from "
        "rewriting it, or have the server always ask for AT_IDENTITY.",
    ),
    Code.MSK_MISMATCH: Entry(
        "keys",
        "EAP succeeded, but the access point got another key than the peer has, so the Wi-Fi handshake will fail.",
        "MS-MPPE-Recv-Key and MS-MPPE-Send-Key, decrypted with a verified secret, Diameter's "
        "EAP-Master-Session-Key, or the key that an "
        "EAP card hands out, are not the MSK. Or the handshake fails, and one end's PMKID or MIC is of another key.",
        "Recv-Key must be the first 32 bytes of the MSK and Send-Key the last 32. Check the server, and each proxy "
        "that encrypts them anew.",
    ),
    Code.HSS_VECTOR_WRONG: Entry(
        "keys",
        "The vector that the HSS gives on SWx is not the one that your key gives.",
        "AUTN, XRES, CK or IK in the Multimedia-Auth-Answer does not follow from the key and its RAND, and the login "
        "fails. For EAP-AKA', CK' and IK' are derived with the ANID of the request.",
        "If AUTN differs, compare this subscriber's K, OPc and algorithm in the HSS with the card vendor's file. If "
        "only other parts do, check how the HSS fills SIP-Auth-Data-Item.",
    ),
    Code.AAA_CHALLENGE_WRONG: Entry(
        "keys",
        "The AAA server's challenge does not follow from the vector that the HSS gave it.",
        "RAND or AUTN is not the vector's, AT_KDF_INPUT is not the ANID, or AT_MAC does not verify with the vector's "
        "keys.",
        "Leave the HSS as it is. Read the AAA server's log, and check any node that rewrites EAP packets after it.",
    ),
    Code.SQN_OUT_OF_RANGE: Entry(
        "AKA",
        "The card found the challenge genuine but not fresh, and asked to resynchronise. Once is routine.",
        "The peer sends Synchronization-Failure. With the key, AUTS gives the card's SQN and the next challenge shows "
        "whether the network used it.",
        "Have the server pass RAND and AUTS to the HSS, or raise the subscriber's SQN there above the card's.",
    ),
    Code.BAD_AUTS: Entry(
        "AKA",
        "The request to resynchronise is not genuine, so the HSS must ignore it.",
        "AUTN verifies, and MAC-S in AUTS does not verify with the same key.",
        "The card must make MAC-S with f1* and AMF 0000 and mask SQN with f5*, and the peer "
        "must pass AUTS on unchanged.",
    ),
    Code.NETWORK_NAME_MISMATCH: Entry(
        "AKA",
        "CK' and IK' were derived for another access network than AT_KDF_INPUT names.",
        "AT_MAC fails with the name in AT_KDF_INPUT and verifies with another; or that name is missing or empty.",
        "Make the name that the AAA server sends to the HSS (ANID) the one that it puts in AT_KDF_INPUT.",
    ),
    Code.AMF_SEPARATION_BIT: Entry(
        "AKA",
        "The vector was not made for EAP-AKA', so the peer must refuse it.",
        "The first bit of AMF, which AUTN carries in clear, is 0 in an EAP-AKA' challenge (RFC 9048 §3.3).",
        "Set this subscriber's AMF to 8000 in the HSS, or have the server ask for EAP-AKA' vectors.",
    ),
    Code.BIDDING_DOWN: Entry(
        "AKA",
        "The peer refused EAP-AKA because the server says that it could have done EAP-AKA' (RFC 9048 §4).",
        "AUTN and AT_MAC verify, AT_BIDDING has its D bit set, the peer sends Authentication-Reject, and either "
        "EAP-AKA' was in play or the card proved this key earlier.",
        "Find what makes the peer decline EAP-AKA': its profile, or a node that changes the offer. Or have the server "
        "offer only EAP-AKA, with the D bit clear.",
    ),
    Code.CHECKCODE_MISMATCH: Entry(
        "AKA",
        "The two sides saw different AKA-Identity packets.",
        "AT_CHECKCODE is not the hash of the identity round in the capture, and the peer refuses it or sends another.",
        "Look for a proxy or access point that changes AKA-Identity packets; capture on both sides of it.",
    ),
    Code.KDF_UNSUPPORTED: Entry(
        "AKA",
        "The EAP-AKA' challenge offers no key derivation function that the peer knows.",
        "AT_KDF is missing, has no value 1 or repeats a value, and the peer refuses the challenge.",
        "Have the server send AT_KDF with the value 1.",
    ),
    Code.INSUFFICIENT_CHALLENGES: Entry(
        "SIM",
        "The challenge has fewer RANDs than the peer accepts.",
        "The peer sends Client-Error 2, or AT_RAND holds fewer than two.",
        "Have the server fetch three triplets for each login.",
    ),
    Code.RANDS_NOT_FRESH: Entry(
        "SIM",
        "The server used a RAND more than once.",
        "AT_RAND repeats a RAND, or is that of the subscriber's last login; or the peer sends Client-Error 3.",
        "Give the server three different, unused triplets for each login.",
    ),
    Code.UNSUPPORTED_VERSION: Entry(
        "SIM",
        "The two sides have no version of EAP-SIM in common.",
        "The peer sends Client-Error 1, or selects a version that AT_VERSION_LIST does not offer.",
        "Version 1 is the only one that exists: the server must offer it and the peer select it.",
    ),
    Code.UNKNOWN_SUBSCRIBER: Entry(
        "identities",
        "The server had the IMSI and ended before any challenge, as it does for one that it does not know.",
        "The peer gives its permanent identity, and a failure follows with no challenge and no other reason.",
        "Check that the HSS has this IMSI. If it has, read the server's log: an HSS that cannot be reached, or a "
        "realm with no route, looks the same on this link.",
    ),
    Code.UNKNOWN_PSEUDONYM: Entry(
        "identities",
        "The server did not take the peer's pseudonym.",
        "The server answers a pseudonym with AT_PERMANENT_ID_REQ, or with a failure before any challenge.",
        "Keep pseudonyms across restarts and share them between servers. Clearing the peer's "
        "stored identity gets it in.",
    ),
    Code.UNKNOWN_REAUTH_ID: Entry(
        "identities",
        "The server did not take the peer's re-authentication identity: it forgot it, or reached its limit.",
        "The server answers a re-authentication identity by asking for another, or with a "
        "failure before any challenge.",
        "Harmless if a full login follows. If it is frequent, share the context between servers or raise its lifetime.",
    ),
    Code.REAUTH_COUNTER_TOO_SMALL: Entry(
        "identities",
        "The server repeated a re-authentication counter.",
        "The peer's decrypted answer holds AT_COUNTER_TOO_SMALL.",
        "The server must store the counter after each re-authentication, and fall back to a full login when told this.",
    ),
    Code.REAUTH_COUNTER_MISMATCH: Entry(
        "identities",
        "The peer did not echo the server's re-authentication counter.",
        "AT_COUNTER in the decrypted answer differs from that in the request.",
        "The peer must send back the counter that it received (RFC 4187 §5.4).",
    ),
    Code.METHOD_REFUSED: Entry(
        "conversation",
        "The two sides found no EAP method in common.",
        "The peer's last word is a Nak, and a failure follows.",
        "Enable one of the peer's methods on the server for this identity, or change the peer's profile.",
    ),
    Code.REJECTED_AFTER_AUTH: Entry(
        "conversation",
        "The card authenticated, and the server refused it all the same.",
        "The peer's answer verifies, or the server itself says that it did, and a failure follows.",
        "Leave the keys alone. Look at the subscription, the roaming agreement and the server's policy.",
    ),
    Code.REJECTED_BEFORE_CHALLENGE: Entry(
        "conversation",
        "The server ended before any challenge, so the card was never asked.",
        "A failure follows an identity that is not permanent, or one that was served earlier, or it gives a reason "
        "of its own.",
        "Read the server's log, and check that this realm is routed to a server that can reach the HSS.",
    ),
    Code.SUCCESS_WITHOUT_AUTH: Entry(
        "conversation",
        "The server sent Success although the peer has not authenticated. A peer must ignore that.",
        "The capture shows a SIM-based method with no gap, and no challenge that the peer answered in kind.",
        "Look for a rule on the server that accepts everyone, or a fail-open setting on the access point.",
    ),
    Code.CLIENT_ERROR: Entry(
        "conversation",
        "The peer gave up. This is the cause only when nothing explains it.",
        "The peer sends Client-Error.",
        "Read the peer's log at this time: a card that is missing or locked gives this too.",
    ),
    Code.NOTIFICATION_FAILURE: Entry(
        "conversation",
        "The server announced a failure. This is the cause only when nothing explains it.",
        "AT_NOTIFICATION has a code whose first bit is 0.",
        "Read the server's log at this time.",
    ),
    Code.MALFORMED_PACKET: Entry(
        "conversation",
        "A packet breaks its standard. This is the cause when the other side then gives up.",
        "The field at fault is named. A packet that the capture cut short is never counted.",
        "Report the packet to the maker of its sender; `simdissect decode` shows its fields.",
    ),
    Code.RADIUS_SECRET_MISMATCH: Entry(
        "transport",
        "The RADIUS client and server use different shared secrets.",
        "One side's packets verify with your secret and the other's do not; or the client's do not, and the server "
        "never answers it.",
        "Set the same secret on the client and in the server's entry for that client's address.",
    ),
    Code.IKE_REFUSED: Entry(
        "transport",
        "One end of IKEv2 gives up with an error notify, for a reason outside EAP.",
        "The gateway sends one before any EAP, such as NO_PROPOSAL_CHOSEN; or the peer sends one, and has refused "
        "nothing in EAP.",
        "Read the sender's log. A peer's AUTHENTICATION_FAILED after the first IKE_AUTH response most often means that "
        "it does not accept the gateway's certificate or name.",
    ),
    Code.SERVER_SILENT: Entry(
        "transport",
        "The peer's last packet got no answer. A Failure after that is only the access point or a proxy giving up, "
        "or a second server that lacks the state of this login.",
        "It is sent again, or to another server; or, on EAPOL, the capture goes on for 5 seconds or more.",
        "Check that the server is up and reachable, that it knows this client and its "
        "secret, and that its HSS answers.",
    ),
    Code.PEER_SILENT: Entry(
        "transport",
        "The server's last request got no answer.",
        "It is sent again, or the capture goes on for 5 seconds or more.",
        "Check that the peer is still in range, and read its log: it may be waiting for its card or a PIN.",
    ),
    Code.STREAM_GAP: Entry(
        "transport",
        "The capture lacks part of a Diameter connection. Only the messages in that part are lost.",
        "TCP's sequence numbers or SCTP's TSNs skip, or a frame is cut short. The first five in each direction are "
        "named.",
        "Capture whole packets (tcpdump -s 0) with a larger buffer (-B), on every path of a multi-homed host.",
    ),
    Code.RETRANSMISSION: Entry(
        "transport",
        "Packets were sent again or duplicated.",
        "The same packet appears more than once on one link at one capture point.",
        "Look for loss or a slow server if the repeats are seconds apart; instant ones come "
        "from a radio or a mirror port.",
    ),
    Code.HANDSHAKE_FAILED: Entry(
        "transport",
        "EAP succeeded, but the four-way handshake of Wi-Fi failed, and the capture does not prove a wrong key.",
        "A deauthentication or disassociation says so, or the access point keeps repeating an answered message.",
        "Capture RADIUS too, and give its secret and the subscriber's keys: that shows which key the access point got. "
        "Its log says whether it heard the peer.",
    ),
    Code.DISCONNECTED: Entry(
        "transport",
        "The peer or the access point ended the Wi-Fi connection during the login, or just after it.",
        "A deauthentication or disassociation between the two follows the last EAP packet. Its reason is named.",
        "If that was not meant, the sender's log says why.",
    ),
    Code.CHANGED_IN_TRANSIT: Entry(
        "transport",
        "An EAP packet differs between two links.",
        "The same step of one conversation has different bytes on each. It is an error if AT_MAC covers the packet, "
        "and its receiver refuses it.",
        "Make the node between the two links pass EAP packets on unchanged.",
    ),
    Code.PIN_REQUIRED: Entry(
        "card",
        "The card wants its PIN first.",
        "It answers 6982 or 9804 (an EAP smartcard 63xx), and no PIN has been accepted since its last reset.",
        "Send VERIFY with the PIN after each reset, or turn the PIN off.",
    ),
    Code.PIN_WRONG: Entry(
        "card",
        "The host gave a wrong PIN or PUK.",
        "A command that carries one gets 63Cx or 9804. A VERIFY with no data only asks for the tries left.",
        "Check the PIN before trying again: each miss uses up a try. It goes as ASCII digits, padded with FF.",
    ),
    Code.PIN_BLOCKED: Entry(
        "card",
        "The PIN or PUK has no tries left.",
        "A PIN command gets 63C0, 6983 or 9840.",
        "Unblock the PIN with the PUK. If the PUK is blocked too, the card must be replaced.",
    ),
    Code.CARD_REMOVED: Entry(
        "card",
        "The card was taken out, or lost contact.",
        "The reader or the SAP server reports it. It is the cause if a login was under way.",
        "Check that the card sits firmly, and that nothing else powers the reader down.",
    ),
    Code.CARD_ERROR: Entry(
        "card",
        "The card refused a command, the host left one unfinished, or the card contradicts itself.",
        "A status word of the login's own command, or one that routine probing never gives; an answer never fetched; "
        "an EAP type that EF_DIR does not offer; an EF_EAPSTATUS or state that disagrees with the outcome; "
        "an error result from a SAP server.",
        "`simdissect explain` with the status word gives its meaning in each dialect, and the next step.",
    ),
    Code.REALM_MISMATCH: Entry(
        "card",
        "The peer builds its realm with the wrong number of MNC digits, so its requests go to another operator.",
        "The realm's MNC is not the one that the IMSI and the length in EF_AD give.",
        "Have the peer take the MNC's length from byte 4 of EF_AD, or correct that byte on the card.",
    ),
    Code.SAP_CONNECT_REFUSED: Entry(
        "SAP",
        "The server does not let the client use its card.",
        "CONNECT_RESP has an error status. An offer of another MaxMsgSize counts only if the client leaves it.",
        "Allow SIM access for this device on the phone, end any call, and disconnect other SAP clients.",
    ),
    Code.SAP_STATE_VIOLATION: Entry(
        "SAP",
        "One side sends a message that the connection's state forbids (SAP §4.12).",
        "A request comes before the connection or before the last response, or a response answers nothing. After a "
        "late start or lost bytes, nothing counts until the messages show the state again.",
        "Report it to the maker of the sender. A client must connect first, and then send one request at a time. "
        "A packet that is missing from the log looks the same.",
    ),
    Code.SAP_UNANSWERED: Entry(
        "SAP",
        "A request gets no response.",
        "The connection ends first, the server answers a later request, or the log goes on for 5 seconds or more.",
        "Check that the phone stayed in range, and read its log: its SIM service may have stopped.",
    ),
    Code.SAP_MESSAGE_TOO_LARGE: Entry(
        "SAP",
        "A message is longer than the two sides agreed, so its receiver may drop it.",
        "It has more bytes than the MaxMsgSize of the CONNECT_REQ that the server accepted.",
        "Have the client ask for a larger MaxMsgSize: an answer of 256 bytes makes a message of 276.",
    ),
    Code.SAP_REQUEST_REJECTED: Entry(
        "SAP",
        "The server calls a request invalid, and the log does not show why.",
        "ERROR_RESP answers a request that is well formed, in turn and not too long.",
        "Read the phone's log. It may not know the additions of SAP 1.1, such as CommandAPDU7816.",
    ),
    Code.SAP_UNENCRYPTED: Entry(
        "SAP",
        "SAP runs without the encryption that the profile demands, so anyone in range can read PINs and keys.",
        "A message crosses after encryption is turned off; or the log shows the link from its start, and encryption "
        "has not been turned on.",
        "Make both devices require encryption for SAP. Change the card's PIN if it crossed this link.",
    ),
    Code.SAP_SHORT_KEY: Entry(
        "SAP",
        "The link's encryption key is short: an error below 64 bits, a warning below 128.",
        "The controller gives the size in answer to Read Encryption Key Size.",
        "Make both devices insist on a key of 16 bytes. If both can do that, suspect a device between them.",
    ),
    Code.SAP_WEAK_LINK_KEY: Entry(
        "SAP",
        "The link key, from which the encryption key comes, may be known to others.",
        "The log shows a pairing with a PIN of under 16 characters, or an unauthenticated, unit or debug key.",
        "Remove the pairing. Pair again by comparing numbers on both devices, or with a random PIN of 16 digits.",
    ),
    Code.IMSI_EXPOSED: Entry(
        "privacy",
        "The permanent identity goes in clear although a pseudonym had been issued, so a listener can track the user.",
        "The peer gives its IMSI after giving a pseudonym, or after an earlier login in which one was decrypted.",
        "Have the peer store its pseudonym and use it, also as the outer identity, and the server remember it.",
    ),
    Code.KEYS_LEFT_CARD: Entry(
        "privacy",
        "Kc, CK or IK crosses the SAP link. The client can use them to pose as the subscriber or the network.",
        "They are in the card's answer to a challenge, or in a key file that the client reads.",
        "Keep this log secret. With EAP in the card (TS 102 310), only the MSK and EMSK leave it.",
    ),
    Code.SAP_EXCESS_ACCESS: Entry(
        "privacy",
        "The client uses the card for more than a WLAN login needs. For a car phone that is normal.",
        "The card lets it read or write the phone book, messages, call log, own number or last location; or run "
        "ENVELOPE, change or disable a PIN, or create, delete or deactivate a file.",
        "SAP opens the whole card. Allow it only for devices that you trust with this data.",
    ),
    Code.UNDETERMINED: Entry(
        "limits",
        "The login did not succeed, and the evidence does not settle why. The cause is null.",
        "No rule proves a cause.",
        "The finding's own advice says what would settle it.",
    ),
    Code.DERIVATION_DIFFERS: Entry(
        "keys",
        "A vector or key that a log prints is not the one that we derive.",
        "The program holds another key, or puts another identity or network name into the derivation.",
        "Compare what goes into the first value that differs. All values after it differ because of it.",
    ),
    Code.KEY_FILE_MISMATCH: Entry(
        "limits",
        "Your key for this subscriber is not the one in use. That says nothing against the session.",
        "The challenge does not verify with your key as written, and the peer does not refuse it.",
        "Correct the key file to have this login checked.",
    ),
    Code.GIVEN_SECRET_MISMATCH: Entry(
        "limits",
        "Your RADIUS secret is not the one used on this link. That says nothing against the session.",
        "Nothing on the link verifies with it, and nothing shows that its two ends disagree.",
        "Give this link's secret with another --radius-secret.",
    ),
    Code.IKE_KEY_MISMATCH: Entry(
        "limits",
        "An IKE message does not decrypt with your keys for its SA. That says nothing against the network.",
        "Its checksum does not verify with them, or what they decrypt is no chain of payloads.",
        "Check this SPI's row: SK_ei, SK_er, the cipher, SK_ai, SK_ar. If other messages from the same end decrypt, "
        "this one is damaged in the capture.",
    ),
    Code.IKE_KEYS_NEEDED: Entry(
        "limits",
        "IKE_AUTH is encrypted, so any EAP in it cannot be seen. The SIM's key does not open it.",
        "No IKE keys are given, or none that fit. Each IKE SA has keys of its own.",
        "Give --ike-keys an ikev2_decryption_table (strongSwan's save-keys plugin writes one) or a strongSwan log "
        "with ike = 4, from the time of the capture. Or capture Diameter or RADIUS behind the gateway.",
    ),
    Code.NONSTANDARD_DERIVATION: Entry(
        "limits",
        "Both sides agree on a derivation that is not the standard one for the packets captured.",
        "The MACs verify only with a variation, and neither side objects.",
        "Nothing failed here, but another peer or server may not agree.",
    ),
    Code.NOT_VERIFIED: Entry(
        "limits",
        "Keys were given, but this login could not be checked with them.",
        "The subscriber has no key, or the capture lacks something that goes into the keys.",
        "Capture whole packets from the start of a full login, and give that subscriber's key.",
    ),
    Code.LIMIT_REACHED: Entry(
        "limits",
        "A key or vector that was not tried may fit: a search stopped at its bound, or old vectors were forgotten.",
        "Nothing that was tried fits, and more was left. The finding says how much was tried.",
        "Run it again with a key file of only the likely rows.",
    ),
}
