"""Who wrote a line of a log, and what the later stages need to know of that program."""

from msgspec import Struct

from dissect.schemas.numbers import EapType


class Author(Struct, frozen=True, eq=False):
    """`name` is put before its quoted words, `format` is its name for `--format`, and `carrier` a session's."""

    name: str
    format: str
    carrier: str
    reaches_peer: bool = False
    """What it prints is what the peer itself sent and got, and not what a node on the path passed on."""
    words_stand_alone: bool = False
    """Its words and values make logins of their own, and are no notes on its packets."""
    method: EapType | None = None
    """The only one that it knows."""


def _with_packets(name: str, reaches_peer: bool = False) -> Author:
    return Author(name, name.lower(), f"{name} log", reaches_peer)


def _without_packets(name: str) -> Author:
    return Author(name, name.lower(), f"{name} log", words_stand_alone=True)


WPA_SUPPLICANT = _with_packets("wpa_supplicant", reaches_peer=True)
EAPOL_TEST = _with_packets("eapol_test", reaches_peer=True)
STRONGSWAN = _with_packets("strongSwan", reaches_peer=True)
HOSTAPD = _with_packets("hostapd")
FREERADIUS = _with_packets("FreeRADIUS")
RADIATOR = _with_packets("Radiator")

WIRESHARK = _without_packets("Wireshark")
OPEN5GS = _without_packets("Open5GS")
FREE5GC = _without_packets("free5GC")
UERANSIM = _without_packets("UERANSIM")
SRSRAN = _without_packets("srsRAN")
OAI = _without_packets("OAI")
KAMAILIO = _without_packets("Kamailio")
SWU = Author("SWu-IKEv2", "swu", "SWu-IKEv2 log", words_stand_alone=True, method=EapType.AKA)

UNKNOWN = Author("The log", "values", "values in text", words_stand_alone=True)
PASTED = Author("The paste", "eap", "pasted EAP", reaches_peer=True)


def paste_of(protocol: str) -> Author:
    return Author(PASTED.name, protocol.lower(), f"pasted {protocol}")
