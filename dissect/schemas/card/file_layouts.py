"""Field trees of files, SELECT answers and profiles, and the places of their secrets. No bytes make these raise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dissect.schemas.card.file_values import is_gsm_answer
from dissect.schemas.card.files import CardFile
from dissect.schemas.card.profile import PROFILE
from dissect.schemas.card.select_answers import FCP, GSM_ANSWER
from dissect.schemas.fields import Field, all_fields, secret_spans
from dissect.schemas.reading import read_fields

if TYPE_CHECKING:
    from dissect.schemas.declare import Schema

# Bytes that no layout explains: what is left over, and the value of an unknown tag.
_UNEXPLAINED = frozenset({"undecoded", "value"})
_LONGEST_DECODED = 1 << 13  # a list of data objects takes quadratic time and memory


def file_fields(file: CardFile, content: bytes) -> list[Field]:
    """`content` starts at the first byte of the file, or of one record."""
    if file.coding is None:
        return [Field("content", content, None, 0, len(content))] if content else []
    return _tree(file.coding.schema, content)


def select_answer_fields(data: bytes) -> list[Field]:
    return _tree((GSM_ANSWER if is_gsm_answer(data) else FCP).schema, data)


def profile_fields(data: bytes) -> list[Field]:
    return _tree(PROFILE.schema, data)


def file_secret_spans(file: CardFile, content: bytes, fields: list[Field]) -> list[tuple[int, int]]:
    """The start and end of each key in its `file_fields`; all of the content if we cannot tell where the keys are."""
    return [(0, len(content))] if file.secret and any(_spans(fields, _UNEXPLAINED)) else secret_spans(fields)


def profile_secret_spans(data: bytes) -> list[tuple[int, int]]:
    """The profile has no element for a key, so one can only be in a user file or in bytes that we cannot explain."""
    return list(_spans(profile_fields(data), _UNEXPLAINED | {"file_content"}))


def _tree(schema: Schema, data: bytes) -> list[Field]:
    if len(data) > _LONGEST_DECODED:
        note = Field("note", f"more than {_LONGEST_DECODED >> 10} KiB are not decoded")
        return [Field("undecoded", data, None, 0, len(data)), note]
    return read_fields(schema, data) if data else []


def _spans(fields: list[Field], names: frozenset[str]) -> Iterator[tuple[int, int]]:
    for field in all_fields(fields):
        if field.name in names and field.offset is not None and field.length:
            yield field.offset, field.offset + field.length
