"""Follows each UE's NAS messages, and sorts them into logins.

A login goes from the UE's first message to the network's Accept or Reject, or to the release of its connection. What
follows on that connection within a few seconds stays with it, so that its keys can decipher that too.
"""

from collections.abc import Hashable
from functools import lru_cache

from msgspec import Struct

from dissect.inputs.events import NasEvent
from dissect.model.frames import Frame
from dissect.model.messages import Carrier, Conversation, Message
from dissect.model.mobile import AuthAnswer, System
from dissect.model.places import Endpoint
from dissect.model.recent import Recent
from dissect.model.records import often_changed
from dissect.model.verdicts import FAILURE, SUCCESS
from dissect.net.ip import Datagram, ends_of
from dissect.net.protocol import Context, Found, Reader
from dissect.net.streams import Connection, Piece
from dissect.protocols.nas.ran import NGAP, S1AP, Dialect, Procedure, parse_ran
from dissect.schemas import nas_scan as nas
from dissect.schemas.eap_scan import scan
from dissect.schemas.nas_scan import (
    CIPHERED,
    KINDS,
    PASSING,
    Attach,
    NasChallenge,
    NasRefusal,
    Passing,
    SecurityMode,
    content_of,
    split_nas,
    type_of,
)
from dissect.schemas.plmn import Plmn, plmns_in_ran

CARRIERS = {
    system: Carrier(name, reaches_peer=True, asks_again=False, tree="nas", near_node=node)
    for system, name, node in ((System.EPS, "EPS NAS", "MME"), (System.FIVE_G, "5G NAS", "AMF"))
}
_BY_LINK_TYPE = {150: S1AP, 152: NGAP}  # srsRAN's; 148 and 151 hold NAS alone
_BY_NAME = {"S1AP": S1AP, "NGAP": NGAP}
_GSMTAP_NAS, _GSMTAP_UPLINK = b"\x12", 0x40
_AFTERMATH_SECONDS, _STALE_SECONDS = 3.0, 60.0
_INITIAL_UE, _UPLINK, _, _SETUP, _RELEASE = Procedure
_STARTING = {system: (*opening, nas.CHALLENGING[system]) for system, opening in nas.OPENING.items()}


class _Link(Struct, gc=False):
    """The way that one message came. `name` stands for the link in a route, unless it has addresses."""

    system: System
    name: Hashable
    sender: Endpoint | None = None
    receiver: Endpoint | None = None


@often_changed
class _Ue(Struct, eq=False, gc=False):
    """`ciphering` is the algorithm of the last Security Mode Command. `sent` has each side's last message.

    `challenge` is one that came before the `cell` was known.
    """

    conversation: Conversation
    time: float
    sent: list[bytes]
    cell: tuple[Plmn, ...] = ()
    abba: bytes = nas.ABBA
    ciphering: int | None = None
    challenge: NasChallenge | None = None
    is_challenged: bool = False
    has_refused: bool = False
    is_secured: bool = False
    is_over: bool = False

    def accept(self) -> None:
        """With no challenge before it, the UE has come back under a kept context."""
        self.conversation.makes_session &= self.is_challenged or self.is_over
        self.conversation.went_on = True
        self.end()

    def end(self) -> None:
        self.is_over, self.conversation.awaits_verdict = True, False


@lru_cache(maxsize=4096)
def _route_and_name(base_station: Endpoint, core: Endpoint | None) -> tuple[Hashable, str]:
    return (base_station, core), base_station.host


def _begin(link: _Link, from_peer: bool, time: float, earlier: _Ue | None) -> _Ue:
    client, server = (link.sender, link.receiver) if from_peer else (link.receiver, link.sender)
    conversation = Conversation(CARRIERS[link.system], link.name, client, server)
    conversation.makes_session = False
    if client:
        conversation.route, conversation.access_point = _route_and_name(client, server)
    if type(link.name) is Connection:
        conversation.stream = link.name
    ue = _Ue(conversation, time, [b"", b""])
    if earlier:
        ue.cell, ue.ciphering = earlier.cell, earlier.ciphering
    return ue


