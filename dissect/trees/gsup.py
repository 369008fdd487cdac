"""The field tree of a GSUP message. An element's field holds its value, and has its framing as children."""

import re

from dissect.model.messages import Message
from dissect.schemas.fields import Field, all_fields
from dissect.schemas.gsup import GSUP
from dissect.schemas.reading import read_fields
from dissect.trees.masking import child_named, hide, lift_value, masked_hex

_SECRETS = frozenset({"sres", "kc", "ik", "ck", "res"})
# The head of one of them, inside an element whose length or tag is damaged.
_SWALLOWED = re.compile(rb"\x21\x04|\x22\x08|[\x23\x24]\x10|\x27[\x04\x08\x10]")
_SIZE_IS_CHECKED = frozenset({"rand", "autn", "auts"})


def _is_secret(element: Field, value: Field) -> bool:
    if element.name in _SECRETS:
        return True
    is_opaque = element.name not in _SIZE_IS_CHECKED
    return is_opaque and isinstance(value.value, bytes) and bool(_SWALLOWED.search(value.value))


def describe_message(message: Message, show_keys: bool) -> tuple[str, list[Field]]:
    tree, secrets = read_fields(GSUP, message.wire), []
    for field in all_fields(tree):
        value = child_named(field, "value")
        if not show_keys and field.name == "undecoded":
            secrets.append(hide(field))
        elif not show_keys and value and _is_secret(field, value):
            secrets.append(hide(value))
        lift_value(field)
    return masked_hex(message.wire, secrets), tree
