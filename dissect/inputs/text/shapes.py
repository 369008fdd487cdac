"""What commands and answers look like (ISO 7816-3 §12.1), which is all that tells bytes apart in unmarked text."""

from dissect.inputs.line.tpdu import HEADER, card_sends, ends_in_status

GET_RESPONSE = 0xC0
SUCCESS = b"\x90\x00"

_DATA_TO_CARD = frozenset(bytes.fromhex("10 14 20 24 26 28 2C 32 80 82 88 A2 A4 C2 D6 DA DB DC E2"))
_DATA_FROM_CARD = frozenset(bytes.fromhex("12 17 70 78 84 A6 B0 B2 C0 F2"))
_OTHER_INSTRUCTIONS = frozenset(bytes.fromhex("04 0E 16 18 19 22 2A 44 50 60 73 75 76 86 89 AA CA CB E0 E4 E6 E8 FA"))
_INSTRUCTIONS = _DATA_TO_CARD | _DATA_FROM_CARD | _OTHER_INSTRUCTIONS
USUAL_CLASSES = frozenset({0x00, 0x80, 0xA0})
_CLASSES = frozenset([*range(0x14), *range(0x40, 0x50), *range(0x80, 0x94), *range(0xA0, 0xA4), *range(0xC0, 0xD0)])
_MORE_DATA = frozenset({0x61, 0x9E, 0x9F})


def is_status(data: bytes) -> bool:
    return len(data) == 2 and ends_in_status(data)


def announced_length(sw: bytes) -> int | None:
    """How many bytes the status word says are waiting."""
    return (sw[1] or 256) if sw and sw[0] in _MORE_DATA else None


def has_known_header(data: bytes) -> bool:
    return len(data) >= 2 and data[0] in _CLASSES and data[1] in _INSTRUCTIONS


def has_likely_header(data: bytes) -> bool:
    if len(data) < 2 or data[0] not in _CLASSES:
        return False
    return data[1] in _INSTRUCTIONS or (data[0] in USUAL_CLASSES and data[1] not in (0x00, 0x40) and data[1] % 2 == 0)


def lengths_fit(command: bytes) -> bool:
    """It is one of the four cases, short or extended."""
    size = len(command)
    if size <= HEADER:
        return size >= 4
    if command[4]:
        return size - command[4] in (5, 6)
    return size == 7 or (size > 7 and size - int.from_bytes(command[5:7]) in (7, 9) and any(command[5:7]))


def is_command(data: bytes) -> bool:
    return lengths_fit(data) and has_likely_header(data)


def missing_bytes(command: bytes) -> int:
    """How many more the header calls for. Data after the header of a read make it a TPDU, with a status word."""
    size = len(command)
    if size < HEADER:
        return 0 if size == 4 else HEADER - size
    if size == HEADER:
        return command[4] if command[1] in _DATA_TO_CARD else 0
    if command[1] in _DATA_FROM_CARD:
        return 0 if size == 7 else max(0, HEADER + (command[4] or 256) + 2 - size)
    if command[4] == 0 and size > 7:
        return max(0, 7 + int.from_bytes(command[5:7]) - size)
    return max(0, HEADER + command[4] - size)


def asked_length(command: bytes) -> int | None:
    """The Le of a command without data, unless it is 00, which asks for whatever there is."""
    return command[4] or None if len(command) == HEADER and command[1] not in _DATA_TO_CARD else None


def stated_eap_length(data: bytes) -> int | None:
    """The length field, if the bytes start as an EAP packet does."""
    return int.from_bytes(data[2:4]) if len(data) >= 4 and 1 <= data[0] <= 4 else None


def split_answer(command: bytes, answer: bytes) -> tuple[bytes, bytes]:
    """Data and status word. Bytes that the command or the packet counts as data are no status word."""
    if not ends_in_status(answer):
        return answer, b""
    sw = answer[-2:]
    if (
        sw not in (SUCCESS, b"\x62\x82")
        and len(answer) > 2
        and len(answer) in (asked_length(command), stated_eap_length(answer))
    ):
        return answer, b""
    return answer[:-2], sw


def _data_are_from_card(tpdu: bytes) -> bool:
    instruction = tpdu[1]
    if instruction == 0x16:  # Set-Identity of the EAP smartcard, else Get-Identity of WLAN-SIM
        return 0x80 not in tpdu[2:4]
    if instruction in (0x18, 0x19, 0xCA):  # only a command that brought data leaves an answer waiting
        return announced_length(tpdu[-2:]) is None
    return instruction in _DATA_FROM_CARD or (instruction in (0x73, 0x75, 0x89) and card_sends(tpdu))


def as_exchange(data: bytes, *, is_marked: bool = False) -> tuple[bytes, bytes] | None:
    """Command and answer, if the bytes are a header, P3 bytes of data or none, and a status word."""
    if len(data) < 6 or not ends_in_status(data) or not (is_marked or has_likely_header(data)):
        return None
    if len(data) == 6:  # a command of case 1, as a program sends it
        return data[:4], data[4:]
    if len(data) == 7:
        is_refusal = is_marked or data[1] in _DATA_FROM_CARD or data[4] not in (1, 2)
        return (data[:HEADER], data[HEADER:]) if is_refusal else None
    if _data_are_from_card(data):
        fits = len(data) - 7 == (data[4] or 256) or (data[4] == 0 and not lengths_fit(data))
        return (data[:HEADER], data[HEADER:]) if fits else None
    return (data[:-2], data[-2:]) if len(data) - 7 == data[4] else None


# A T=0 exchange whose header, procedure bytes, data and status are on lines of their own (ISO 7816-3 §10.3.3).


_NULL = b"\x60"


def starts_procedure(command: bytes, answer: bytes) -> bool:
    """Whether the first thing that the card says is more than data and a status word."""
    if len(command) != HEADER or not answer:
        return False
    instruction, size = command[1], command[4] or 256
    rest = answer.lstrip(_NULL)
    if len(rest) <= 1:
        return not rest or rest[0] in (instruction, instruction ^ 0xFF)
    if len(answer) == size + 2 and ends_in_status(answer):
        return False
    if rest[0] == instruction:
        body = rest[1 + size :].lstrip(_NULL)
        return len(rest) > size and (not body or is_status(body))
    return is_status(rest) and rest != answer


class Procedure:
    """Knows the direction of each byte, so it needs no table of instructions."""

    def __init__(self, header: bytes) -> None:
        self.command, self.response, self.sw = header, b"", b""
        self._instruction = header[1]
        self._left = (header[4] or 256) if len(header) == HEADER else 0
        self._due = 0
        self.has_begun = False

    def add(self, data: bytes, to_card: bool) -> bool:
        """False if a byte has no place in the exchange."""
        self.has_begun = True
        return all(self._add_byte(byte, to_card) for byte in data)

    def _add_byte(self, byte: int, to_card: bool) -> bool:
        if self._due:
            self._due, self._left = self._due - 1, self._left - 1
            if to_card:
                self.command += bytes([byte])
            else:
                self.response += bytes([byte])
        elif to_card or len(self.sw) == 2:
            return False
        elif self.sw:
            self.sw += bytes([byte])
        elif byte == self._instruction:
            self._due = self._left
        elif byte == self._instruction ^ 0xFF:
            self._due = min(1, self._left)
        elif is_status(bytes([byte, 0])):
            self.sw = bytes([byte])
        else:
            return byte == _NULL[0]
        return True
