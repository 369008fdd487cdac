"""The command sets of cards."""

from enum import StrEnum


class Dialect(StrEnum):
    """The command sets that give the same instruction bytes different meanings."""

    ISO = "iso"
    GSM = "gsm"
    UICC = "uicc"
    WLAN_SIM = "wlan-sim"
    EAP_SMARTCARD = "eap-smartcard"
    TS_102_310 = "ts102310"
