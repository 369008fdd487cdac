"""What a key file holds. No secret shows in a repr or in a message."""

import re
import unicodedata
from collections.abc import Mapping

from msgspec import Struct

from dissect.keys.imsi import imsi_from_parts, parse_imsi
from dissect.model.aka import Flaw, Vector
from dissect.model.places import Place

ALGORITHMS = ("milenage", "comp128v1", "comp128v2", "comp128v3", "xor", "tuak")
LIKE_A_KEY = re.compile(r"(?:[0-9a-fA-F]{2}[ :-]?){10}")

_ABSENT = frozenset({"", "null", "none", "nan", "n/a", "na", "-", "#n/a", "\\n"})
_WRAPPING = " \t\"'=`"
_HEX_DECORATION = re.compile(r"0[xX]|\\x|[\s:\u2018-\u201d-]")
_NOT_HEX = re.compile(r"[^0-9a-fA-F]")
_ROUNDED = re.compile(r"[0-9][.,]?[0-9]*[eE]\+[0-9]+")
_NAMES = {
    "k": "K",
    "opc": "OPc",
    "op": "OP",
    "rand": "RAND",
    "sres": "SRES",
    "kc": "Kc",
    "res": "RES",
    "ck": "CK",
    "ik": "IK",
}
_SIZES: dict[str, tuple[int, ...] | range] = {
    "k": (16, 32), "opc": (16, 32), "op": (16, 32), "rand": (16,), "sres": (4,), "kc": (8,), "res": range(4, 17),
    "ck": (16,), "ik": (16,),
}  # fmt: skip
_VECTOR_PARTS = frozenset({"rand", "sres", "kc", "res", "ck", "ik"})

_RES_LENGTHS = ("4", "5", "6", "7", "8")
_ALGORITHM_NAMES = {name: name for name in ALGORITHMS} | {
    "mil": "milenage", "gsmmilenage": "milenage", "xor2g": "xor", "xor3g": "xor",
    "comp1281": "comp128v1", "comp1282": "comp128v2", "comp1283": "comp128v3",
}  # fmt: skip
COMP128_BY_NUMBER = {"1": "comp128v1", "2": "comp128v2", "3": "comp128v3"}

_PLAIN_FIELDS = frozenset({"imsi", "algorithm", *_SIZES})
NETWORK_FIELDS = frozenset({"mcc", "mnc", "plmn"})
FIELDS = _PLAIN_FIELDS | {
    *NETWORK_FIELDS,
    "msin",  # the rest of the IMSI
    "identity",  # whose key it is, by any name; unlike `imsi`, an empty one does not mean "anyone's"
    "eki",  # K, encrypted
    "transport_key",  # unless it is zero, K is encrypted
    "op_or_opc",
    "op_type",  # says which of the two `op` or `op_or_opc` holds
    "algorithm_hint",  # counts only if it names an algorithm
    "res_length",
}


class RowError(Exception):
    """The cause alone; whoever knows the place adds it."""


class Subscriber(Struct, eq=False, gc=False):
    """`algorithm` is None when the file names none. For TUAK, `op` and `opc` hold TOP and TOPc.

    `gsm_algorithm` is one that the card may use for GSM instead. A key that `needs_proof` is nobody's until it fits.
    """

    origin: Place
    imsi: str | None
    k: bytes
    opc: bytes | None = None
    op: bytes | None = None
    algorithm: str | None = None
    res_length: int | None = None
    gsm_algorithm: str | None = None
    needs_proof: bool = False
    flaw: Flaw | None = None

    def __repr__(self) -> str:
        return f"Subscriber({self.imsi} from {self.origin})"


Row = Subscriber | Vector


def parse_hex(column: str, text: str) -> bytes:
    name, sizes = _NAMES[column], _SIZES[column]
    try:
        value = bytes.fromhex(text)
    except ValueError:
        if _ROUNDED.fullmatch(text):
            raise RowError(f"a spreadsheet has rounded {name} like a number; format the column as text") from None
        text = _HEX_DECORATION.sub("", text)
        if stray := _NOT_HEX.search(text):
            raise RowError(f"{name} is not hex: see its character {stray.start() + 1}") from None
        value = b"" if len(text) % 2 else bytes.fromhex(text)
    if len(value) not in sizes:
        wanted = "8 to 32" if isinstance(sizes, range) else f"{2 * sizes[0]}"
        raise RowError(f"{name} has {len(''.join(text.split()))} hex digits, not {wanted}")
    return value


