"""Writes what `radiusd -X` prints for the packets of a generated load, in the layout of FreeRADIUS 3.2."""

import hashlib
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path

from benchmarks.network import read_pcap
from dissect.crypto.primitives import xor
from tests.support.wire import SECRET

HEADERS = 42
_CODES = {1: "Received Access-Request", 2: "Sent Access-Accept", 3: "Sent Access-Reject", 11: "Sent Access-Challenge"}
_TEXTS = {1: "User-Name", 31: "Calling-Station-Id", 77: "Connect-Info"}
_OCTETS = {24: "State", 79: "EAP-Message", 80: "Message-Authenticator", 102: "EAP-Key-Name"}
_FIXED = {
    6: "Service-Type = Framed-User",
    12: "Framed-MTU = 1400",
    61: "NAS-Port-Type = Wireless-802.11",
    185: "WLAN-Reason-Code = 23",
}
_NAS_IP_ADDRESS, _VENDOR, _EAP = 4, 26, 79
_MPPE = {16: "MS-MPPE-Send-Key", 17: "MS-MPPE-Recv-Key"}
_PROCESSING = """\
session-state: No cached attributes
# Executing section authorize from file raddb/radiusd.conf
  authorize {{
eap: Peer sent EAP Response (code 2) ID {identifier} length {length}
eap: No EAP Start, assuming it's an on-going EAP conversation
    [eap] = updated
  }} # authorize = updated
Found Auth-Type = eap
# Executing group from file raddb/radiusd.conf
  authenticate {{
eap: Expiring EAP session with state 0x{state}
eap: Finished EAP session with state 0x{state}
eap: Previous EAP request found for state 0x{state}, released from the list
eap: Calling submodule eap_sim to process data
eap: EAP session adding &reply:State = 0x{state}
    [eap] = handled
  }} # authenticate = handled
Using Post-Auth-Type Challenge
Post-Auth-Type sub-section not found.  Ignoring.
# Executing group from file raddb/radiusd.conf"""


def attributes(packet: bytes) -> Iterator[tuple[int, bytes]]:
    at = 20
    while at < len(packet):
        yield packet[at], packet[at + 2 : at + packet[at + 1]]
        at += packet[at + 1]


def mppe_key(salted: bytes, request_authenticator: bytes) -> bytes:
    chains = request_authenticator + salted[:2], salted[2:18], salted[18:34]
    return xor(salted[2:], b"".join(hashlib.md5(SECRET + chain).digest() for chain in chains))[1:33]


def _listing(frame: bytes, request: bytes) -> Iterator[str]:
    packet = frame[HEADERS:]
    ends = [
        f"{IPv4Address(frame[at : at + 4])}:{int.from_bytes(frame[to : to + 2])}" for at, to in ((26, 34), (30, 36))
    ]
    yield f"{_CODES[packet[0]]} Id {packet[1]} from {ends[0]} to {ends[1]} length {len(packet)}"
    for kind, value in attributes(packet):
        if kind == _VENDOR:
            yield f"  {_MPPE[value[4]]} = 0x{mppe_key(value[6:], request[4:20]).hex()}"
        elif kind == _NAS_IP_ADDRESS:
            yield f"  NAS-IP-Address = {IPv4Address(value)}"
        elif kind in _TEXTS:
            yield f'  {_TEXTS[kind]} = "{value.decode()}"'
        else:
            yield f"  {_OCTETS[kind]} = 0x{value.hex()}" if kind in _OCTETS else f"  {_FIXED[kind]}"


def exchanges(capture: Path) -> Iterator[tuple[bytes, bytes]]:
    """The frames of each request and its reply, in the order of the replies."""
    waiting: dict[tuple[bytes, int], bytes] = {}
    for _, frame in read_pcap(capture):
        code, identifier = frame[HEADERS : HEADERS + 2]
        if code == 1:
            waiting[frame[26:30], identifier] = frame
        else:
            yield waiting.pop((frame[30:34], identifier)), frame


def write_debug_log(capture: Path, path: Path) -> None:
    """With -X the server has one thread, so each request's lines stand together."""
    with path.open("w", newline="\n") as log:
        log.write("FreeRADIUS Version 3.2.1\nReady to process requests\n")
        for number, (asked, frame) in enumerate(exchanges(capture)):
            request = asked[HEADERS:]
            eap = dict(attributes(request))[_EAP]
            processing = _PROCESSING.format(identifier=eap[1], length=len(eap), state=request[4:12].hex())
            lines = *_listing(asked, request), *processing.split("\n"), *_listing(frame, request), "Finished request"
            log.write("".join(f"({number}) {line}\n" for line in lines) + "Waking up in 4.9 seconds.\n")
