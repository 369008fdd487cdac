"""A file as a trace has shown it, and the values that its schema reads from it."""

from functools import lru_cache
from typing import NamedTuple

from dissect.model.messages import Observation
from dissect.model.places import Place
from dissect.protocols.card.exchange import Exchange
from dissect.schemas.card.commands import Form
from dissect.schemas.card.files import CardFile
from dissect.schemas.fields import Field, all_fields

GET_IDENTITY = "GET IDENTITY"
_NOT_FOUND = (0x6A82, 0x9404)


def is_absent(exchange: Exchange) -> bool:
    return exchange.sw in _NOT_FOUND


@lru_cache(maxsize=64)
def _fields(file: CardFile, content: bytes) -> list[Field]:
    from dissect.schemas.card.file_layouts import file_fields  # it loads construct

    return all_fields(file_fields(file, content))


def _suci_fields(answer: bytes) -> list[Field]:
    from dissect.schemas.card.layouts import ANSWERS
    from dissect.schemas.reading import read_fields

    return all_fields(read_fields(ANSWERS[Form.GET_IDENTITY].schema, answer)) if answer else []


def networks_in(file: CardFile, content: bytes) -> list[str]:
    """Each as MCC-MNC. Unused entries are left out."""
    values = (str(one.value) for one in _fields(file, content) if one.name == "plmn")
    return [one for one in values if one.replace("-", "").isdigit() and not one.startswith("000")]


class Shown(NamedTuple):
    """The last exchange that told something of a file, and its content from the first byte, as far as known."""

    exchange: Exchange
    content: bytes

    @property
    def file(self) -> CardFile:
        assert self.exchange.file
        return self.exchange.file

    @property
    def place(self) -> Place:
        last = self.exchange.apdus[-1]
        return last.answer_place if self.exchange.response else last.place

    @property
    def is_blank(self) -> bool:
        return bool(self.content) and not self.content.strip(b"\xff")

    def _values(self, *names: str) -> list[int | str | bytes | None]:
        is_suci = self.exchange.command.form is Form.GET_IDENTITY
        fields = _suci_fields(self.content) if is_suci else _fields(self.file, self.content)
        return [one.value for one in fields if one.name in names]

    def networks(self) -> list[str]:
        return networks_in(self.file, self.content)

    def network(self) -> str | None:
        return next(map(str, self._values("plmn")), None)

    def has_service(self, number: int) -> bool:
        return bool(self._values(f"service_{number}"))

    def text(self) -> str | None:
        """The first identity or domain name in it. None if it has none that can be read."""
        return next((one for one in self._values("impi", "impu", "domain", "address") if isinstance(one, str)), None)

    def routing_indicator(self) -> str | None:
        return next(map(str, self._values("routing_indicator")), None)

    def schemes_and_keys(self) -> tuple[list[tuple[int, int]], list[bytes]] | None:
        """Each protection scheme with its key index, and the public keys. None unless the lists are whole."""
        if not self._values("tag") or self._values("undecoded", "missing_bytes"):
            return None
        numbers = [one for one in self._values("protection_scheme", "key_index") if isinstance(one, int)]
        keys = [one for one in self._values("public_key") if isinstance(one, bytes)]
        return list(zip(numbers[::2], numbers[1::2], strict=False)), keys


Files = dict[str, Shown]
"""One subscription's files by their names, and its last `GET_IDENTITY`."""


def hides_contents(files: Files) -> bool:
    """Some modems log FF in place of what a file holds."""
    return "EF_IMSI" in files and files["EF_IMSI"].is_blank


class Disagreement(Observation):
    """Something is wrong in these files."""

    shown: list[Shown]
