"""One step of an EAP login with what came before it, as a requirement's test may see it."""

from collections.abc import Collection, Iterable, Iterator, KeysView
from enum import IntFlag
from itertools import pairwise
from typing import final

from msgspec import Struct

from dissect.auth.facts import Facts
from dissect.auth.methods.eap.gaps import has_gap
from dissect.auth.steps import Step
from dissect.model.records import often_changed
from dissect.model.verdicts import SUCCESS, VERIFIED, check_at
from dissect.native import kernel
from dissect.schemas.eap_scan import Attributes, EapPacket, eap_of
from dissect.schemas.identity import IdentityKind
from dissect.schemas.numbers import At, EapCode, EapType

_SIZED, _SUCCESS = (At.RAND, At.CHECKCODE), int(EapCode.SUCCESS)
_WITH_TRAITS = At.PADDING, At.NEXT_PSEUDONYM, At.NEXT_REAUTH_ID
_PERMANENT = IdentityKind.PERMANENT
_MOST_STEPS_BACK = 16  # more than a login has, unless it loops


@often_changed
class Transcript(Struct, gc=False):
    """The steps, and then EAP-Success. Until `trusted_from` is set, all of them are taken as they stand."""

    facts: Facts
    steps: list[Step]
    trusted_from: int | None = None
    was_read: bool = False
    """A test has asked for more than the layout, so its result holds for this login alone."""


def steps_with_success(facts: Facts) -> list[Step]:
    ending = facts.ending
    if facts.outcome is SUCCESS and ending and type(packet := ending.pdu) is EapPacket and packet.code == _SUCCESS:
        return [*facts.steps, Step(packet, packet, ending.place, False, [ending])]
    return facts.steps


class Trait(IntFlag):
    """Of the bytes in an attribute."""

    NOT_ZERO = 1
    NOT_ASCII = 2
    AT_SIGN = 4


def _traits_of(value: bytes) -> Trait:
    return Trait(
        Trait.NOT_ZERO * any(value) | Trait.NOT_ASCII * (not value.isascii()) | Trait.AT_SIGN * (b"@" in value)
    )


def _attribute_layout(attributes: Attributes) -> bytes:
    layout = [len(attributes)]
    for kind, value in attributes.items():
        layout += kind, len(value) // 4 if kind in _SIZED else _traits_of(value) if kind in _WITH_TRAITS else 0
    return bytes(layout)


@kernel()
def packed_layout(steps: Iterable[tuple[bool, int, int, int, Attributes, bytes | None, Attributes | None]]) -> bytes:
    return b"".join(
        bytes([*header, bool(plaintext)]) + _attribute_layout(attributes) + _attribute_layout(secret or {})
        for *header, attributes, plaintext, secret in steps
    )


def layout_of(steps: list[Step]) -> bytes:
    """All that a test can learn without setting `was_read`."""
    parts = []
    for step in steps:
        one = step.packet
        parts.append((step.from_peer, one.code, one.type, one.subtype, one.attributes, step.plaintext, step.secret))
    return packed_layout(parts)


def _is_as_sent(step: Step) -> bool:
    """It parses, and was neither cut, mended, made up from a log's words, nor changed between two links."""
    packet = step.packet
    if not packet.whole or packet.fault or all(copy.repair or copy.inferred or copy.fault for copy in step.copies):
        return False
    return all(eap_of(copy).raw == packet.raw or copy.cut or copy.inferred or copy.repair for copy in step.copies)


def run_starts(steps: list[Step]) -> list[int]:
    """For each step, where the unbroken run of sound steps that leads to it starts. That is past an unsound one."""
    starts = [0 if _is_as_sent(steps[0]) else 1]
    for index, (previous, step) in enumerate(pairwise(steps), 1):
        starts_anew = has_gap(previous, step) or step.packet.type == EapType.IDENTITY
        starts.append(index + 1 if not _is_as_sent(step) else index if starts_anew else starts[-1])
    return starts


@final
class Turn(Struct, gc=False):
    """Its first four properties, `has`, `size`, `secret_names`, `traits`, `previous` and `earlier` tell the layout.

    All else tells values.
    """

    _transcript: Transcript
    _index: int
    _step: Step

    @property
    def from_peer(self) -> bool:
        return self._step.from_peer

    @property
    def method(self) -> int:
        return self._step.packet.type

    @property
    def subtype(self) -> int:
        return self._step.packet.subtype

    @property
    def names(self) -> KeysView[int]:
        return self._step.packet.attributes.keys()

    def has(self, attribute: int) -> bool:
        return attribute in self._step.packet.attributes

    @property
    def previous(self) -> "Turn | None":
        """What the other end said just before, if the capture shows that."""
        transcript, index = self._transcript, self._index - 1
        if index < (transcript.trusted_from or 0) or transcript.steps[index].from_peer == self._step.from_peer:
            return None
        return Turn(transcript, index, transcript.steps[index])

    def earlier(self) -> Iterator["Turn"]:
        """The latest first, back to a gap."""
        transcript = self._transcript
        first = max(transcript.trusted_from or 0, self._index - _MOST_STEPS_BACK)
        return (Turn(transcript, index, transcript.steps[index]) for index in range(self._index - 1, first - 1, -1))

    def value(self, attribute: int) -> bytes:
        """Empty if the packet lacks it."""
        value = self._step.packet.attributes.get(attribute, b"")
        self._transcript.was_read |= bool(value)
        return value

    def size(self, attribute: int) -> int:
        """Of its value. The layout has it for AT_RAND and AT_CHECKCODE."""
        self._transcript.was_read |= attribute not in _SIZED
        return len(self._step.packet.attributes.get(attribute, b""))

    @property
    def follows_at_once(self) -> bool:
        """By the identifiers, no round is lost before this packet of the server's. Only then is absence evidence."""
        self._transcript.was_read = True
        packet, before = self._step.packet, self._transcript.steps[self._index - 1].packet
        return (packet.identifier - before.identifier) % 256 == (packet.code == EapCode.REQUEST)

    @property
    def identity_kind(self) -> IdentityKind | None:
        """Known if it is an IMSI, or was seen to be issued. A first digit alone is a convention."""
        self._transcript.was_read = True
        for claim in self._transcript.facts.claims:
            if claim.step is self._step and (claim.issued_at or claim.kind is _PERMANENT):
                return claim.kind
        return None

    def _is_decrypted(self) -> bool:
        """Only an AT_MAC that verifies shows that the sender had the keys that we decrypted with."""
        transcript, step = self._transcript, self._step
        return bool(step.plaintext) and (
            transcript.trusted_from is None or check_at(step.place, "AT_MAC", VERIFIED) in transcript.facts.checks
        )

    @property
    def secret_names(self) -> Collection[int] | None:
        """The attributes in AT_ENCR_DATA, if they could be decrypted and all parse."""
        return self._step.secret.keys() if self._step.secret is not None and self._is_decrypted() else None

    def _secret(self, attribute: int) -> bytes:
        return self._step.secret[attribute] if self._step.secret and attribute in (self.secret_names or ()) else b""

    def secret(self, attribute: int) -> bytes:
        """Its value in AT_ENCR_DATA. Empty if it is not among `secret_names`."""
        value = self._secret(attribute)
        self._transcript.was_read |= bool(value)
        return value

    def traits(self, attribute: int) -> Trait:
        """Of AT_PADDING or an issued identity in AT_ENCR_DATA."""
        return _traits_of(self._secret(attribute))

    @property
    def secret_is_garbled(self) -> bool:
        return self._step.secret is None and self._is_decrypted()
