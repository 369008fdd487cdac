"""Opens TLS on TCP with the secrets of a key log, and hands the plain bytes to the protocol that wants them.

Of the handshake only the two randoms are read. The tags show the suite, and when one key gives way to the next.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from msgspec import Struct, field

from dissect.inputs.key_log import EARLY_SECRET, MASTER_SECRET, KeyLog, add_secrets
from dissect.model.frames import Frame, FrameAfterSecrets
from dissect.model.limits import LIMITS
from dissect.model.places import Endpoint
from dissect.model.text import lines_of
from dissect.net.protocol import Context, Found, Options, Outline, Reader
from dissect.net.streams import Connection, Direction, Piece

if TYPE_CHECKING:
    from dissect.crypto.tls import RecordKey
    from dissect.net.stack import Stack

TLS = "TLS"
_HTTPS = 443
_PLAIN_PORTS = {5658: 3868, 5868: 3868, 2083: 1812, _HTTPS: 80}  # where the same protocol runs without TLS
PORTS_OF_LOGINS = {5658: "Diameter", 5868: "Diameter", 2083: "RadSec"}
_RADSEC_SECRET = b"radsec"  # RFC 6614 §2.3
_CHANGE_CIPHER_SPEC, _HANDSHAKE, _APPLICATION_DATA = 20, 22, 23
_SERVER_HELLO, _HEADER, _RANDOM = b"\2", 5, slice(11, 43)

_RECORD = re.compile(rb"[\x14-\x17]\x03[\x00-\x03][\x00-\x48].", re.DOTALL)  # at most 18 kB long
_CLIENT_HELLO = re.compile(rb"\x16\x03[\x00-\x03][\x00-\x40].\x01\x00..\x03[\x01-\x03].{32}", re.DOTALL)
_OFFERS_H2 = rb"(?s)\x00\x10\x00.\x00.(?:\x08http/1\.1)?\x02h2"
_LOSS = "TLS records are missing or damaged here; the rest is read"
_HOW_TO_OPEN = "give the key log of either end (SSLKEYLOGFILE) with --tls-keys, and capture from the connection's start"


def starts_a_record(data: bytes) -> bool:
    return _RECORD.match(data) is not None


def client_random(data: bytes) -> bytes | None:
    """If the bytes start with a ClientHello."""
    return data[_RANDOM] if _CLIENT_HELLO.match(data) else None


class _Side(Struct, eq=False):
    """`keys` are those that the next record may be under. `failures` counts the records since the last that opened."""

    plain: Direction
    keys: list["RecordKey"] = field(default_factory=list)
    current: "RecordKey | None" = None
    unread: bytes = b""
    has_changed_cipher: bool = False
    failures: int = 0
    failed_at: Frame | None = None

    def open(self, record: bytes) -> tuple[int, bytes, int] | None:
        """The content's type, the content, and how many records before it were not seen."""
        for skipped in range(LIMITS.tls_records_lost + 1):
            for key in self.keys:
                if opened := key.open(record, key.sequence + skipped):
                    key.sequence += skipped + 1
                    if key is not self.current:
                        later = [one for one in self.keys[self.keys.index(key) :] if one.suite == key.suite]
                        self.current, self.keys = key, later if later[1:] else [key, *key.successors()]
                    return *opened, skipped
        return None

    def records(self, data: bytes) -> Iterator[bytes]:
        """What is no record is passed over. The number of the next that opens shows what was lost with it."""
        data, position = self.unread + data, 0
        while header := _RECORD.search(data, position):
            start = header.start()
            if (position := header.end() + int.from_bytes(header[0][3:])) > len(data):
                self.unread = data[start:]
                return
            yield data[start:position]
        self.unread = data[max(position, len(data) - _HEADER + 1) :]


class _Session(Struct, eq=False):
    client: Endpoint
    client_random: bytes
    secrets: dict[str, bytes]
    server_random: bytes | None = None
    protocol: str | None = None
    sides: dict[Endpoint, _Side] = field(default_factory=dict)

    def first_keys(self, sender: Endpoint) -> list["RecordKey"]:
        from dissect.crypto.tls import keys_of_tls12, keys_of_tls13  # other runs do without the ciphers

        of_client = sender == self.client
        if master := self.secrets.get(MASTER_SECRET):
            return list(keys_of_tls12(master, self.client_random, self.server_random or b"", of_client))
        end = "CLIENT" if of_client else "SERVER"
        labels = f"{end}_HANDSHAKE_TRAFFIC_SECRET", f"{end}_TRAFFIC_SECRET_0"
        return [key for label in labels for key in keys_of_tls13(self.secrets.get(label, b""))]