def _algorithm(text: str) -> str | None:
    return _ALGORITHM_NAMES.get(re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", text).lower()))


def _subscriber(origin: Place, imsi: str | None, values: dict[str, bytes], algorithm: str | None) -> Subscriber:
    k, opc, op = values["k"], values.get("opc"), values.get("op")
    operator_sizes = {len(value) for value in (opc, op) if value}
    if algorithm is None and operator_sizes == {32}:
        algorithm = "tuak"
    if algorithm == "tuak":
        if operator_sizes != {32}:
            raise RowError("TUAK needs its TOPc as OPc or its TOP as OP, with 64 hex digits")
    elif len(k) != 16 or 32 in operator_sizes:
        raise RowError("only TUAK has keys of 64 hex digits")
    return Subscriber(origin, imsi, k, opc, op, algorithm)


def _vector(origin: Place, imsi: str | None, values: dict[str, bytes]) -> Vector:
    parts = {name: value for name, value in values.items() if name in _VECTOR_PARTS}
    if not (parts.keys() >= {"rand", "sres", "kc"} or parts.keys() >= {"rand", "ck", "ik"}):
        raise RowError("a triplet needs RAND, SRES and Kc, and a quintet RAND, CK and IK")
    return Vector(origin, imsi, flaw=None, **parts)


def _plain_rows(given: dict[str, str], origin: Place, imsi: str | None) -> list[Row]:
    algorithm = given.pop("algorithm", None)
    if algorithm and algorithm not in ALGORITHMS and not (algorithm := _algorithm(algorithm)):
        raise RowError(f"the algorithm is not one of {', '.join(ALGORITHMS)}")
    if "kc" in given and len(given.get("sres", "")) >= 16 > len(given["kc"]) >= 8:  # their lengths tell them apart
        given["sres"], given["kc"] = given["kc"], given["sres"]
    if "k" in given and _VECTOR_PARTS & given.keys() == {"rand"}:  # an HSS keeps its last
        del given["rand"]
    values = {column: parse_hex(column, text) for column, text in given.items()}
    rows: list[Row] = [_subscriber(origin, imsi, values, algorithm)] if "k" in values else []
    if not _VECTOR_PARTS.isdisjoint(values):
        rows.append(_vector(origin, imsi, values))
    if not rows:
        raise RowError("it has no K, and no triplet or quintet")
    return rows


def _owner(given: dict[str, str]) -> tuple[str | None, Flaw | None]:
    if "msin" in given and not any(parse_imsi(given.get("imsi", ""))):
        plmn = given.get("plmn", "")
        return imsi_from_parts(given.get("mcc", plmn[:3]), given.get("mnc", plmn[3:]), given["msin"])
    if "imsi" not in given:
        return parse_imsi(given.get("identity", ""))
    imsi, flaw = parse_imsi(given["imsi"])
    if not (imsi or flaw):
        raise RowError("the IMSI is not 6 to 15 digits")
    return imsi, flaw


def _operator_keys(given: dict[str, str]) -> dict[str, str]:
    """A value that may be either is read both ways."""
    kind, either = given.get("op_type", "").lower(), given.get("op_or_opc")
    if kind not in ("", "op", "opc"):
        raise RowError("the type of the operator key is neither OP nor OPC")
    if kind and (value := either or given.pop("op", None)):
        return {kind: value}
    return {"op": either, "opc": either} if either else {}


def _qualified_rows(given: dict[str, str], origin: Place, has_owner: bool) -> list[Row]:
    """For a record in which some fields say how to read others."""
    imsi, flaw = _owner(given)
    if "k" not in given and "eki" in given:
        given["k"], flaw = given["eki"], Flaw.ENCRYPTED
    elif given.get("transport_key", "").strip("0x "):
        flaw = Flaw.ENCRYPTED
    number = given.pop("algorithm") if given.get("algorithm", "").isdigit() else ""
    if hinted := _algorithm(given.get("algorithm_hint", "")):
        given.setdefault("algorithm", hinted)
    if (res_length := given.get("res_length")) not in (None, *_RES_LENGTHS):
        raise RowError("the RES length is not 4 to 8")
    given = _operator_keys(given) | given
    try:
        rows = _plain_rows({name: given[name] for name in given if name in _SIZES or name == "algorithm"}, origin, imsi)
    except RowError:
        if flaw is Flaw.ENCRYPTED:
            raise RowError(flaw.value) from None
        raise
    for row in rows:
        row.flaw = flaw
        if isinstance(row, Subscriber):
            row.res_length = int(res_length) if res_length else None
            row.gsm_algorithm = COMP128_BY_NUMBER.get(number)
            row.needs_proof = flaw is Flaw.ENCRYPTED or (has_owner and imsi is None)
    return rows


def rows_from(cells: Mapping[str, str], origin: Place) -> list[Row]:
    """The rows in one record, whose cells are named as in FIELDS."""
    given = {column: text for column, cell in cells.items() if (text := cell.strip(_WRAPPING)).lower() not in _ABSENT}
    imsi = given.get("imsi", "")
    is_whole = len(imsi) == 15 and imsi.isascii() and imsi.isdigit()
    if is_whole and given.keys() <= _PLAIN_FIELDS and given.get("algorithm", "milenage") in ALGORITHMS:
        return _plain_rows(given, origin, given.pop("imsi"))
    return _qualified_rows(given, origin, bool(imsi) or "identity" in cells or "msin" in given)


def is_given(cell: str) -> bool:
    return cell.strip(_WRAPPING).lower() not in _ABSENT