def _starts_anew(ue: _Ue, system: System, kind: int, plain: bytes) -> bool:
    """For a request or a challenge."""
    if kind == nas.CHALLENGING[system]:
        return ue.is_over or ue.is_secured
    return (ue.is_over or ue.is_challenged or kind != nas.FIRST_REQUEST or plain != ue.sent[1]) and not (
        ue.is_secured and not ue.is_over and system is nas.FIVE_G  # the whole request, now that it is safe
    )


class Nas(Reader):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._ues: Recent[_Ue] = Recent()

    def read_piece(self, piece: Piece) -> Found:
        direction, frame, data, lost = piece
        connection = direction.connection
        if lost:
            connection.doubt_since(frame.time)
            self.context.warn_once(frame, f"the capture lacks part of an {connection.protocol} association")
        dialect = _BY_NAME[connection.protocol]
        found = self._ran(frame, dialect, data, _Link(dialect.system, connection, direction.sender, direction.receiver))
        return () if type(found) is str else found

    def read_frame(self, frame: Frame) -> Found | str:
        tap = frame.source, frame.interface
        if dialect := _BY_LINK_TYPE.get(frame.link_type):
            return self._ran(frame, dialect, frame.data, _Link(dialect.system, tap))
        return self._nas(frame, _Link(nas.system_of(frame.data), tap), tap, frame.data, None)

    def read_datagram(self, frame: Frame, datagram: Datagram) -> Found | str | None:
        packet = datagram.data
        if packet[:1] != b"\2" or packet[2:3] != _GSMTAP_NAS or not 16 <= 4 * packet[1] < len(packet):
            return None
        name, raw = ("GSMTAP", ends_of(datagram.flow)[0]), packet[4 * packet[1] :]
        return self._nas(frame, _Link(System.EPS, name), name, raw, bool(packet[4] & _GSMTAP_UPLINK))

    def read_event(self, event: NasEvent) -> Found:
        frame, tap = event.frame, (event.frame.source, event.frame.interface)
        if dialect := _BY_NAME.get(event.protocol):
            name = frozenset({event.sender, event.receiver}) if event.sender else tap
            found = self._ran(frame, dialect, event.raw, _Link(dialect.system, name, event.sender, event.receiver))
        else:
            found = self._nas(frame, _Link(nas.system_of(event.raw), tap), (tap, event.ue), event.raw, event.from_peer)
        return () if isinstance(found, str) else found

    def _ran(self, frame: Frame, dialect: Dialect, pdu: bytes, link: _Link) -> Found | str:
        procedure = dialect.procedures.get(pdu[:2])
        if procedure is None:
            return f"{dialect.name} without NAS"
        parsed = parse_ran(pdu, dialect is NGAP)
        if parsed is None:
            self.context.warn_once(frame, f"an {dialect.name} message is cut off or damaged, so it is left out")
            return f"damaged {dialect.name}"
        number, raw, plmn, ran_key = parsed
        key = link.name, number
        if procedure is _RELEASE or (not raw and procedure is _SETUP):
            return self._without_nas(frame, dialect, key, procedure, ran_key)
        if not raw or number is None:
            return f"{dialect.name} without NAS"
        if procedure is _INITIAL_UE and (ue := self._ues.get(key)) and (ue.sent[1] != raw or ue.sent[0]):
            self._ues.drop(key)  # base stations give an id out again
        from_peer = procedure is _UPLINK or procedure is _INITIAL_UE
        found = self._nas(frame, link, key, raw, from_peer)
        if from_peer:
            if not (ue := self._ues[key]).cell:
                ue.cell = plmns_in_ran(plmn)
                if ue.challenge:
                    ue.challenge.cell = ue.cell
        elif procedure is _SETUP:
            if type(found[0].pdu) is Passing:
                found[0].pdu = Passing(dialect.system, ran_key)
            self._ues[key].accept()
        return found

    def _without_nas(
        self, frame: Frame, dialect: Dialect, key: Hashable, procedure: Procedure, ran_key: bytes | None
    ) -> Found | str:
        ue, time = self._ues.get(key), frame.time or 0.0
        if procedure is _RELEASE:
            self._ues.drop(key)
        if ue is None or ue.is_over or not ue.is_challenged or time - ue.time > _STALE_SECONDS:
            if ue and procedure is _SETUP:
                ue.accept()
            return f"{dialect.name} without NAS"
        name = "UE Context Release Command" if procedure is _RELEASE else "Initial Context Setup Request"
        pdu, tap = Passing(dialect.system, ran_key), (frame.source, frame.interface)
        message = Message(ue.conversation, frame.place, frame.time, tap, name, False, pdu)
        if procedure is _SETUP:
            ue.conversation.went_on = True
        elif ue.has_refused:
            message.result = FAILURE
        ue.time = time
        ue.end()
        return (message,)

    def _nas(self, frame: Frame, link: _Link, key: Hashable, raw: bytes, from_peer: bool | None) -> tuple[Message, ...]:
        system, time, ue = link.system, frame.time or 0.0, self._ues.get(key)
        header, start = split_nas(raw)
        plain, may_be_ciphered = raw[start:], header in CIPHERED
        kind = 0 if may_be_ciphered and ue and ue.ciphering and link.sender else type_of(plain)
        if known := KINDS[system].get(kind):
            name = known.name
        else:
            name, plain = "Ciphered NAS message" if may_be_ciphered else "NAS message", raw
        if from_peer is None:
            from_peer = known.from_peer is not False if known else header != 3
        if (
            ue is None
            or time - ue.time > (_AFTERMATH_SECONDS if ue.is_over else _STALE_SECONDS)
            or (kind in _STARTING[system] and _starts_anew(ue, system, kind, plain))
        ):
            self._ues.put(key, ue := _begin(link, from_peer, time, ue), time)
        repeat = plain == ue.sent[from_peer] and not (ue.has_refused or (ue.is_secured and not header))
        ue.time, ue.sent[from_peer] = time, plain
        tap = frame.source, frame.interface
        message = Message(ue.conversation, frame.place, frame.time, tap, name, from_peer, None, frame.cut, repeat)
        message.wire = raw
        try:
            content = content_of(system, kind, plain) if known else None
        except ValueError as error:
            content, message.fault = None, None if frame.cut or may_be_ciphered else str(error)
        if content is None:
            message.pdu = PASSING[system]
            if kind in nas.ACCEPTING[system]:
                ue.accept()
            elif not ue.is_secured and may_be_ciphered and not from_peer and ue.is_challenged:
                ue.conversation.went_on = True  # the capture lacks the Security Mode Command
            return (message,)
        message.pdu = content.pdu
        if content.abba:
            ue.abba = content.abba
        _take(ue, message, kind)
        if not content.eap:
            return (message,)
        packet = scan(content.eap)
        return message, Message(ue.conversation, message.place, frame.time, tap, name, from_peer, packet, False, repeat)


