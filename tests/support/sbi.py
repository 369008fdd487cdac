"""Writes calls of Nausf and Nudm, and reads them back without the later stages."""

import json
import socket
import struct

import hpack

from dissect.inputs.sources import Input
from dissect.model.ledger import Ledger
from dissect.model.messages import Message
from dissect.net.protocol import Options
from dissect.net.stack import Stack
from dissect.protocols.table import PROTOCOLS
from tests.support import wire

PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
NETWORK, IMSI = "5G:mnc001.mcc001.3gppnetwork.org", "001010000021309"
SUCI = "suci-0-001-01-0-0-0-0000021309"
AUTHENTICATE = "/nausf-auth/v1/ue-authentications"
CONFIRM = f"{AUTHENTICATE}/1/5g-aka-confirmation"
GET = f"/nudm-ueau/v1/{SUCI}/security-information/generate-auth-data"
RAND, AUTN, RES_STAR, KAUSF, KSEAF = (
    bytes(range(n, n + size)) for n, size in ((0, 16), (16, 16), (32, 16), (64, 32), (96, 32))
)


def encoded(body):
    return body if isinstance(body, bytes) else json.dumps(body).encode()


def frame(kind, flags, stream, payload):
    return len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload


def http2(calls, headers=()):
    """Each call is a path, a body, a status and a body. It gives (from the client, bytes) for each frame."""
    sent, tables = (
        [(True, PREFACE + frame(4, 0, 0, b"")), (False, frame(4, 0, 0, b""))],
        (hpack.Encoder(), hpack.Encoder()),
    )
    for index, (path, asked, status, answered) in enumerate(calls):
        method = "PUT" if path.endswith("confirmation") else "POST"
        request = [(":method", method), (":scheme", "http"), (":path", path), *headers]
        for up, head, body in (True, request, asked), (False, [(":status", str(status))], answered):
            block = tables[up].encode([*head, ("content-type", "application/json")])
            sent += [(up, frame(1, 4, 2 * index + 1, block)), (up, frame(0, 1, 2 * index + 1, encoded(body)))]
    return sent


def http1(calls, chunked=False):
    sent = []
    for path, asked, status, answered in calls:
        for up, line, body in (True, f"POST {path} HTTP/1.1", asked), (False, f"HTTP/1.1 {status} X", answered):
            data = encoded(body)
            size = "Transfer-Encoding: chunked" if chunked else f"Content-Length: {len(data)}"
            if chunked:
                data = b"".join(b"%x\r\n%b\r\n" % (len(part), part) for part in (data[:9], data[9:], b""))
            sent += [(up, f"{line}\r\n{size}\r\n\r\n".encode()), (up, data)]
    return sent


def over_tcp(sent, size=1400, port=7777):
    seen, numbers, ends = [], [5000, 1000], (("192.0.2.2", port), ("192.0.2.1", 40000))
    for up, data in sent:
        for at in range(0, len(data), size):
            part, (sender, from_port), (receiver, to_port) = data[at : at + size], ends[up], ends[not up]
            tcp = struct.pack(">HHIIBBHHH", from_port, to_port, numbers[up], numbers[not up], 0x50, 0x18, 9999, 0, 0)
            ip = struct.pack(">BBHHHBBH", 0x45, 0, 40 + len(part), 1, 0, 64, 6, 0)
            ip += socket.inet_aton(sender) + socket.inet_aton(receiver)
            seen.append(wire.Seen(wire.START + len(seen) / 1000, bytes(12) + b"\x08\0" + ip + tcp + part))
            numbers[up] += len(part)
    return seen


def read(opener):
    """The messages of a capture, and the warnings."""
    warnings = []
    stack = Stack(PROTOCOLS, Options(), Ledger(warnings.append))
    found = [one for packet in Input("capture", opener).frames(warnings.append) for one in stack.read(packet)]
    return [one for one in [*found, *stack.finish()] if isinstance(one, Message)], warnings
