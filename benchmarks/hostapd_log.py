"""Writes what `hostapd -dd` prints as a RADIUS server for the packets of a generated load, in the layout of 2.10.

What a capture does not show is made up: the IMSI behind a pseudonym, the names that are issued, and the values that no
reader compares. hostapd prints the EMSK of some fast re-authentications, and here that is hidden like the other keys.
"""

import hashlib
from collections.abc import Iterator
from ipaddress import IPv4Address
from pathlib import Path

from benchmarks.debug_log import HEADERS, attributes, exchanges, mppe_key
from dissect.schemas.numbers import At
from tests.support.logins import AKA, AKA_PRIME, SIM

_CODES = {1: "Access-Request", 2: "Access-Accept", 3: "Access-Reject", 11: "Access-Challenge"}
_TEXTS = {1: "User-Name", 31: "Calling-Station-Id", 77: "Connect-Info"}
_NUMBERS = {6: "Service-Type", 12: "Framed-MTU", 61: "NAS-Port-Type", 185: "WLAN-Reason-Code"}
_OCTETS = {24: "State", 26: "Vendor-Specific", 79: "EAP-Message", 80: "Message-Authenticator", 102: "EAP-Key-Name"}
_USER_NAME, _STATE, _VENDOR, _CALLER, _EAP, _KEY_NAME = 1, 24, 26, 31, 79, 102
_AKA_CHALLENGE, _REJECT, _RESYNC, _AKA_IDENTITY, _START, _SIM_CHALLENGE, _REAUTH, _ERROR = 1, 2, 4, 5, 10, 11, 13, 14
_SUBTYPES = {
    _AKA_CHALLENGE: "Challenge", _RESYNC: "Synchronization-Failure", _AKA_IDENTITY: "Identity", _START: "Start",
    _SIM_CHALLENGE: "Challenge", _REAUTH: "Re-authentication",
}  # fmt: skip
_OF_AKA = (At.CHECKCODE, At.AUTS, At.KDF)
_SIM_KEYS = {"K_encr": 16, "K_aut": 16, "keying material (MSK)": 64, "EMSK": 64}
_PRIME_KEYS = {"K_encr": 16, "K_aut": 32, "K_re": 32, "MSK": 64, "EMSK": 64}


def _dump(title: str, data: bytes) -> str:
    return f"{title} - hexdump(len={len(data)}): {data.hex(' ') or '[NULL]'}"


def _hidden(tag: str, sizes: dict[str, int]) -> list[str]:
    return [f"{tag}: {name} - hexdump(len={size}): [REMOVED]" for name, size in sizes.items()]


def _rows(title: str, text: bytes) -> list[str]:
    rows = (text[at : at + 16] for at in range(0, len(text), 16))
    return [f"{title} - hexdump_ascii(len={len(text)}):", *(f"     {row.hex(' '):50}{row.decode():16}" for row in rows)]


def _states(*names: str) -> list[str]:
    return [f"EAP: EAP entering state {name}" for name in names]


def _randomness(*sizes: int) -> list[str]:
    return [f"Get randomness: len={size} entropy=0" for size in sizes]


def _eap_attributes(eap: bytes) -> Iterator[tuple[At, bytes]]:
    at = 8
    while at < len(eap):
        yield At(eap[at]), eap[at + 2 : at + 4 * eap[at + 1]]
        at += 4 * eap[at + 1]


def _listing(packet: bytes) -> Iterator[str]:
    yield f"RADIUS message: code={packet[0]} ({_CODES[packet[0]]}) identifier={packet[1]} length={len(packet)}"
    for kind, value in attributes(packet):
        if kind in _TEXTS:
            name, shown = _TEXTS[kind], f"'{value.decode()}'"
        elif kind in _NUMBERS:
            name, shown = _NUMBERS[kind], str(int.from_bytes(value))
        elif kind in _OCTETS:
            name, shown = _OCTETS[kind], value.hex()
        else:
            name, shown = "NAS-IP-Address", str(IPv4Address(value))
        yield from (f"   Attribute {kind} ({name}) length={len(value) + 2}", f"      Value: {shown}")


