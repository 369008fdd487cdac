"""The filters on the command line. An error does not repeat an IMSI."""

import argparse
import difflib
import re


def imsi_argument(text: str) -> str:
    if not re.fullmatch(r"[0-9]{6,15}", text):
        raise argparse.ArgumentTypeError("an IMSI has 6 to 15 digits, with no method digit before it and no realm")
    return text


def _imsis(text: str) -> list[str]:
    return [imsi_argument(word) for word in text.split(",")]


def _causes(text: str) -> list[str]:
    from dissect.diagnosis.catalogue import Code  # --help does without it

    words, codes = text.lower().replace("_", "-").split(","), list(map(str, Code))
    for word in words:
        if word not in codes:
            close = difflib.get_close_matches(word, codes, 1)
            hint = f"did you mean {close[0]}?" if close else "`simdissect explain` lists them"
            raise argparse.ArgumentTypeError(f"that is no finding code; {hint}")
    return words


def _numbers(text: str) -> list[range]:
    spans = []
    for part in text.split(","):
        match = re.fullmatch(r"([1-9][0-9]{0,11})(?:-([0-9]{1,12}))?", part)
        if not match or not (span := range(int(match[1]), int(match[2] or match[1]) + 1)):
            raise argparse.ArgumentTypeError("give numbers from 1, such as 3 or 3,7-9")
        spans.append(span)
    return spans


def add_filters(parser: argparse.ArgumentParser) -> None:
    filters = parser.add_argument_group("filters (a session must pass each; values may repeat or be joined by commas)")
    filters.add_argument("--failed", action="store_true", help="sessions that failed or are incomplete")
    filters.add_argument("--imsi", action="extend", type=_imsis, help="this subscriber's, also under a pseudonym")
    filters.add_argument("--cause", action="extend", type=_causes, metavar="CODE", help="those with this cause")
    filters.add_argument("--session", action="extend", type=_numbers, metavar="N", help="by number: 3, or 7-9")