def _take(ue: _Ue, message: Message, kind: int) -> None:
    conversation, pdu = ue.conversation, message.pdu
    if type(pdu) is Attach:
        if pdu.identity:
            conversation.user_name, conversation.makes_session = pdu.identity.encode(), True
    elif type(pdu) is SecurityMode:
        pdu.abba, pdu.on_3gpp = ue.abba, bool(ue.cell)
        ue.ciphering, ue.is_secured, ue.has_refused = pdu.ciphering, True, False
        conversation.makes_session, conversation.awaits_verdict = ue.is_challenged, ue.is_challenged and not ue.is_over
        message.result = SUCCESS
    elif type(pdu) is NasRefusal:
        conversation.makes_session |= not ue.is_secured and (kind == nas.REJECT or pdu.cause is None)
        message.result, message.overrules, message.reason = FAILURE, True, nas.reason_of(pdu)
        ue.end()
    elif not ue.is_over:
        if not ue.is_challenged:
            message.follows_gap = message.from_peer
        conversation.makes_session = ue.is_challenged = True
        ue.has_refused = type(pdu) is AuthAnswer and pdu.res is None
        if type(pdu) is NasChallenge:
            pdu.cell, ue.challenge = ue.cell, None if ue.cell else pdu
            if not message.repeat:
                ue.sent[True] = b""
