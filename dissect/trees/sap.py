"""The field trees of a SAP connection's setup and messages. An APDU is masked just as its own tree is."""

from dissect.model.text import captured_text
from dissect.net.bluetooth.sdp import Element, Uuid
from dissect.net.bluetooth.setup import Bond, Setup
from dissect.protocols.sap.observations import Seen
from dissect.schemas.fields import Field, all_fields
from dissect.schemas.reading import read_fields
from dissect.schemas.sap import SAP
from dissect.schemas.sap_scan import COMMANDS, SIZES, Param, Parameter, is_sap
from dissect.trees.apdu import describe_apdu
from dissect.trees.masking import MASK


def _shown(seen: Seen, parameter: Parameter) -> str:
    """In hex. With no command to tell what the bytes are, any of them may be a PIN or a key."""
    size = len(parameter.value)
    if parameter.id == Param.ATR or SIZES.get(parameter.id) == size:
        return parameter.value.hex()
    if seen.exchange:
        apdu, view = seen.exchange.apdus[seen.index], describe_apdu(seen.exchange, seen.index, show_keys=False)
        if parameter.id in COMMANDS and parameter.value == apdu.command:
            return view.command
        if parameter.id == Param.ResponseAPDU and parameter.value == apdu.response + apdu.sw:
            return view.response + view.sw
    status = parameter.value[-2:] if parameter.id == Param.ResponseAPDU else b""
    return MASK * (size - len(status)) + status.hex()


def describe_sap(seen: Seen, show_keys: bool) -> tuple[str, list[Field]]:
    """The message in hex, and its fields."""
    digits, fields = seen.message.raw.hex(), read_fields(SAP, seen.message.raw)
    for parameter in () if show_keys else seen.parameters:
        shown, start = _shown(seen, parameter), 2 * parameter.start
        digits = digits[:start] + shown + digits[start + len(shown) :]
    for field in all_fields(fields):
        if isinstance(field.value, bytes) and field.offset is not None:
            shown = digits[2 * field.offset : 2 * (field.offset + len(field.value))]
            field.value = shown if MASK in shown else field.value
    if not is_sap(seen.message.raw):
        fields.append(Field("malformed", "the profile has no message with this header and these parameters"))
    return digits, fields


_ATTRIBUTES = {
    0x0000: "ServiceRecordHandle",
    0x0001: "ServiceClassIDList",
    0x0004: "ProtocolDescriptorList",
    0x0005: "BrowseGroupList",
    0x0009: "BluetoothProfileDescriptorList",
    0x0100: "ServiceName",
}
_UUIDS = {
    0x0003: "RFCOMM",
    0x0100: "L2CAP",
    0x1002: "Public Browse Group",
    0x112D: "SIM Access",
    0x1204: "Generic Telephony",
}
_TELEPHONY = 1 << 22
_BONDS = {Bond.STORED: "a stored link key is used", Bond.NEW: "the devices pair on this link"}


def _element(name: str, element: Element) -> Field:
    match element:
        case Uuid(number):
            return Field(name, f"{number:04X}", _UUIDS.get(number))
        case [Uuid(0x0003), int(channel)]:
            return Field(name, "0003", "RFCOMM", children=[Field("channel", channel)])
        case [Uuid(0x112D), int(version)]:
            return Field(name, "112D", "SIM Access", children=[Field("version", f"{version >> 8}.{version & 0xFF}")])
        case [Uuid() as alone] if name == "item":
            return _element(name, alone)
        case list():
            return Field(name, children=[_element("item", one) for one in element])
        case bytes() if name == "ServiceName":
            return Field(name, captured_text(element.rstrip(b"\0")))
    return Field(name, element)


def _link_fields(setup: Setup) -> list[Field]:
    link, fields = setup.link, []
    device_class = None if setup.server is None else link.own_class if setup.server else link.remote_class
    if device_class is not None:
        verdict = "Telephony is set" if device_class & _TELEPHONY else "Telephony is not set, against SAP §7.4.1"
        fields.append(Field("server's Class of Device", f"{device_class:06X}", verdict))
    if link.bond:
        fields.append(Field("bonding", _BONDS[link.bond]))
    if setup.server is not None and link.host_authenticates:
        note = None if setup.server else "SAP §2.5 wants the server to; only its own log shows whether it does too"
        fields.append(Field("authentication asked for by", "the server" if setup.server else "the client", note))
    elif setup.server and link.opened_at:
        fields.append(Field("authentication asked for by", "not the server", "SAP §2.5 wants the server to"))
    return fields


def describe_setup(setup: Setup) -> list[Field]:
    """Empty if the log shows nothing of it."""
    attributes = [
        _element(_ATTRIBUTES.get(key, f"attribute {key:04X}"), one) for key, one in (setup.record or {}).items()
    ]
    return [*([Field("service record", children=attributes)] if attributes else []), *_link_fields(setup)]
