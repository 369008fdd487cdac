"""The identities of the SIM-based methods: NAIs (RFC 7542) as TS 23.003 §14 and §19.3 shape them."""

import re
from enum import StrEnum
from functools import lru_cache

from msgspec import Struct

from dissect.native import kernel


class IdentityKind(StrEnum):
    PERMANENT = "permanent"
    PSEUDONYM = "pseudonym"
    REAUTH = "reauth"
    ANONYMOUS = "anonymous"
    ENCRYPTED = "encrypted"
    OTHER = "other"


class Nai(Struct, frozen=True, gc=False):
    """`realm` is the home realm; a decorated NAI names the visited one in `via`."""

    kind: IdentityKind
    username: str
    realm: str | None = None
    via: str | None = None
    imsi: str | None = None
    mcc: str | None = None
    mnc: str | None = None


# Only a convention: a server may issue any name.
_KIND_BY_FIRST_DIGIT = dict.fromkeys("237", IdentityKind.PSEUDONYM) | dict.fromkeys("458", IdentityKind.REAUTH)
_PERMANENT, _OTHER = IdentityKind.PERMANENT, IdentityKind.OTHER
_PERMANENT_DIGITS = "016"
_OPERATOR = re.compile(r"(?:^|\.)mnc([0-9]{2,3})\.mcc([0-9]{3})\.", re.IGNORECASE)
_SHORTEST_ENCRYPTED = 340
_ENCRYPTED = re.compile(rf"\x00.|[0-9]?[A-Za-z0-9+/]{{{_SHORTEST_ENCRYPTED},}}={{0,2}}(?:[,@\x00]|$)", re.DOTALL)
_SHORTEST_ISSUED_NAME = 8
# The SUCI of an IMSI: as a username (TS 23.003 §28.7.3), and as the 5G core's interfaces spell it.
_SUCI_USERNAME = re.compile(r"type0\.rid[0-9]{1,4}\.schid(?:0\.userid(?P<msin>[0-9]{5,10})|[1-9][0-9]?\..+)")
_SUCI_STRING = re.compile(
    r"suci-0-(?P<mcc>[0-9]{3})-(?P<mnc>[0-9]{2,3})-[0-9]{0,4}-(?:0-[0-9]+-(?P<msin>[0-9]{5,10})|[1-9a-f]-.+)"
)


def _imsi_in(username: str, starts: tuple[str, ...]) -> str | None:
    """For a user name of digits. `starts` are how the IMSIs of its realm start."""
    if not (username.isascii() and 7 <= len(username) <= 16):
        return None
    after_digit = username[1:] if username[0] in _PERMANENT_DIGITS else ""
    if after_digit.startswith(starts):  # the realm settles whether the first digit belongs to the IMSI
        return after_digit
    if username.startswith(starts) and len(username) <= 15:
        return username
    if len(username) == 16:
        return after_digit or None
    # No country code starts with 1, so only that digit cannot be the start of a bare IMSI.
    return (after_digit if username[0] == "1" else username) if len(username) == 15 else None


def _suci(username: str, realm: str, via: str | None, mcc: str | None, mnc: str | None) -> Nai | None:
    """Only the null scheme shows the MSIN."""
    if found := _SUCI_STRING.fullmatch(username):
        mcc, mnc = found["mcc"], found["mnc"]
        home = f"{mcc}{mnc}"
    elif found := _SUCI_USERNAME.fullmatch(username):
        # A realm pads the MNC to three digits. An MSIN of ten leaves room for only two.
        home = mcc + (mnc.removeprefix("0") if len(found["msin"] or "") == 10 else mnc) if mcc and mnc else ""
    else:
        return None
    imsi = home + found["msin"] if home and found["msin"] and len(home + found["msin"]) <= 15 else None
    kind = IdentityKind.PERMANENT if imsi else IdentityKind.OTHER if found["msin"] else IdentityKind.ENCRYPTED
    return Nai(kind, username, realm or None, via or None, imsi, mcc, mnc)


@lru_cache(maxsize=1024)
def _operator_in(realm: str) -> tuple[str | None, str | None, tuple[str, ...]]:
    """MCC and MNC, and how its IMSIs may start."""
    if found := _OPERATOR.search(realm):
        mnc, mcc = found.groups()
        return mcc, mnc, (mcc + mnc, mcc + mnc.removeprefix("0"))
    return None, None, ()


@kernel(Nai, _operator_in, _PERMANENT, _OTHER, _KIND_BY_FIRST_DIGIT)
def parse_nai(identity: str) -> Nai:
    username, at, realm = identity.rpartition("@")
    if not at:
        username, realm = identity, ""
    via = None
    encrypted = (len(identity) >= _SHORTEST_ENCRYPTED or "\0" in identity) and _ENCRYPTED.match(identity)
    if "!" in username and not encrypted:  # RFC 7542 §3.3.1: home.realm!user@visited.realm
        *route, name = username.split("!")
        if "." in route[-1]:
            username, realm, via = name, route[-1], realm
    mcc, mnc, starts = _operator_in(realm)
    if imsi := _imsi_in(username, starts) if username.isdigit() else None:
        kind = _PERMANENT
    elif username.startswith(("suci-", "type0.")) and (suci := _suci(username, realm, via, mcc, mnc)):
        return suci
    elif encrypted:
        kind = IdentityKind.ENCRYPTED
    elif username.lower().lstrip(_PERMANENT_DIGITS) in ("", "anonymous"):
        kind = IdentityKind.ANONYMOUS
    elif len(username) >= _SHORTEST_ISSUED_NAME:
        kind = _KIND_BY_FIRST_DIGIT.get(username[0], _OTHER)
    else:
        kind = _OTHER
    return Nai(kind, username, realm or None, via or None, imsi, mcc, mnc)


def home_realms(imsi: str) -> list[str]:
    """The realms that TS 23.003 makes from an IMSI, whose MNC may have two digits or three."""
    return [
        f"{service}.mnc{mnc}.mcc{imsi[:3]}.3gppnetwork.org"
        for service in ("wlan", "nai.epc")
        for mnc in ("0" + imsi[3:5], imsi[3:6])
    ]
