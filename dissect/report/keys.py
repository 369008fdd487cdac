"""The keys of a session as users see them."""

from typing import NamedTuple

from dissect.crypto import hierarchy
from dissect.model.records import named_tuple


class _EapKeys(NamedTuple):
    mk: bytes | None
    k_encr: bytes | None
    k_aut: bytes | None
    k_re: bytes | None
    msk: bytes | None
    emsk: bytes | None


EAP_KEYS, MOBILE_KEYS = _EapKeys._fields, ("kasme", "kausf", "kseaf", "kamf")


class Keys(_EapKeys):
    """It unpacks into EAP's six keys; those of LTE and 5G are attributes only. A key that the login lacks is None."""

    kasme: bytes | None = None
    kausf: bytes | None = None
    kseaf: bytes | None = None
    kamf: bytes | None = None

    def by_name(self) -> dict[str, bytes | None]:
        return {name: getattr(self, name) for name in EAP_KEYS + MOBILE_KEYS}

    def __eq__(self, other: object) -> bool:
        return self.by_name() == other.by_name() if isinstance(other, Keys) else super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return "Keys(<hidden; read the attributes>)"


def keys_of(derived: hierarchy.Keys) -> Keys:
    mk, k_encr, k_aut, k_re, msk, emsk, kasme, kausf, kseaf, kamf = derived[:]  # a plain tuple unpacks faster
    keys = named_tuple(Keys, (mk, k_encr or None, k_aut or None, k_re, msk, emsk))
    if kasme or kausf or kseaf or kamf:
        keys.kasme, keys.kausf, keys.kseaf, keys.kamf = kasme, kausf, kseaf, kamf
    return keys
