"""Turns what the readers have found into the messages that users see, with their field trees."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import zip_longest

from dissect.auth.facts import Facts
from dissect.inputs.events import Atr, Change, Pps, SapChannel
from dissect.model import messages
from dissect.model.mobile import Registry
from dissect.model.places import Place
from dissect.net.bluetooth.setup import Setup
from dissect.protocols.card.exchange import Exchange
from dissect.protocols.card.observations import CARD
from dissect.protocols.sap.observations import SAP, Seen
from dissect.report.details.lanes import MOBILE_CARRIERS
from dissect.report.message import Message, moment
from dissect.schemas.eap_scan import EapPacket
from dissect.schemas.fields import Field
from dissect.schemas.sap_scan import Param
from dissect.trees.checks import key_fields, mobile_checks
from dissect.trees.envelopes import ENVELOPE_TREES, describer_of, protocol_of

_ENDPOINTS_REMEMBERED = 4096


def name_of(message: messages.Message) -> str:
    """The phrase after SIP's status is the sender's own text, so the standard's stands for it."""
    status = message.envelope.partition(" ")[0]
    if not status.isdecimal() or protocol_of(message) != "sip":
        return message.envelope
    from dissect.schemas.causes import cause_name

    return f"{status} {'OK' if status == '200' else cause_name(Registry.SIP, int(status)) or ''}".strip()


_Part = tuple[str, str, str, list[Field]]
"""A message's protocol, name, hex and fields."""


def _parts(message: messages.Message, facts: Facts | None, show_keys: bool, with_envelope: bool) -> list[_Part]:
    """The envelope and the packet in it. What the carrier said, and the keys, go with the last."""
    from dissect.trees.eap import carrier_fields, describe_packet  # loads construct, which `analyze` does without

    packet = message.pdu if isinstance(message.pdu, EapPacket) else None
    describe = describer_of(message) if with_envelope or not packet else None
    name, parts = name_of(message), []
    if describe or not packet:
        shown, fields = describe(message, show_keys) if describe else ("", [])
        parts.append((protocol_of(message), name, shown, fields))
    if packet:
        shown, fields = describe_packet(packet, message, facts, show_keys)
        parts.append(("eap", packet.name, shown, fields))
    fields += carrier_fields(message, facts, name)
    if facts and not packet:
        fields += mobile_checks(message, facts)
    if facts and show_keys:
        fields += key_fields(message, facts)
    return parts


_endpoint_text = lru_cache(_ENDPOINTS_REMEMBERED)(str)


def _on_link(message: messages.Message, facts: Facts | None, show_keys: bool, with_envelope: bool) -> list[Message]:
    link, place, time, made = message.conversation, message.place, moment(message.time), []
    client = _endpoint_text(link.client) if link.client else None
    server = _endpoint_text(link.server) if link.server else None
    sender, receiver = (client, server) if message.from_peer else (server, client)
    for protocol, name, shown, fields in _parts(message, facts, show_keys, with_envelope):
        made.append(
            Message(
                protocol=protocol,
                name=name,
                session=facts.login.number if facts else None,
                source=place.source,
                frame=place.frame,
                line=place.line,
                time=time,
                carrier=link.carrier.via or link.carrier.name,
                sender=sender,
                receiver=receiver,
                hex=shown,
                fields=fields,
            )
        )
    return made


def _at_card(place: Place, time: float | None, protocol: str, name: str, shown: str, fields: list[Field]) -> Message:
    source, frame, line = place
    return Message(
        protocol=protocol,
        name=name,
        session=None,
        source=source,
        frame=frame,
        line=line,
        time=moment(time),
        carrier=CARD,
        sender=None,
        receiver=None,
        hex=shown,
        fields=fields,
    )


