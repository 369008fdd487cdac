"""What a log says about a login."""

from collections.abc import Hashable

from msgspec import Struct

from dissect.inputs.logs.authors import Author
from dissect.inputs.logs.phrases import Phrase
from dissect.model.mobile import System
from dissect.model.places import Place


class Where(Struct, gc=False):
    """`login` is the program's own name for a whole login, and `task` for its work on one packet."""

    author: Author
    place: Place
    time: float | None
    login: Hashable = None
    task: Hashable = None


class LogEvent(Struct, eq=False, gc=False):
    where: Where

    @property
    def place(self) -> Place:
        return self.where.place

    def __repr__(self) -> str:
        """Without its bytes, which may be a key."""
        return f"{type(self).__name__}({self.place})"


class Envelope(Struct, eq=False, gc=False):
    """A RADIUS packet as a log lists it. A request and its reply share `exchange`; the ends are address and port."""

    name: str
    exchange: Hashable
    client: str
    server: str
    attributes: dict[str, bytes]

    def __repr__(self) -> str:
        return f"Envelope({self.name})"

    @property
    def msk(self) -> bytes | None:
        halves = self.attributes.get("MS-MPPE-Recv-Key", b""), self.attributes.get("MS-MPPE-Send-Key", b"")
        return b"".join(halves) if len(halves[0]) == len(halves[1]) == 32 else None


class LoggedPacket(LogEvent):
    """`eap` is empty for a RADIUS packet without one."""

    eap: bytes
    envelope: Envelope | None = None


class LoggedFrame(LogEvent):
    link_type: int
    data: bytes


class LoggedValue(LogEvent):
    """A vector's part or a key, named as in the standards. `rand` is set if the same line says which it is for.

    A `loose` value comes from a program that prints no packets. `system` is the one that its text speaks of.
    """

    name: str
    value: bytes
    rand: bytes | None = None
    loose: bool = False
    system: System | None = None


class LoggedDigest(LogEvent):
    """A SIP nonce, and the other parameters of Digest on its line."""

    rand: bytes
    autn: bytes
    parameters: dict[str, bytes]


class LoggedMention(LogEvent):
    """A line names a subscriber, or 5G's serving network."""

    subscriber: str | None
    serving: bytes | None


class LoggedWords(LogEvent):
    """`text` is the line, fit to be quoted."""

    phrase: Phrase
    text: str
    subscriber: str | None = None
    cause: int | str | None = None
    system: System | None = None


class LoggedIdentity(LogEvent):
    identity: bytes


class LoggedMethod(LogEvent):
    method: int


class LoggedVerdict(LogEvent):
    succeeded: bool


class PastedMessage(LogEvent):
    """A whole message of another protocol."""

    protocol: str
    data: bytes


LOG_EVENTS = (
    LoggedPacket, LoggedFrame, LoggedValue, LoggedDigest, LoggedMention, LoggedWords, LoggedIdentity, LoggedMethod,
    LoggedVerdict,
)  # fmt: skip
