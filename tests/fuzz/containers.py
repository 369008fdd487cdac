"""Takes files apart without the product's readers."""

import io
import zipfile
from typing import NamedTuple

GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"


class Layout(NamedTuple):
    """Offsets in a record: of its 32-bit lengths (the one that frames it first), its time and its data."""

    first: int
    order: str
    lengths: tuple
    time: int
    data: int


PCAP = Layout(24, "little", (8, 12), 0, 16)
PCAPNG = Layout(0, "little", (4,), 12, 28)
BTSNOOP = Layout(16, "big", (4, 0), 16, 24)
_LAYOUTS = {b"\xd4\xc3\xb2\xa1": PCAP, b"\x4d\x3c\xb2\xa1": PCAP, b"\x0a\x0d\x0d\x0a": PCAPNG, b"btsn": BTSNOOP}
ENHANCED_PACKET = b"\6\0\0\0"


def layout_of(data):
    return _LAYOUTS.get(data[:4])


def split(data):
    """A header and the records of a capture, or the lines of anything else. Joined, they are the data again."""
    layout = layout_of(data)
    if layout is None:
        return b"", data.splitlines(keepends=True)
    records, at = [], layout.first
    while at < len(data):
        length = int.from_bytes(data[at + layout.lengths[0] :][:4], layout.order)
        size = max(length, 12) if layout is PCAPNG else layout.data + length
        records.append(data[at : at + size])
        at += size
    return data[: layout.first], records


def frames(data):
    """Each frame of a whole capture, after its offset in the file."""
    layout, (header, records) = layout_of(data), split(data)
    at = len(header)
    for record in records:
        if layout is not PCAPNG:
            yield at + layout.data, record[layout.data :]
        elif record.startswith(ENHANCED_PACKET):
            yield at + layout.data, record[layout.data :][: int.from_bytes(record[20:24], "little")]
        at += len(record)


def with_frame(record, layout, change):
    """The record with its frame changed, and lengths that say so."""
    head = bytearray(record[: layout.data])
    if layout is not PCAPNG:
        frame = change(record[layout.data :])
        for at in layout.lengths:
            head[at : at + 4] = len(frame).to_bytes(4, layout.order)
        return bytes(head) + frame
    if not record.startswith(ENHANCED_PACKET):
        return record
    frame = change(record[layout.data :][: int.from_bytes(record[20:24], "little")])
    padded = frame + bytes(-len(frame) % 4)
    head[4:8] = size = (layout.data + len(padded) + 4).to_bytes(4, "little")
    head[20:28] = len(frame).to_bytes(4, "little") * 2
    return bytes(head) + padded + size


def repeated(data, count, seconds):
    """A pcap file with its records so many times, so many seconds apart. Any other file stays as it is."""
    if layout_of(data) is not PCAP:
        return data
    header, records = split(data)
    return header + b"".join(
        (int.from_bytes(record[:4], "little") + turn * seconds).to_bytes(4, "little") + record[4:]
        for turn in range(count)
        for record in records
    )


def members_of(archive):
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def zip_of(members):
    """Undated, so that a run can be repeated."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return out.getvalue()