class Tls(Reader):
    """What TLS carries goes to a stack of its own, in which RADIUS has the secret of RadSec."""

    def __init__(self, context: Context, make_stack: Callable[[Options], "Stack"]) -> None:
        super().__init__(context)
        self._make_stack = make_stack
        self._log: KeyLog = dict(context.options.tls_keys or {})
        self._sessions: dict[Connection, _Session] = {}
        self._is_in_use = False

    @cached_property
    def _inner(self) -> "Stack":
        self._is_in_use, options = True, self.context.options
        secrets = tuple(dict.fromkeys((_RADSEC_SECRET, *options.radius_secrets)))
        return self._make_stack(options._replace(radius_secrets=secrets, tls_keys=None))

    def take_secrets(self, frame: FrameAfterSecrets) -> None:
        if trouble := add_secrets(self._log, lines_of(frame.secrets))[1]:
            self.context.warn_once(frame, f"in the secrets block before it, {trouble}")

    def outline(self, time: float) -> Outline | None:
        return None if self._log else ()

    def opens(self, data: bytes) -> bool:
        return bool(self._log) and client_random(data) in self._log

    def is_indifferent(self) -> bool:
        """Whether TLS that is not on the port of a protocol can be neither opened nor worth a word any more."""
        return not self._log and self.context.contents.closed_tls is not None

    def notice_closed(self, frame: Frame, ports: Sequence[int], data: bytes, name: str | None = None) -> bool:
        """Whether bytes that are not opened look like TLS. If they may hide a login, the user is to hear of it."""
        if not starts_a_record(data):
            return False
        contents = self.context.contents
        name = next(filter(None, map(PORTS_OF_LOGINS.get, ports)), name)
        if name:
            self.context.warn_once(frame, f"{name} is encrypted by TLS; {self._remedy()}")
        elif not contents.closed_tls and (_HTTPS in ports or (client_random(data) and re.search(_OFFERS_H2, data))):
            contents.closed_tls = f"{frame.place}: if this TLS connection carries the logins, {self._remedy()}"
        return True

    def _remedy(self) -> str:
        if self._log:
            return "to open it, the capture must hold the connection's start, and the key log its secrets"
        return _HOW_TO_OPEN

    def read_piece(self, piece: Piece) -> Found:
        direction, frame = piece.direction, piece.frame
        ports = direction.sender.port or 0, direction.receiver.port or 0
        session = self._session(piece)
        if session is None:
            # It is followed, so a protocol wants its port. Only on the web's does that say little.
            self.notice_closed(frame, ports, piece.data, None if _HTTPS in ports else "this connection")
            return ()
        found: list[object] = []
        for plain in self._plain_pieces(session, piece):
            if session.protocol is None and plain.data:
                from_port, to_port = (_PLAIN_PORTS.get(port, port) for port in ports)
                session.protocol = self._inner.who_wants(from_port, to_port, None, plain.data)
            if session.protocol:
                found += self._inner.read_piece(session.protocol, plain)
        return found

    def _session(self, piece: Piece) -> _Session | None:
        connection = piece.direction.connection
        session, random = self._sessions.pop(connection, None), client_random(piece.data)
        if random and not (session and session.client_random == random):
            self._close(session)
            session = _Session(piece.direction.sender, random, self._log[random]) if random in self._log else None
            if session and EARLY_SECRET in session.secrets:
                connection.doubt_at = piece.frame.time
                self.context.warn_once(piece.frame, "early data (0-RTT) of TLS is not read")
        if session:
            self._sessions[connection] = session  # the longest idle first
        if len(self._sessions) > LIMITS.stream_directions:  # TCP has forgotten it already
            self._close(self._sessions.pop(next(iter(self._sessions))))
        return session

    def _plain_pieces(self, session: _Session, piece: Piece) -> Iterator[Piece]:
        direction, frame, data, lost = piece
        connection, sender = direction.connection, direction.sender
        if (side := session.sides.get(sender)) is None:
            side = session.sides[sender] = _Side(Direction(connection, sender, direction.receiver))
        for record in side.records(data):
            if record[0] == _APPLICATION_DATA or (side.has_changed_cipher and MASTER_SECRET in session.secrets):
                yield from self._opened(session, side, frame, record)
            elif record[0] == _CHANGE_CIPHER_SPEC:
                side.has_changed_cipher = True
            elif record[0] == _HANDSHAKE and record[_HEADER:].startswith(_SERVER_HELLO):
                session.server_random = session.server_random or record[_RANDOM]
        if lost:
            side.unread, connection.doubt_at = b"", frame.time
            self.context.warn_once(frame, _LOSS)
        connection.stalled_at.pop((TLS, sender), None)
        if side.unread or side.failures:  # it may hold the answer that a login waits for
            connection.stalled_at[TLS, sender] = (side.failed_at or frame).time or 0.0

    def _opened(self, session: _Session, side: _Side, frame: Frame, record: bytes) -> Iterator[Piece]:
        if side.failures >= LIMITS.tls_records_that_do_not_open:
            return
        side.keys = side.keys or session.first_keys(side.plain.sender)
        if (opened := side.open(record)) is None:
            side.failures, side.failed_at = side.failures + 1, side.failed_at or frame
            return
        kind, content, skipped = opened
        side.failures, side.failed_at = 0, None
        if skipped:
            side.plain.connection.doubt_at = frame.time
            self.context.warn_once(frame, _LOSS)
            yield Piece(side.plain, frame, b"", "a TLS record before this frame")
        if kind == _APPLICATION_DATA and content:
            yield Piece(side.plain, frame, content)

    def _close(self, session: _Session | None) -> None:
        for side in session.sides.values() if session else ():
            if side.failed_at and side.current:
                self.context.warn_once(side.failed_at, "from here on, the secrets do not open this TLS connection")
            elif side.failed_at:
                causes = "they are wrong, part of the handshake is missing, or the cipher is none of AES-GCM, AES-CCM"
                self.context.warn_once(side.failed_at, f"the secrets do not open TLS: {causes} and ChaCha20-Poly1305")

    def expire(self, time: float) -> Found:
        return self._inner.expire(time) if self._is_in_use else ()

    def pause(self) -> Found:
        return self._inner.pause() if self._is_in_use else ()

    def end_input(self, source: str) -> Found:
        return self._inner.end_input(source) if self._is_in_use else ()

    def finish(self) -> Found:
        for session in self._sessions.values():
            self._close(session)
        return list(self._inner.finish()) if self._is_in_use else ()
