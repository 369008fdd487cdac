"""The protocols, and what each wants. A datagram is offered to them in this order."""

from typing import get_args

from dissect.inputs import events
from dissect.inputs.captures import hci
from dissect.inputs.logs.events import LOG_EVENTS, PastedMessage
from dissect.inputs.tshark.dissected import DISSECTED
from dissect.net import link, usb
from dissect.net.protocol import Protocol
from dissect.schemas.diameter import DIAMETER_PORT, holds_a_message
from dissect.schemas.gsup_numbers import GSUP_PORT
from dissect.schemas.sbi import LOGIN_MEMBERS, may_be_sbi
from dissect.schemas.sip import SIP_PORT, starts_a_registration

_HERE = "dissect.protocols"
_NAS = f"{_HERE}.nas.reader:Nas"
_RADIUS_CODES = (1, 2, 3, 4, 5, 11, 12, *range(40, 46))


def _is_an_access_request(data: bytes) -> bool:
    """With EAP in it, so that Message-Authenticator is there too."""
    return data[:1] == b"\1" and int.from_bytes(data[2:4]) == len(data) and data.find(b"\x50\x12", 20) > 0


PROTOCOLS = [
    Protocol("GSMTAP", f"{_HERE}.card.gsmtap:Gsmtap", udp_starts=[2]),
    Protocol(
        "RADIUS",
        f"{_HERE}.radius.reader:Radius",
        udp_starts=_RADIUS_CODES,
        stream_ports=[1812, 1645],
        recognises_stream=_is_an_access_request,
        stream_starts=[1],
    ),
    Protocol("EAPOL", f"{_HERE}.eapol.reader:Eapol", ethertypes=[link.EAPOL, link.FAREWELL]),
    Protocol("IKEv2", f"{_HERE}.ike.reader:Ike", udp_ports=[500, 4500]),
    Protocol(
        "Diameter",
        f"{_HERE}.diameter.reader:Diameter",
        stream_ports=[DIAMETER_PORT],
        sctp_payload_ids=[46],
        recognises_stream=holds_a_message,
        stream_starts=[1],
        stream_marks=[(263).to_bytes(4)],  # Session-Id
    ),
    Protocol("S1AP", _NAS, stream_ports=[36412], sctp_payload_ids=[18]),
    Protocol("NGAP", _NAS, stream_ports=[38412], sctp_payload_ids=[60]),
    Protocol(
        "SIP",
        f"{_HERE}.sip.reader:Sip",
        udp_ports=[SIP_PORT],
        udp_starts=b"RSrs",
        stream_ports=[SIP_PORT],
        recognises_stream=starts_a_registration,
        stream_starts=b"\r\nRSrs",
    ),
    Protocol("GSUP", f"{_HERE}.gsup.reader:Gsup", stream_ports=[GSUP_PORT]),
    Protocol(
        "HTTP",
        f"{_HERE}.sbi.reader:Sbi",
        recognises_stream=may_be_sbi,
        stream_starts=b"P\0",
        stream_marks=LOGIN_MEMBERS,
    ),
    Protocol("tshark", f"{_HERE}.tshark.reader:Bridge", link_types=[DISSECTED]),
    Protocol("NAS", _NAS, link_types=[148, 150, 151, 152], udp_ports=[4729], events=[events.NasEvent]),
    Protocol("CCID", f"{_HERE}.card.ccid:Ccid", link_types=usb.LINK_TYPES),
    Protocol("SAP", f"{_HERE}.sap.reader:Sap", link_types=hci.LINK_TYPES, events=get_args(events.SapEvent)),
    Protocol("card", f"{_HERE}.card.reader:Cards", events=get_args(events.CardEvent)),
    Protocol("pasted", f"{_HERE}.pasted.reader:Pastes", events=[PastedMessage]),
    Protocol("logs", f"{_HERE}.logs.reader:Logs", events=LOG_EVENTS),
]
