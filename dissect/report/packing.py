"""A session's checks and keys are over half of its memory, and seldom read. Here they are packed until they are.

Importing this puts a property in front of each of those two fields, so a packed session behaves as any other.
"""

import marshal
from collections.abc import Callable
from itertools import starmap
from operator import attrgetter
from typing import Any

from dissect.crypto import hierarchy
from dissect.model.verdicts import Check
from dissect.report.keys import EAP_KEYS, MOBILE_KEYS, Keys, keys_of
from dissect.report.session import SESSION_FIELDS, Session

_Shape = tuple[tuple[Any, ...], ...]
"""The names, verdicts and sources of a session's checks. Few differ."""

_KEYS = attrgetter(*EAP_KEYS, *MOBILE_KEYS)
_FIELDS = attrgetter(*SESSION_FIELDS)
_CHECKS_AT, _KEYS_AT = SESSION_FIELDS.index("checks"), SESSION_FIELDS.index("keys")


class _PackedChecks(tuple[_Shape, bytes]):
    __slots__ = ()


class _PackedKeys(bytes):
    __slots__ = ()


def _checks(packed: _PackedChecks) -> list[Check]:
    return list(starmap(Check, zip(*packed[0], *marshal.loads(packed[1]), strict=True)))


def _keys(packed: _PackedKeys) -> Keys:
    return keys_of(hierarchy.Keys(*marshal.loads(packed)))


def _unpack_when_read(name: str, packed: type, unpack: Callable[[Any], object]) -> None:
    slot = vars(Session)[name]

    def read(session: Session) -> object:
        value = slot.__get__(session)
        if type(value) is packed:
            slot.__set__(session, value := unpack(value))
        return value

    setattr(Session, name, property(read, slot.__set__, slot.__delete__))


_unpack_when_read("checks", _PackedChecks, _checks)
_unpack_when_read("keys", _PackedKeys, _keys)


class Packer:
    """For the sessions of one analysis, which then share what they have in common."""

    def __init__(self) -> None:
        self._shared: dict[Any, Any] = {}

    def pack(self, session: Any) -> None:
        session.checks, session.keys = self._packed(session)
        session.realm = self._shared.setdefault(session.realm, session.realm)

    def reduced(self, session: Session) -> tuple[type[Session], tuple[object, ...]]:
        """For pickle, which would else take longer than the replay did. The copy is packed, and has no details."""
        values = list(_FIELDS(session))
        values[_CHECKS_AT], values[_KEYS_AT] = self._packed(session)
        return Session, tuple(values)

    def _packed(self, session: Session) -> tuple[object, object]:
        checks: object = session.checks
        if session.checks:
            names, verdicts, sources, frames, lines = zip(*session.checks, strict=True)
            shape = names, verdicts, sources
            checks = _PackedChecks((self._shared.setdefault(shape, shape), marshal.dumps((frames, lines))))
        return checks, session.keys and _PackedKeys(marshal.dumps(_KEYS(session.keys)))
