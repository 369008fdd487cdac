"""The ways to run the product that a command in this process does not reach. Each takes a command's words."""

import itertools
import pickle
import warnings
from pathlib import Path
from unittest import mock

import dissect
from dissect.run import keeping
from dissect.run.investigation import KeyOptions
from dissect.run.parallel import plan
from tests.support.workers import Workers, lines_of_both

PYTHON, WORKERS = "from_python", "with_workers"
_KEYWORDS = {"--suci-key": "suci_keys"}


def _arguments(words):
    inputs = list(itertools.takewhile(lambda word: not word.startswith("--"), words))
    options = zip(words[len(inputs) :: 2], words[len(inputs) + 1 :: 2], strict=True)
    return list(map(Path, inputs)), {_KEYWORDS.get(flag, flag[2:].replace("-", "_")): value for flag, value in options}


def from_python(words):
    """`analyze()` keeps no details, as for a large input, so all that is shown is read again."""
    inputs, options = _arguments(words)
    keeps_nothing = mock.patch.multiple(keeping, SESSIONS_KEPT_WHOLE=0, EXAMPLES_KEPT_WHOLE=0, EXCHANGES_KEPT=0)
    with keeps_nothing, warnings.catch_warnings(action="ignore", category=UserWarning):
        analysis = dissect.analyze(*inputs, **options)
        try:
            for kind in "sessions", "messages", "attributes", "findings":
                analysis.to_dataframe(kind)
            for one in analysis, *pickle.loads(pickle.dumps(analysis.sessions[:3])):
                print(repr(one), one._repr_html_())
        except dissect.InputError as error:
            raise AssertionError("the second reading differs from the first") from error


def with_workers(words):
    """Raises AssertionError unless workers with stretches of a few frames give what one process gives."""
    inputs, options = _arguments(words)
    files, secrets = ([options[name]] if name in options else [] for name in ("keys", "radius_secret"))
    with mock.patch.object(plan, "_FRAMES_BETWEEN_SAMPLES", 1):
        lines_of_both(inputs, KeyOptions(files, radius_secrets=list(map(str.encode, secrets))), Workers(frames=14))


DRIVERS = {PYTHON: from_python, WORKERS: with_workers}
