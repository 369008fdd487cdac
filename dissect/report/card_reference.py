"""Writes docs/card-reference.md from the tables: `python -m dissect.report.card_reference > docs/card-reference.md`."""

import sys
from collections.abc import Iterable, Iterator

from dissect.schemas.card import commands
from dissect.schemas.card.commands import Command
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.card.files import FILES
from dissect.schemas.card.status import STATUS_WORDS, StatusWord

_INTRODUCTION = """\
# Card reference

Each [command](#commands), [file](#files) and [status word](#status-words) that `simdissect decode` knows. The headings
are the values of `--dialect`. A dialect also has the commands and status words of the card that it runs on. A file
that is not marked as decoded is named, and its bytes are shown as they are.

`python -m dissect.report.card_reference > docs/card-reference.md` makes this page from the tables in
`dissect/schemas/card`.
"""

_COMMANDS: dict[Dialect, list[Command]] = {
    Dialect.ISO: [*commands.ISO_COMMANDS.values()],
    Dialect.GSM: [*commands.GSM_COMMANDS.values()],
    Dialect.UICC: [
        *commands.UICC_COMMANDS.values(),
        *commands.GLOBAL_PLATFORM_COMMANDS.values(),
        commands.GSM_CONTEXT,
        commands.UMTS_CONTEXT,
        commands.GET_STATUS,
    ],
    Dialect.WLAN_SIM: [commands.WLAN_PREFERRED_IDENTITY, *commands.WLAN_SIM_COMMANDS.values()],
    Dialect.EAP_SMARTCARD: [
        *commands.SMARTCARD_COMMANDS.values(),
        *commands.SMARTCARD_BY_P2.values(),
        commands.ETSI_PROCESS_EAP,
        commands.PROCESS_EAP_OOB,
        commands.SMARTCARD_VERSION,
        commands.RESET_STATE,
    ],
    Dialect.TS_102_310: [*commands.TS_102_310_COMMANDS.values()],
}


def _table(heading: str, columns: str, rows: Iterable[Iterable[str]]) -> Iterator[str]:
    names = columns.split(", ")
    yield f"{heading}\n"
    yield f"| {' | '.join(names)} |"
    yield "|---" * len(names) + "|"
    for row in rows:
        yield f"| {' | '.join(row)} |"
    yield ""


def _command_rows(commands: list[Command]) -> Iterator[tuple[str, ...]]:
    for command in sorted(commands, key=lambda command: command.ins):
        if not command.typo:
            yield f"{command.ins:02X}", command.name, command.standard, command.clause


def _file_rows() -> Iterator[tuple[str, ...]]:
    for file in FILES:
        fid = "" if file.fid is None else f"{file.fid:04X}"
        sfi = "" if file.sfi is None else f"{file.sfi:02X}"
        place = file.parent.name if file.parent else "", "from EF_PBR" if file.pbr_tag else fid, sfi
        yield file.name, *place, file.structure or "", "yes" if file.coding else "", file.standard, file.clause


def _status_rows(words: list[StatusWord]) -> Iterator[tuple[str, ...]]:
    for pattern, status, ops in sorted(words, key=lambda word: word.pattern):
        after = ", ".join(op.name.replace("_", " ") for op in ops)
        yield pattern, after, status.meaning.format(x="x", xx="xx", size="xx"), status.standard, status.clause


def card_reference() -> str:
    lines = [_INTRODUCTION, "## Commands\n"]
    for dialect, listed in _COMMANDS.items():
        lines += _table(f"### {dialect}", "INS, command, standard, clause", _command_rows(listed))
    lines += _table("## Files", "file, directory, identifier, SFI, structure, decoded, standard, clause", _file_rows())
    lines.append("## Status words\n")
    for dialect, words in STATUS_WORDS.items():
        lines += _table(f"### {dialect}", "word, only after, meaning, standard, clause", _status_rows(words))
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(card_reference().encode())
