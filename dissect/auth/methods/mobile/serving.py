"""The serving network that the keys of LTE and 5G are bound to, and the ways in which the two sides get it wrong."""

from collections.abc import Iterator
from functools import lru_cache

from dissect.auth.methods.mobile.gathering import Gathered
from dissect.crypto.mobile import serving_network_name
from dissect.model.mobile import System
from dissect.model.text import quoted
from dissect.schemas.plmn import Plmn, home_plmns, plmn_in_nas


@lru_cache(maxsize=1024)
def _bindings(system: System, plmns: tuple[Plmn, ...]) -> tuple[bytes, ...]:
    return tuple(one.octets if system is System.EPS else serving_network_name(*one) for one in plmns)


def of_the_cell(found: Gathered) -> tuple[bytes, ...]:
    return _bindings(found.system, found.cell)


def candidates(found: Gathered, imsi: str | None) -> tuple[bytes, ...]:
    """Those that are no mistake. Where no cell is shown, the UE is at home or where it was before."""
    asked = tuple(serving for _, serving in found.asked_for) if found.asked_for else ()
    if found.cell:
        return _bindings(found.system, found.cell) + asked
    return asked + _bindings(found.system, _elsewhere(found, imsi))


def _elsewhere(found: Gathered, imsi: str | None) -> tuple[Plmn, ...]:
    return *filter(None, [found.last_seen_in]), *(home_plmns(imsi) if imsi and imsi[:6].isdigit() else ())


def _near(plmn: Plmn) -> Iterator[Plmn]:
    mcc, mnc = plmn
    others = (
        (f"0{mnc}", f"{mnc}0", mnc[::-1]) if len(mnc) == 2 else (mnc[1:], mnc[:2], mnc[2] + mnc[:2], mnc[1:] + mnc[0])
    )
    yield from (Plmn(mcc, other) for other in others)


def _misspelt(plmn: Plmn) -> Iterator[bytes]:
    right = serving_network_name(*plmn)
    yield f"5G:mnc{plmn.mnc}.mcc{plmn.mcc}.3gppnetwork.org".encode()
    yield f"5G:mnc{int(plmn.mnc)}.mcc{plmn.mcc}.3gppnetwork.org".encode()
    yield f"5G:mcc{plmn.mcc}.mnc{plmn.mnc:0>3}.3gppnetwork.org".encode()
    yield from (right[3:], right.lower(), right + b"\0", b"5G:" + plmn.mcc.encode() + plmn.mnc.encode())


def mistakes(found: Gathered, imsi: str | None) -> Iterator[bytes]:
    known = (*found.cell, *_elsewhere(found, imsi))
    plmns = (*known, *(other for one in known for other in _near(one)), Plmn("001", "01"), Plmn("999", "70"))
    wrong = [*_bindings(found.system, plmns)]
    if found.system is System.FIVE_G:
        wrong += (name for one in known for name in _misspelt(one))
    right = set(candidates(found, imsi))
    return (one for one in dict.fromkeys(wrong) if one not in right)


@lru_cache(maxsize=256)
def in_words(serving: bytes) -> str:
    plmn = plmn_in_nas(serving)
    return f"the PLMN {plmn}" if plmn else f"the serving network name {quoted(serving)}"
