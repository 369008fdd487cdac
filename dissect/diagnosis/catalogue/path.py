"""The codes on the links and on the nodes between the two ends."""

from dissect.diagnosis.catalogue.codes import Code, Entry

ENTRIES = {
    Code.STATE_LOST: Entry(
        "path",
        "The server that got a request holds no state for this login, so it must refuse or ignore it.",
        "The request lacks the State of the last Access-Challenge, has another, or goes to another server, and is "
        "refused; or the server says so. It is only likely when the server refuses a request that came late or had to "
        "be repeated.",
        "Have each node echo State unchanged, and send all requests of one login to the same server.",
    ),
    Code.REPLY_FROM_WRONG_ADDRESS: Entry(
        "path",
        "The reply comes from another address or port than the request went to, so the client drops it.",
        "The reply answers that very request, and the client then sends the request again.",
        "Have the server answer from the address that it was asked on: bind it to that address, or mend the NAT.",
    ),
    Code.UNKNOWN_CLIENT: Entry(
        "path",
        "The server does not know the access point or proxy that asks it, and ignores its requests.",
        "A packet or a log says so.",
        "Add this client's address and secret to the server's list of clients.",
    ),
    Code.HSS_UNREACHABLE: Entry(
        "path",
        "The server could not get a vector, since its HSS or HLR is down or out of reach.",
        "A packet or a log says so.",
        "Leave the card and the subscription alone. Check the HSS, and the server's link to it.",
    ),
    Code.MSK_MISSING: Entry(
        "path",
        "EAP succeeded, but Access-Accept has no keys, so the access point cannot do the Wi-Fi handshake.",
        "The whole Access-Accept of a method that makes keys lacks MS-MPPE-Recv-Key. With two links, the node that "
        "drops it is named.",
        "Let MS-MPPE-Recv-Key and MS-MPPE-Send-Key through the attribute filter of the server and of each proxy.",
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
        "The peer's last packet got no answer. A Failure after that is only the access point or a proxy giving up.",
        "It is sent again, or to another server; or, on EAPOL, the capture goes on for 5 seconds or more. If the other "
        "server refuses it, the cause is state-lost.",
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
        "The capture lacks part of a Diameter, S1AP or NGAP connection. Only the messages in that part are lost.",
        "TCP's sequence numbers or SCTP's TSNs skip, or a frame is cut short. The first five in each direction are "
        "named.",
        "Capture whole packets (tcpdump -s 0) with a larger buffer (-B), on every path of a multi-homed host.",
    ),
    Code.RETRANSMISSION: Entry(
        "transport",
        "Packets were sent again or duplicated.",
        "The same packet appears more than once on one link at one capture point. Copies do not count in a capture "
        "that has every packet twice.",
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
        "A node between two links changes an EAP packet, User-Name, the verdict, or RAND, AUTN, RES* or AUTS.",
        "The same step of one conversation has different bytes on each. It is an error if a MAC covers them and "
        "their receiver refuses them. A rewritten User-Name counts only if the server refuses that very request, and "
        "has not gone on after such a name before. Access-Accept that becomes Access-Reject is a warning beside "
        "rejected-after-auth.",
        "Make the node between the two links pass EAP packets, User-Name and the verdict on unchanged.",
    ),
}