class _Turn:
    """The lines about one request and its reply."""

    def __init__(self, asked: bytes, answered: bytes, msks: dict[bytes, bytes]) -> None:
        self._request, self._reply = asked[HEADERS:], answered[HEADERS:]
        self._asked, self._answered = dict(attributes(self._request)), dict(attributes(self._reply))
        self._eap, self._next, self._name = self._asked[_EAP], self._answered[_EAP], self._asked[_USER_NAME]
        self._client = f"{IPv4Address(asked[26:30])}:{int.from_bytes(asked[34:36])}"
        state = self._asked.get(_STATE) or self._answered[_STATE]
        self._session, self._msk = hex(int.from_bytes(state)), msks.get(state)
        self._about = f"RADIUS SRV: [{self._session} {IPv4Address(asked[26:30])}]"
        self._method = self._eap[4] if _STATE in self._asked else self._next[4]
        self._tag = "EAP-SIM" if self._method == SIM else "EAP-AKA"
        self._user = self._name.decode().partition("@")[0]
        self._filler = hashlib.sha512(self._request).digest()
        self._imsi = self._user[1:] if self._user.isdigit() else f"00101{int.from_bytes(self._filler[:4]):010}"

    def lines(self) -> Iterator[str]:
        yield f"RADIUS SRV: Received {len(self._request)} bytes from {self._client}"
        yield _dump("RADIUS SRV: Received data", self._request)
        yield from _listing(self._request)
        yield from self._response() if _STATE in self._asked else self._new_session()
        has_ended, has_succeeded = len(self._next) == 4, self._next[0] == 3
        yield from self._ending(has_succeeded) if has_ended else self._next_request()
        yield _dump("RADIUS SRV: EAP data from the state machine", self._next)
        if has_ended:
            yield f"{self._about} EAP authentication {'succeeded' if has_succeeded else 'failed'}"
        yield f"RADIUS SRV: Reply to {self._client}"
        yield from _listing(self._reply)
        if has_ended:
            yield f"{self._about} Sending {_CODES[self._reply[0]]}"
            yield f"RADIUS SRV: Removing completed session {self._session} after timeout"

    def _parsed(self) -> str:
        numbers = f"respId={self._eap[1]} respMethod={self._eap[4]}"
        return f"EAP: parseEapResp: rxResp=1 rxInitiate=0 {numbers} respVendor=0 respVendorMethod=0"

    def _new_session(self) -> Iterator[str]:
        yield from ("RADIUS SRV: Creating a new session", *_rows("RADIUS SRV: User-Name", self._name))
        yield "RADIUS SRV: Matching user entry found"
        yield f"RADIUS SRV: Calling-Station-Id: {self._asked[_CALLER].decode().lower().replace('-', ':')}"
        yield from (f"{self._about} New session created", "EAP: Server state machine created")
        yield from (f"RADIUS SRV: New session {self._session} initialized", self._received())
        yield from (*_states("INITIALIZE"), self._parsed(), "as0: CTRL-EVENT-EAP-STARTED 00:00:00:00:00:00")
        yield from (*_states("PICK_UP_METHOD"), "as0: CTRL-EVENT-EAP-PROPOSED-METHOD method=1")
        yield from (*_states("METHOD_RESPONSE"), *_rows("EAP-Identity: Peer identity", self._name))
        yield f"{self._about} EAP: EAP-Response/Identity '{self._name.decode()}'"
        yield from (*_states("SELECT_ACTION"), "EAP: getDecision: another method available -> CONTINUE")
        yield from (*_states("PROPOSE_METHOD"), f"EAP: getNextMethod: vendor 0 type {self._method}")
        if self._next[5] == _REAUTH:
            yield from self._goes_fast("IDENTITY")
        yield f"as0: CTRL-EVENT-EAP-PROPOSED-METHOD vendor=0 method={self._method}"
        yield f"{self._about} EAP: Propose EAP method vendor=0 method={self._method}"

    def _received(self) -> str:
        return _dump("RADIUS SRV: Received EAP data", self._eap)

    def _goes_fast(self, state: str) -> list[str]:
        said = f"Reauth username '{self._user}'", "Using fast re-authentication", f"{state} -> REAUTH"
        return [f"{self._tag}: {words}" for words in said]

    def _response(self) -> Iterator[str]:
        subtype, tag = self._eap[5], self._tag
        yield from (f"RADIUS SRV: Request for session {self._session}", self._received(), *_states("RECEIVED"))
        yield from (self._parsed(), *_states("INTEGRITY_CHECK"), *self._attributes())
        if subtype in (_REJECT, _ERROR):
            yield f"{tag}: Client {'rejected authentication' if subtype == _REJECT else 'reported error 0'}"
            yield f"{tag}: CHALLENGE -> FAILURE"
        elif len(self._next) == 4:
            yield from self._verification()
        elif self._next[5] == _REAUTH:
            yield from (*self._processing(), *self._goes_fast("START"))
        else:
            yield from self._vector()

    def _attributes(self) -> Iterator[str]:
        yield from _states("METHOD_RESPONSE")
        for kind, value in _eap_attributes(self._eap):
            yield from (
                f"EAP-SIM: Attribute: Type={kind:d} Len={len(value) + 2}",
                _dump("EAP-SIM: Attribute data", value),
            )
            code = f" {int.from_bytes(value)}" if kind is At.CLIENT_ERROR_CODE else ""
            yield f"{'EAP-AKA' if kind in _OF_AKA else 'EAP-SIM'}: AT_{kind.name}{code}"
            if kind is At.SELECTED_VERSION:
                yield "EAP-SIM: AT_SELECTED_VERSION 1"
        yield self._has_parsed(is_encrypted=False)

    def _has_parsed(self, is_encrypted: bool) -> str:
        aka = (SIM, AKA, AKA_PRIME).index(self._method)
        return f"EAP-SIM: Attributes parsed successfully (aka={aka} encr={is_encrypted:d})"

    def _processing(self) -> list[str]:
        subtype = self._eap[5]
        said = "EAP-SIM: Receive start response" if subtype == _START else f"EAP-AKA: Processing {_SUBTYPES[subtype]}"
        return [said] if subtype == _RESYNC else [said, *_rows(f"{self._tag}: Identity", self._name)]

    def _vector(self) -> Iterator[str]:
        """The request is worked through twice, since it waits for the HLR in between."""
        is_sim, is_resync, imsi = self._method == SIM, self._eap[5] == _RESYNC, f"IMSI '{self._imsi}'"
        kind, get = self._tag[4:], f"EAP-SIM DB: Get {'GSM triplets' if is_sim else 'AKA auth'} for {imsi}"
        asks = [*self._processing(), *[f"{self._tag}: Permanent username '{self._user}'"] * (not is_resync), get]
        yield from asks + [f"EAP-SIM DB: reporting AKA AUTS for {imsi}", get] * is_resync
        yield f"EAP-SIM DB: requesting {kind} authentication data for {imsi}"
        yield f"EAP-SIM DB: Added query 0x5600{self._filler[4:8].hex()}"
        wanted = "GSM authentication triplets" if is_sim else "AKA authentication data"
        yield f"{self._tag}: {wanted} not yet available - pending request"
        yield "EAP: Method has pending processing - wait before proceeding to METHOD_REQUEST state"
        yield f"EAP-SIM DB: Received from an external source - hexdump_ascii(len={206 if is_sim else 178}): [REMOVED]"
        yield f"EAP-SIM DB: External response={kind}-RESP-AUTH for IMSI {self._imsi}"
        yield "EAP-SIM DB: Authentication data parsed successfully - callback"
        yield from ("EAP: Callback for pending request received", f"RADIUS SRV: Request for session {self._session}")
        yield from (self._received(), "EAP: Method has completed pending processing - reprocess pending EAP message")
        yield from (*self._attributes(), *asks)
        found = "Pending entry -> 3 challenges" if is_sim else "Returning successfully received authentication data"
        yield from (f"EAP-SIM DB: {found}", *self._keys())
        yield f"{self._tag}: {'START' if is_sim else 'CHALLENGE' if is_resync else 'IDENTITY'} -> CHALLENGE"

    def _keys(self) -> Iterator[str]:
        identity = _rows(f"{self._tag}: Identity for MK derivation", self._name)
        if self._method != AKA_PRIME:
            sizes = {"MK": 20} if self._method == SIM else {"IK": 16, "CK": 16, "MK": 20}
            yield from (*identity, *_hidden(self._tag, sizes), *_hidden("EAP-SIM", _SIM_KEYS))
            return
        tag, autn = "EAP-AKA'", dict(_eap_attributes(self._next))[At.AUTN]
        yield from (f"{tag}: Derive (CK',IK') from (CK,IK)", *_hidden(tag, {"CK": 16, "IK": 16}), f"{tag}: FC = 0x20")
        yield from _rows(f"{tag}: P0 = Access network identity", b"WLAN")
        yield _dump(f"{tag}: P1 = SQN xor AK", autn[2:8])
        yield from _hidden(tag, {"Key = CK || IK": 32, "KDF output (CK' || IK')": 32, "CK'": 16, "IK'": 16})
        yield from (*identity, *_hidden(tag, _PRIME_KEYS))

    def _mac(self, action: str, eap: bytes, extra: int) -> list[str]:
        tag, size = ("EAP-AKA'", 32) if self._method == AKA_PRIME else ("EAP-SIM", 16)
        title = f"{tag}: {action} MAC"
        covered = _dump(f"{title} - msg", eap[:-16] + bytes(16)), _dump(f"{title} - extra data", self._filler[:extra])
        return [*covered, *_hidden(tag, {f"{action} MAC - K_aut": size}), _dump(f"{title}: MAC", eap[-16:])]

    def _verification(self) -> Iterator[str]:
        is_fast, tag, permanent = self._eap[5] == _REAUTH, self._tag, f"'0{self._imsi}'"
        if self._method != SIM:
            yield f"EAP-AKA: Processing {'Reauthentication' if is_fast else 'Challenge'}"
        yield from self._mac("Verify", self._eap, 16 if is_fast else 12 * (self._method == SIM))
        if is_fast:
            yield _dump("EAP-SIM: Decrypted AT_ENCR_DATA", b"\x13\1\0\1\6\3" + bytes(10))
            for kind, value, words in ((19, b"\0\1", "AT_COUNTER 1"), (6, bytes(10), "AT_PADDING")):
                yield f"EAP-SIM: Attribute: Type={kind} Len={len(value) + 2}"
                yield from (_dump("EAP-SIM: Attribute data", value), f"EAP-SIM: (encr) {words}")
            yield self._has_parsed(is_encrypted=True)
        yield f"{tag}: {_SUBTYPES[self._eap[5]]} response includes the correct AT_MAC"
        yield f"{tag}: {'REAUTH' if is_fast else 'CHALLENGE'} -> SUCCESS"
        if not is_fast:
            yield f"EAP-SIM DB: Add pseudonym '{self._issued(0)}' for permanent username {permanent}"
            yield "EAP-SIM DB: Added new pseudonym entry"
        yield f"EAP-SIM DB: Add reauth_id '{self._issued(1)}' for permanent identity {permanent}"
        yield f"EAP-SIM DB: {f'Replacing previous reauth_id: {self._user}' if is_fast else 'Added new reauth entry'}"
        yield _dump(f"{tag}: Derived Session-Id", self._answered[_KEY_NAME])

    def _issued(self, number: int) -> str:
        return self._filler[11 * number :].hex()[:21]

    def _ending(self, has_succeeded: bool) -> Iterator[str]:
        state = "SUCCESS" if has_succeeded else "FAILURE"
        yield from (_dump("EAP: Session-Id", self._answered.get(_KEY_NAME, b"")), *_states("SELECT_ACTION"))
        yield from (
            f"EAP: getDecision: method {'succeeded' if has_succeeded else 'failed'} -> {state}",
            *_states(state),
        )
        yield f"EAP: Building EAP-{state.title()} (id={self._next[1]})"
        yield f"as0: CTRL-EVENT-EAP-{state} 00:00:00:00:00:00"

    def _next_request(self) -> Iterator[str]:
        eap, is_fast = self._next, self._next[5] == _REAUTH
        yield from (*_states("METHOD_REQUEST"), f"EAP: building EAP-Request: Identifier {eap[1]}")
        yield f"{self._tag}: Generating {_SUBTYPES[eap[5]]}"
        if is_fast:
            yield from self._fast_keys()
        for kind, value in _eap_attributes(eap):
            if kind is At.IV:
                yield from _randomness(10) * (1 if is_fast else 2)
            yield f"   AT_{kind.name}"
            if kind is At.ENCR_DATA:
                first = ["COUNTER (1)", "NONCE_S"] if is_fast else [f"NEXT_PSEUDONYM ({self._issued(0)})"]
                inner = [f"   *AT_{name}" for name in (*first, f"NEXT_REAUTH_ID ({self._issued(1)})", "PADDING")]
                yield from (*_randomness(16), *inner, f"   (AT_ENCR_DATA data len {len(value) - 2})")
            elif kind is At.CHECKCODE and not is_fast:
                yield _dump("EAP-AKA: AT_CHECKCODE data", self._filler[:12] + self._eap)
            elif kind is At.MAC:
                yield from self._mac("Add", eap, 16 * (eap[5] == _SIM_CHALLENGE))
        yield from _states("SEND_REQUEST", "IDLE")
        yield "EAP: retransmit timeout 3 seconds (from dynamic back off; retransCount=0)"

    def _fast_keys(self) -> Iterator[str]:
        yield from (*_randomness(16), *_hidden(self._tag, {"NONCE_S": 16}))
        if self._method == AKA_PRIME:
            yield from _hidden("EAP-AKA'", {"MSK": 64, "EMSK": 64})
            return
        yield from (*_hidden("EAP-SIM", _SIM_KEYS), "EAP-SIM: Deriving keying data from reauth")
        yield from (*_rows("EAP-SIM: Identity", self._name), _dump("EAP-SIM: counter", b"\0\1"))
        yield from (_dump("EAP-SIM: NONCE_S", self._filler[:16]), *_hidden("EAP-SIM", {"MK": 20}))
        yield _dump("EAP-SIM: XKEY'", self._filler[16:36])
        yield from [_dump("EAP-SIM: keying material (MSK)", self._msk)] if self._msk else ()
        yield from _hidden("EAP-SIM", {"EMSK": 64})


def _msks(capture: Path) -> dict[bytes, bytes]:
    """By the State of their logins. hostapd prints that of a fast re-authentication before it asks the peer."""
    msks = {}
    for asked, answered in exchanges(capture):
        request = asked[HEADERS:]
        halves = [
            mppe_key(value[6:], request[4:20]) for kind, value in attributes(answered[HEADERS:]) if kind == _VENDOR
        ]
        if halves:
            msks[dict(attributes(request))[_STATE]] = halves[1] + halves[0]
    return msks


def write_hostapd_log(capture: Path, path: Path) -> None:
    """The server has one thread, so the lines of a request and its reply stand together."""
    msks = _msks(capture)
    with path.open("w", newline="\n") as log:
        log.write("Configuration file: hostapd.conf\nas0: AP-ENABLED \n")
        for asked, answered in exchanges(capture):
            log.write("\n".join(_Turn(asked, answered, msks).lines()) + "\n")
