"""Each mutation takes a source of chance, the data and another file to borrow from, and gives new data."""

import gzip
import re

from tests.fuzz.containers import GZIP, ZIP, layout_of, members_of, split, with_frame, zip_of

_EDGES = (0, 1, 2, 3, 4, 0x7F, 0x80, 0xFE, 0xFF, 0x100, 0x7FFF, 0xFFFF, 0x7FFFFFFF, 0xFFFFFFFF)
_SHIFTS = (1, 2, 31, 121, 3600, 10**6, 2**31)
_WORDS = (
    *(bytes([byte]) for byte in b"{}[]<>\"':=,; \t\r\n#\\-\0\xff"),
    *(b"", b"0", b"-1", b"0x", b"1e999", b"9" * 30, b"9" * 5000, b"null", b"[]", b"{}", b"\x1b[2J", b"\\ud800"),
    *(word.encode() for word in ("\u00b2", "\u0663", "\u2028", "\ufeff", "\u0130")),
)
_WORD, _HEX_DIGIT, _NUMBER = re.compile(rb"\w+"), re.compile(rb"[0-9A-Fa-f]{2}"), re.compile(rb"\d+")


def _put(data, at, new, size=None):
    return data[:at] + new + data[at + (len(new) if size is None else size) :]


def _somewhere(chance, data):
    return chance.randrange(len(data) or 1)


def _replace(chance, data, pattern, new):
    found = pattern.search(data, _somewhere(chance, data))
    return _put(data, found.start(), new, len(found[0])) if found else data + new


def flip_bit(chance, data, _other):
    at = _somewhere(chance, data)
    return _put(data, at, bytes(byte ^ 1 << chance.randrange(8) for byte in data[at : at + 1]))


def set_byte(chance, data, _other):
    return _put(data, _somewhere(chance, data), chance.randbytes(1))


def set_length(chance, data, _other):
    """A number that is small enough to be a length, if one is soon found, is set just off or to an edge."""
    for _ in range(8):
        at, size, order = _somewhere(chance, data), chance.choice((1, 1, 2, 2, 4)), chance.choice(("big", "little"))
        old = int.from_bytes(data[at : at + size], order)
        if 0 < old <= min(len(data), 64 if size == 1 else 2000):
            break
    new = chance.choice((old + chance.choice((-4, -2, -1, 1, 2, 4)), chance.choice(_EDGES)))
    return _put(data, at, (new % 256**size).to_bytes(size, order))


def truncate(chance, data, _other):
    return data[: _somewhere(chance, data)]


def cut_out(chance, data, _other):
    return _put(data, _somewhere(chance, data), b"", chance.choice((1, 2, 4, 16, 100)))


def splice(chance, data, other):
    donor = chance.choice((data, other))
    piece = donor[_somewhere(chance, donor) :][: chance.choice((2, 4, 20, 200, 2000))]
    return _put(data, _somewhere(chance, data), piece, chance.choice((0, len(piece))))


def set_hex(chance, data, _other):
    return _replace(chance, data, _HEX_DIGIT, b"%02x" % chance.choice((*_EDGES[:9], chance.randrange(256))))


def set_number(chance, data, _other):
    """In text, this also shifts times."""
    return _replace(chance, data, _NUMBER, b"%02d" % chance.choice((*_EDGES, 13, 32, 61, 99)))


def set_word(chance, data, _other):
    return _replace(chance, data, _WORD, chance.choice(_WORDS))


def put_word(chance, data, _other):
    return _put(data, _somewhere(chance, data), chance.choice(_WORDS), 0)


def _on_records(change):
    """`change` alters a list of records or lines at an index."""

    def mutation(chance, data, other):
        header, records = split(data)
        if records:
            change(chance, records, chance.randrange(len(records)), layout_of(data), other)
        return header + b"".join(records)

    return mutation


@_on_records
def drop_records(chance, records, at, _layout, _other):
    del records[at : at + chance.choice((1, 1, 2, 5))]


@_on_records
def double_records(chance, records, at, _layout, _other):
    to = chance.choice((at, chance.randrange(len(records) + 1)))
    records[to:to] = records[at : at + chance.choice((1, 1, 2, 5))]


@_on_records
def swap_records(chance, records, at, _layout, _other):
    to = chance.choice((at - 1, chance.randrange(len(records))))
    records[at], records[to] = records[to], records[at]


@_on_records
def borrow_records(chance, records, at, layout, other):
    theirs = split(other)[1] if layout_of(other) is layout else records
    records[at:at] = theirs[_somewhere(chance, theirs) :][: chance.choice((1, 2, 8))]


@_on_records
def shift_times(chance, records, at, layout, _other):
    shift = chance.choice(_SHIFTS) * chance.choice((-1, 1))
    for index in range(at, chance.choice((at + 1, len(records))) if layout else at):
        old = int.from_bytes(records[index][layout.time :][:4], layout.order)
        records[index] = _put(records[index], layout.time, ((old + shift) % 2**32).to_bytes(4, layout.order))


@_on_records
def change_frame(chance, records, at, layout, other):
    """The file stays sound, so the change reaches the carriers."""
    if layout:
        records[at] = with_frame(records[at], layout, lambda frame: chance.choice(_BYTES)(chance, frame, other))


_BYTES = (flip_bit, set_byte, set_length, set_length, truncate, cut_out, splice)
_RECORDS = (drop_records, double_records, swap_records, borrow_records)
_FOR_CAPTURES = (*_BYTES, *_RECORDS, shift_times, shift_times, *[change_frame] * 12)
_FOR_TEXT = (*_BYTES, *_RECORDS, *[set_hex] * 6, set_number, set_number, set_word, set_word, put_word)


def mutate(chance, data, other):
    """A compressed file is mostly changed inside, where its checksum does not give the change away."""
    if data.startswith(GZIP) and chance.random() < 0.8:
        return gzip.compress(mutate(chance, gzip.decompress(data), other), 1, mtime=0)
    if data.startswith(ZIP) and chance.random() < 0.6:
        members = members_of(data)
        name = chance.choice(list(members))
        return zip_of(members | {name: mutate(chance, members[name], other)})
    mutations = _FOR_CAPTURES if layout_of(data) else _FOR_TEXT
    for _ in range(chance.choice((1, 1, 2, 3, 5, 10))):
        data = chance.choice(mutations)(chance, data, other)
    return data
