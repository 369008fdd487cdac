"""How trouble with an input reaches the user: as an error that ends the run, or as warnings that never flood."""

import re
from collections import Counter
from collections.abc import Callable

from dissect.model.limits import LIMITS

Warn = Callable[[str], None]
"""Takes one sentence about damage that cost part of an input, with the file and the place."""


class InputError(Exception):
    """An input or a key cannot be used. The message names the file, the place and the cause."""


def unreadable(name: str, error: OSError) -> InputError:
    return InputError(f"{name}: {(error.strerror or str(error)).lower()}")


_NUMBERS = re.compile(r"[\d,.]+")
_TELLING_END = 24


def few_warnings(warn: Warn) -> Warn:
    """Warnings are alike if they end in the same words, since the file and the place come first."""
    counts: Counter[str] = Counter()

    def warn_unless_many(warning: str) -> None:
        kind = _NUMBERS.sub("", warning)[-_TELLING_END:]
        counts[kind] += 1
        if counts[kind] < LIMITS.warnings_alike:
            warn(warning)
        elif counts[kind] == LIMITS.warnings_alike:
            warn(f"{warning}; that makes {LIMITS.warnings_alike} of this kind, and no more are shown")

    return warn_unless_many
