"""The messages and attributes that EAP-SIM, EAP-AKA and EAP-AKA' share."""

from __future__ import annotations

from typing import TYPE_CHECKING

from construct import (
    BitsInteger,
    BitStruct,
    Byte,
    Bytes,
    Default,
    Flag,
    GreedyBytes,
    GreedyRange,
    If,
    Int16ub,
    Padding,
    Peek,
    Prefixed,
    Switch,
    Terminated,
    this,
)

from dissect.schemas.declare import named, or_undecoded, record, size_after, text
from dissect.schemas.numbers import CLIENT_ERRORS, SUBTYPE_NAMES, At, attribute_name, notification_name

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

# TS 33.102 §6.3.2, §6.3.3
AUTN = record("sqn_xor_ak" / Bytes(6), "amf" / Bytes(2), "mac_a" / Bytes(8))
AUTS = record("sqn_ms_xor_ak" / Bytes(6), "mac_s" / Bytes(8))

_RESERVED = "reserved" / Default(Int16ub, 0)
_RESERVED_BYTE = "reserved" / Default(Byte, 0)
_PADDING = "padding" / Default(GreedyBytes, b"")
_RES_SIZE = (this.res_bits + 7) // 8
_OPAQUE = ("value" / GreedyBytes,)


def _counted(name: str, content: Schema) -> tuple[Schema, ...]:
    return "actual_length" / Peek(Int16ub), name / Prefixed(Int16ub, content), _PADDING


def _choice(name: str, size: Schema, *meanings: str, first: int = 1) -> Schema:
    return name / named(size, dict(enumerate(meanings, first)))


# The value of each attribute, after its type and length.
LAYOUTS: dict[int, tuple[Schema, ...]] = {
    # RFC 4186 §10 and RFC 4187 §10
    At.RAND: (_RESERVED, "rand" / GreedyRange(Bytes(16))),
    At.AUTN: (_RESERVED, "autn" / AUTN),
    At.RES: ("res_bits" / Default(Int16ub, lambda context: 8 * len(context.res)), "res" / Bytes(_RES_SIZE), _PADDING),
    At.AUTS: ("auts" / AUTS,),
    At.PADDING: (_PADDING,),
    At.NONCE_MT: (_RESERVED, "nonce_mt" / Bytes(16)),
    At.PERMANENT_ID_REQ: (_RESERVED,),
    At.MAC: (_RESERVED, "mac" / Bytes(16)),
    At.NOTIFICATION: ("notification" / named(Int16ub, notification_name),),
    At.ANY_ID_REQ: (_RESERVED,),
    At.IDENTITY: _counted("identity", text()),
    At.VERSION_LIST: _counted("versions", record("version" / GreedyRange(Int16ub), Terminated)),
    At.SELECTED_VERSION: ("version" / Int16ub,),
    At.FULLAUTH_ID_REQ: (_RESERVED,),
    At.COUNTER: ("counter" / Int16ub,),
    At.COUNTER_TOO_SMALL: (_RESERVED,),
    At.NONCE_S: (_RESERVED, "nonce_s" / Bytes(16)),
    At.CLIENT_ERROR_CODE: ("error" / named(Int16ub, CLIENT_ERRORS),),
    At.IV: (_RESERVED, "iv" / Bytes(16)),
    At.ENCR_DATA: (_RESERVED, "ciphertext" / GreedyBytes),
    At.NEXT_PSEUDONYM: _counted("pseudonym", text()),
    At.NEXT_REAUTH_ID: _counted("reauth_id", text()),
    At.CHECKCODE: (_RESERVED, "checkcode" / Default(GreedyBytes, b"")),
    At.RESULT_IND: (_RESERVED,),
    # RFC 9048 §3.1, §3.2, §4
    At.KDF_INPUT: _counted("network_name", text()),
    At.KDF: (_choice("kdf", Int16ub, "EAP-AKA' with CK' and IK'"),),
    At.BIDDING: ("bidding" / BitStruct("supports_aka_prime" / Flag, "reserved" / Default(BitsInteger(15), 0)),),
    # TS 24.302 §8.2
    At.IPMS_IND: ("mobility_modes" / Int16ub,),
    At.IPMS_RES: ("mobility_mode" / Int16ub,),
    At.TRUST_IND: (_choice("trust", Int16ub, "trusted", "untrusted"),),
    At.SHORT_NAME_FOR_NETWORK: _OPAQUE,
    At.FULL_NAME_FOR_NETWORK: _OPAQUE,
    At.RQSI_IND: ("reflective_qos_support" / Int16ub,),
    At.RQSI_RES: ("reflective_qos_result" / Int16ub,),
    At.TWAN_CONN_MODE: ("padding_length" / Byte, "message" / GreedyBytes),
    At.DEVICE_IDENTITY: (
        _choice("identity_type", Byte, "IMEI", "IMEISV"),
        "device" / Prefixed(Byte, GreedyBytes),
        _PADDING,
    ),
    # RFC 7458 §5
    At.VIRTUAL_NETWORK_ID: _OPAQUE,
    At.VIRTUAL_NETWORK_REQ: (
        _choice("request", Byte, "single PDN connection", "multiple PDN connections"),
        _choice("pdn_type", Byte, "IPv4", "IPv6", "IPv4v6"),
    ),
    At.CONNECTIVITY_TYPE: (_choice("connectivity", Byte, "non-seamless WLAN offload", "EPC PDN"), _RESERVED_BYTE),
    At.HANDOVER_INDICATION: (_choice("handover", Byte, "independent session", "handover", first=0), _RESERVED_BYTE),
    At.HANDOVER_SESSION_ID: (_choice("access", Byte, "UTRAN", "E-UTRAN"), _RESERVED_BYTE, "session_id" / GreedyBytes),
    At.MN_SERIAL_ID: (_choice("serial_type", Byte, "IMEI", "IMEISV"), _RESERVED_BYTE, "serial" / GreedyBytes),
    # RFC 9678 §6
    At.PUB_ECDHE: ("public_key" / GreedyBytes,),
    At.KDF_FS: (_choice("kdf", Int16ub, "EAP-AKA' with ECDHE and X25519", "EAP-AKA' with ECDHE and P-256"),),
}

# RFC 4186 §8.1: the length counts words, and includes the two bytes of type and length.
_VALUE_SIZE = size_after(2, Byte, unit=4)
_FILL_LAST_WORD = If(this._building, Padding(lambda context: (2 - context._to_body) % 4))
_VALUE = Switch(this._.type, {at: or_undecoded(*layout) for at, layout in LAYOUTS.items()}, or_undecoded(*_OPAQUE))

ATTRIBUTE = record(
    "type" / named(Byte, attribute_name),
    "length" / Peek(named(Byte, lambda words: f"{4 * words} bytes")),
    "body" / Prefixed(_VALUE_SIZE, record("body" / _VALUE, _FILL_LAST_WORD)),
)

_ATTRIBUTES = ("attributes" / GreedyRange(ATTRIBUTE), "undecoded" / Default(GreedyBytes, b""))

ENCRYPTED_ATTRIBUTES = record(*_ATTRIBUTES)
"""The plaintext of AT_ENCR_DATA."""

MESSAGE = ("subtype" / named(Byte, SUBTYPE_NAMES), _RESERVED, *_ATTRIBUTES)
"""The members that follow the EAP type."""
