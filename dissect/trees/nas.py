"""The field tree of a NAS message, with the messages that it protects or contains."""

from collections.abc import Iterator

from dissect.model.messages import Message
from dissect.schemas import nas
from dissect.schemas.declare import UNDECODED
from dissect.schemas.eap import EAP
from dissect.schemas.fields import Field, all_fields
from dissect.schemas.nas_values import VALUES
from dissect.schemas.numbers import EapCode
from dissect.schemas.reading import read_fields
from dissect.trees.masking import EAP_HEADER_SIZE, MASK, PASSWORD_METHODS, Span, masked_hex

DEEPEST = 4
"""Messages inside messages. One that lies deeper stays bytes."""

_PAP, _CHAP = b"\xc0\x23", b"\xc2\x23"  # in the protocol configuration options, before an APN's password
_UNSPLIT = frozenset({"contents", "undecoded", "ciphered", "payload_container", "nas_message", "esm_message"})


def _moved(tree: list[Field], offset: int) -> list[Field]:
    for field in all_fields(tree):
        if field.offset is not None:
            field.offset += offset
    return tree


def _filled(tree: list[Field]) -> list[Field]:
    return [field for field in tree if field.value != b"" or field.name not in ("contents", "features")]


def _message(data: bytes, depth: int, plaintext: bytes | None = None, is_inner: bool = False) -> list[Field]:
    """Deciphered fields point to the ciphertext that they came from."""
    schema = nas.schema_of(data, is_inner) if depth <= DEEPEST else UNDECODED
    tree = _filled(read_fields(schema, data))
    for field in all_fields(tree):
        _open(field, depth)
    if schema not in (nas.EMM_PROTECTION, nas.FIVE_GMM_PROTECTION, nas.SHORT_SERVICE_REQUEST):
        return tree
    start = sum(field.length or 0 for field in tree)
    inner = data[start:]
    is_ciphered = any(one.name == "security_header" and one.value in nas.CIPHERED_HEADERS for one in all_fields(tree))
    if not inner:
        return tree
    if is_ciphered and plaintext and plaintext != inner:
        name, inner = "deciphered", plaintext[: len(inner)]
    elif is_ciphered and not plaintext and not nas.reads_as_plain(inner):
        return [*tree, Field("ciphered", inner, None, start, len(inner))]
    else:
        name = "message"
    return [*tree, Field(name, None, None, start, len(inner), _moved(_message(inner, depth + 1, is_inner=True), start))]


def _parts(name: str, value: bytes, depth: int) -> list[Field]:
    if name in VALUES:
        return _filled(read_fields(VALUES[name], value))
    if name == "eap_message" and len(value) >= 4:
        return read_fields(EAP, value)
    return _message(value, depth + 1) if _is_message(name, value) else []


def _is_message(name: str, value: bytes) -> bool:
    if name == "nas_message":  # that of a UE's first message is ciphered by itself (TS 24.501 §4.4.6)
        return nas.reads_as_plain(value) or (
            nas.schema_of(value) is nas.EMM_PROTECTION and nas.reads_as_plain(value[6:])
        )
    return name == "esm_message" or (name == "payload_container" and nas.protocol_of(value) is nas.FIVE_GSM)


def _open(field: Field, depth: int) -> None:
    """Gives an element its parts. One that can be pasted into `verify` keeps its value too."""
    if field.name == "iei" and isinstance(field.value, int) and field.value >= nas.ONE_OCTET:
        field.children = [Field("value", field.value & 0xF, None, field.offset, 1)]
    if not isinstance(field.value, bytes) or not field.value:
        return
    start = (field.offset or 0) + (field.length or 0) - len(field.value)
    field.offset, field.length = start, len(field.value)
    field.children = _moved(_parts(field.name, field.value, depth), start)
    if field.children and field.name not in ("autn", "auts"):
        field.value = None
    values = {child.name: child.value for child in field.children}
    if isinstance(plmn := values.get("plmn"), str) and isinstance(msin := values.get("msin"), str):
        field.children.append(Field("imsi", plmn.replace("-", "") + msin))


def _secrets(tree: list[Field]) -> Iterator[Field]:
    for field in all_fields(tree):
        if field.name == "ciphering_key_data":
            yield field
        elif field.name in _UNSPLIT and isinstance(field.value, bytes):
            if _PAP in field.value or _CHAP in field.value:
                yield field
        elif field.name == "eap_message":
            values = {child.name: child.value for child in field.children}
            if values.get("code") == EapCode.RESPONSE and values.get("type") in PASSWORD_METHODS:
                start = (field.offset or 0) + EAP_HEADER_SIZE
                yield from (child for child in field.children if (child.offset or 0) >= start)


def _hide(field: Field) -> Span:
    start, size = field.offset or 0, field.length or 0
    field.value, field.meaning = MASK * size, "hidden, as it may hold a secret; --show-keys shows it"
    return start, start + size


def describe_nas(raw: bytes, plaintext: bytes | None, show_keys: bool) -> tuple[str, list[Field]]:
    """The message in hex, and its tree."""
    tree = _message(raw, 0, plaintext)
    return masked_hex(raw, [] if show_keys else [*map(_hide, _secrets(tree))]), tree


def describe_message(message: Message, show_keys: bool) -> tuple[str, list[Field]]:
    return describe_nas(message.wire, message.plaintext, show_keys)
