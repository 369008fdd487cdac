"""What `simdissect vector` prints. docs/verify.md describes the JSON."""

import base64
from dataclasses import dataclass, fields
from enum import StrEnum

from dissect.model.text import printable
from dissect.report.console import Console
from dissect.report.jsonlines import json_line


class Kind(StrEnum):
    TRIPLET = "triplet"
    QUINTET = "quintet"
    EPS = "eps"
    FIVE_G = "5g"
    EAP_SIM = "eap-sim"
    EAP_AKA = "eap-aka"
    EAP_AKA_PRIME = "eap-aka-prime"
    OPC = "opc"


@dataclass(frozen=True, slots=True, repr=False)
class AuthVector:
    """What its kind lacks is None. For EAP-SIM, `rand`, `sres` and `kc` each hold all the triplets' values in a row."""

    kind: Kind
    rand: bytes | None = None
    autn: bytes | None = None
    sqn: int | None = None
    amf: bytes | None = None
    sqn_ms: int | None = None
    res: bytes | None = None
    ck: bytes | None = None
    ik: bytes | None = None
    ak: bytes | None = None
    sres: bytes | None = None
    kc: bytes | None = None
    network_name: str | None = None
    kasme: bytes | None = None
    res_star: bytes | None = None
    hres_star: bytes | None = None
    kausf: bytes | None = None
    kseaf: bytes | None = None
    kamf: bytes | None = None
    ck_prime: bytes | None = None
    ik_prime: bytes | None = None
    mk: bytes | None = None
    k_encr: bytes | None = None
    k_aut: bytes | None = None
    k_re: bytes | None = None
    msk: bytes | None = None
    emsk: bytes | None = None
    opc: bytes | None = None

    @property
    def nonce(self) -> str | None:
        """A quintet's challenge as SIP sends it (RFC 3310)."""
        if self.kind is Kind.QUINTET and self.rand and self.autn:
            return base64.b64encode(self.rand + self.autn).decode()
        return None

    def __repr__(self) -> str:
        return (
            f"<AuthVector {self.kind}, values hidden: {', '.join(name for name, one in _values(self).items() if one)}>"
        )


_TITLES = {
    "kc": "Kc", "network_name": "Network", "res_star": "RES*", "hres_star": "HRES*", "ck_prime": "CK'",
    "ik_prime": "IK'", "k_encr": "K_encr", "k_aut": "K_aut", "k_re": "K_re", "opc": "OPc", "nonce": "Nonce",
}  # fmt: skip


def _as_text(value: bytes | int | str | None) -> str | None:
    return value.hex() if isinstance(value, bytes) else f"{value:012x}" if isinstance(value, int) else value


def _values(made: AuthVector) -> dict[str, str | None]:
    return {name: _as_text(getattr(made, name)) for name in (*(one.name for one in fields(made)[1:]), "nonce")}


def print_vector(console: Console, made: AuthVector) -> None:
    """No value is wrapped, so that each can be copied."""
    for name, text in _values(made).items():
        if text is not None:
            decimal = f" (decimal {value})" if isinstance(value := getattr(made, name), int) else ""
            console.line(f"{_TITLES.get(name, name.upper()):8}", printable(text), decimal)


def vector_line(made: AuthVector) -> str:
    return json_line({"kind": str(made.kind)} | _values(made))
