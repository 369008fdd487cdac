"""The last guard against a flood of warnings, whichever stage they come from."""

import re
from collections import Counter

from dissect.errors import Warn

MOST_ALIKE = 100
_NUMBERS = re.compile(r"[\d,.]+")
_TELLING_END = 24


def few_warnings(warn: Warn) -> Warn:
    """Warnings are alike if they end in the same words, since the file and the place come first."""
    counts: Counter[str] = Counter()

    def warn_unless_many(warning: str) -> None:
        kind = _NUMBERS.sub("", warning)[-_TELLING_END:]
        counts[kind] += 1
        if counts[kind] < MOST_ALIKE:
            warn(warning)
        elif counts[kind] == MOST_ALIKE:
            warn(f"{warning}; that makes {MOST_ALIKE} of this kind, and no more are shown")

    return warn_unless_many