def _apdus(exchange: Exchange, facts: Facts | None, show_keys: bool) -> Iterator[Message]:
    from dissect.trees.apdu import describe_apdu
    from dissect.trees.eap import card_checks

    for index, apdu in enumerate(exchange.apdus):
        view = describe_apdu(exchange, index, show_keys)
        fields = view.fields + (card_checks(apdu, facts) if facts else [])
        message = _at_card(apdu.place, apdu.time, "apdu", view.name, view.command + view.response + view.sw, fields)
        message.command, message.response, message.sw = view.command, view.response, view.sw
        message.dialect = exchange.dialect
        message.session = facts.login.number if facts else None
        message.carrier = SAP if isinstance(apdu.slot, SapChannel) else CARD
        yield message


def _sap(seen: Seen, show_keys: bool) -> Iterator[Message]:
    from dissect.schemas.card.atr import atr_fields
    from dissect.trees.sap import describe_sap

    message = _at_card(seen.place, seen.message.time, "sap", seen.name, *describe_sap(seen, show_keys))
    message.carrier, message.sender = SAP, seen.sender
    message.receiver = "client" if seen.sender == "server" else "server"
    yield message
    if atr := seen.value(Param.ATR):
        yield replace(message, protocol="atr", name="ATR", hex=atr.hex(), fields=atr_fields(atr))


def link_messages(setup: Setup) -> Iterator[Message]:
    """What the HCI events of a SAP link say. They have no bytes here, since those may hold the link key or the PIN."""
    link = setup.link
    if link.opened_at:
        fields = [Field("changes of encryption", len(link.encryption))]
        yield _at_card(link.opened_at, None, "bluetooth", "Bluetooth link opens", "", fields)
    values: list[tuple[str, Change | None]] = [("encryption", change) for change in link.encryption]
    values += [("key size", link.key_size), ("link key type", link.link_key_type), ("PIN length", link.pin_length)]
    for name, change in values:
        if change:
            meaning = ("on" if change.value else "off") if name == "encryption" else None
            yield _at_card(
                change.place, None, "bluetooth", f"Bluetooth {name}", "", [Field(name, change.value, meaning)]
            )


def messages_of(item: object, facts: Facts | None, show_keys: bool) -> Iterator[Message]:
    """An envelope that has a tree comes before the packet that it carries."""
    if isinstance(item, messages.Message):
        return iter(_on_link(item, facts, show_keys, True))
    return contents_of(item, facts, show_keys)


def contents_of(item: object, facts: Facts | None, show_keys: bool) -> Iterator[Message]:
    """An envelope stands here only if it carries no packet."""
    if isinstance(item, messages.Message):
        yield from _on_link(item, facts, show_keys, False)
    elif isinstance(item, Seen):
        yield from _sap(item, show_keys)
    elif isinstance(item, Setup):
        from dissect.trees.sap import describe_setup

        if fields := describe_setup(item):
            yield replace(_at_card(item.place, item.time, "bluetooth", "SAP setup", "", fields), carrier=SAP)
    elif isinstance(item, Exchange):
        yield from _apdus(item, facts, show_keys)
    elif isinstance(item, Atr | Pps) and not isinstance(item.slot, SapChannel):  # that comes with its SAP message
        from dissect.schemas.card.atr import atr_fields, pps_fields

        protocol, fields = ("atr", atr_fields(item.raw)) if isinstance(item, Atr) else ("pps", pps_fields(item.raw))
        yield _at_card(item.place, item.time, protocol, protocol.upper(), item.raw.hex(), fields)


def in_envelopes(shown: list[Message]) -> Iterator[tuple[Message, Message | None]]:
    """Pairs what `messages_of` gave: each message that `contents_of` would give, and the envelope around it."""
    envelope = None
    for message, after in zip_longest(shown, shown[1:]):
        is_packet_next = after and (after.protocol, after.source, after.frame) == ("eap", message.source, message.frame)
        if is_packet_next and message.protocol in ENVELOPE_TREES and message.carrier not in MOBILE_CARRIERS:
            envelope = message
        else:
            yield message, envelope
            envelope = None


def card_file_message(name: str, content: bytes, source: str, show_keys: bool) -> Message:
    """One file's bytes, with no trace around them."""
    from dissect.trees.card_file import describe_file

    file_name, shown, fields = describe_file(name, content, show_keys)
    return _at_card(Place(source), None, "file", file_name, shown, fields)
