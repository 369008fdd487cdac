"""The numbers of GSUP and of its IPA framing, as libosmocore's gsup.h and ipaccess.h assign them."""

from enum import IntEnum

GSUP_PORT = 4222
IPA_HEADER_SIZE = 3
OSMO, CCM, GSUP_EXTENSION = 0xEE, 0xFE, 0x05

# The low two bits of a message type; 2 is a result. The rest is the procedure.
REQUEST, ERROR = 0, 1
UPDATE_LOCATION, SEND_AUTH_INFO = 0x04, 0x08
_PROCEDURES = {
    UPDATE_LOCATION: "UpdateLocation", SEND_AUTH_INFO: "SendAuthInfo", 0x0C: "PurgeMS", 0x10: "InsertData",
    0x14: "DeleteData", 0x1C: "LocationCancel", 0x30: "CheckIMEI",
}  # fmt: skip
MESSAGE_TYPES = {
    procedure | kind: f"{name} {word}"
    for procedure, name in _PROCEDURES.items()
    for kind, word in enumerate(("Request", "Error", "Result"))
}


class Ie(IntEnum):
    IMSI = 0x01
    CAUSE = 0x02
    AUTH_TUPLE = 0x03
    PDP_INFO_COMPLETE = 0x04
    PDP_INFO = 0x05
    MSISDN = 0x08
    HLR_NUMBER = 0x09
    MESSAGE_CLASS = 0x0A
    RAND = 0x20
    SRES = 0x21
    KC = 0x22
    IK = 0x23
    CK = 0x24
    AUTN = 0x25
    AUTS = 0x26
    RES = 0x27
    CN_DOMAIN = 0x28
    SUPPORTED_RAT_TYPES = 0x29
    CURRENT_RAT_TYPE = 0x2A
    IMEI = 0x50
    NUM_VECTORS_REQ = 0x52
    SOURCE_NAME = 0x60
    DESTINATION_NAME = 0x61


IMSI_UNKNOWN = 2
# The GMM causes of TS 24.008 that an HLR may give


def imsi_digits(bcd: bytes) -> str | None:
    digits = bcd[::-1].hex()[::-1].removesuffix("f")
    return digits if digits.isdecimal() and len(digits) <= 15 else None
