"""One card file's bytes, typed or saved, decoded with no trace around them."""

import difflib
import os
import re
import sys
from pathlib import Path

from dissect.inputs.sources import STANDARD_INPUT
from dissect.model.errors import InputError, unreadable
from dissect.model.text import lines_of
from dissect.schemas.card.file_layouts import file_fields, file_secret_spans
from dissect.schemas.card.files import FILES, file_named
from dissect.schemas.fields import Field, all_fields
from dissect.trees.masking import masked_hex, overlaps

_HEX_DECORATION = re.compile(r"0[xX]|\\x|[\s,:|-]")
_LONGEST_FILE = 1 << 20


def _as_hex(text: str) -> bytes | None:
    try:
        return bytes.fromhex(_HEX_DECORATION.sub("", text))
    except ValueError:
        return None


def typed_bytes(words: list[str]) -> tuple[bytes, str]:
    """The bytes and their source: hex on the command line, or one file or pipe of hex or raw bytes."""
    typed = _as_hex("".join(words))
    if len(words) > 1 or (typed and not os.path.lexists(words[0])):
        if not typed:
            raise InputError("command line: --as takes one file, or whole bytes in hex")
        return typed, "command line"
    source = STANDARD_INPUT if words == ["-"] else words[0]
    try:
        with sys.stdin.buffer if words == ["-"] else Path(source).open("rb") as stream:
            data = stream.read(_LONGEST_FILE + 1)
    except OSError as error:
        if re.fullmatch("[0-9a-fA-F]+", source):
            raise InputError("command line: the hex has an odd number of digits") from None
        raise unreadable(source, error) from error
    if not data.strip() or len(data) > _LONGEST_FILE:
        raise InputError(f"{source}: it is {'too long for a card file' if data.strip() else 'empty'}")
    return _as_hex("".join(lines_of(data))) or data, source


def describe_file(name: str, content: bytes, show_keys: bool) -> tuple[str, str, list[Field]]:
    """The file's own name, its hex and its tree."""
    file = file_named(name)
    if file is None or file.is_directory:
        close = difflib.get_close_matches(name.upper(), [one.name for one in FILES if not one.is_directory], 1)
        raise InputError(f"--as {name}: no such card file; " + (f"did you mean {close[0]}?" if close else "try EF_DIR"))
    fields = file_fields(file, content)
    secrets = [] if show_keys else file_secret_spans(file, content, fields)
    for field in all_fields(fields):
        if field.value is not None and overlaps(field, secrets):
            field.value, field.meaning = "hidden", "--show-keys shows it"
    return file.name, masked_hex(content, secrets), fields
