"""The identifiers and SFIs that a card chooses for itself, as far as the trace has shown them."""

from functools import lru_cache

from dissect.schemas.card.file_values import data_objects, eap_applications
from dissect.schemas.card.files import CardFile, find_by_pbr_tag, find_by_sfi

_MOST_EAP_DFS = 256
_FCP, _SFI = 0x62, 0x88

# TS 31.102 §4.4.2.1: a record of EF_PBR has a template for each of three types of file, and in it a tag for each file.
_FILE_TYPES = (0xA8, 0xA9, 0xAA)
_LOWER_EF = 0x4F  # the first byte of the identifier, TS 102 221 §8.6


@lru_cache(maxsize=512)  # a terminal selects the same few files again and again
def control_parameters(answer: bytes) -> dict[int, bytes]:
    """The data objects in an FCP, or those that came without one."""
    objects = dict(data_objects(answer))
    return dict(data_objects(objects[_FCP])) if _FCP in objects else objects


def sfi_in(fcp: bytes) -> int | None:
    """TS 102 221 §11.1.1.4"""
    coded = control_parameters(fcp).get(_SFI)
    return coded[0] >> 3 if coded else None


class Assignments:
    """`files` is by directory and identifier. `changes` counts all that can make a SELECT lead elsewhere."""

    __slots__ = ("_by_sfi", "changes", "eap_dfs", "files")

    def __init__(self) -> None:
        self.eap_dfs: set[int] = set()
        self.files: dict[tuple[CardFile | None, int], CardFile] = {}
        self._by_sfi: dict[tuple[CardFile | None, int], CardFile | None] = {}
        self.changes = 0

    def by_sfi(self, directory: CardFile | None, sfi: int, size: int | None) -> CardFile | None:
        """The card's own word counts before the standard's."""
        if (directory, sfi) in self._by_sfi:
            return self._by_sfi[directory, sfi]
        return find_by_sfi(directory, sfi, size) if directory else None

    def add_eap_df(self, fid: int) -> None:
        if fid not in self.eap_dfs and len(self.eap_dfs) < _MOST_EAP_DFS:
            self.eap_dfs.add(fid)
            self.changes += 1

    def learn_sfi(self, directory: CardFile | None, sfi: int, file: CardFile | None) -> None:
        """`file` is None if we cannot name it."""
        self._by_sfi[directory, sfi] = file

    def learn_record(self, file: CardFile, record: bytes) -> None:
        if file.name == "EF_DIR":
            for application in eap_applications(record):
                for fid in application.dfs:
                    self.add_eap_df(fid)
        elif file.name == "EF_PBR" and file.parent:
            for file_type, references in data_objects(record):
                for tag, reference in data_objects(references) if file_type in _FILE_TYPES else ():
                    self._add_to_phone_book(file.parent, tag, reference)

    def _add_to_phone_book(self, directory: CardFile, tag: int, reference: bytes) -> None:
        """A reference is an identifier, and an SFI if the file has one."""
        file, fid = find_by_pbr_tag(directory, tag), int.from_bytes(reference[:2])
        if file is None or len(reference) not in (2, 3) or reference[0] != _LOWER_EF:
            return
        self.changes += self.files.get((directory, fid)) is not file
        self.files[directory, fid] = file
        for sfi in reference[2:]:
            self._by_sfi[directory, sfi] = file
