"""The entry point, and every way out of it."""

import gc
import pkgutil
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence

from dissect.cli.arguments import parse_arguments
from dissect.cli.streams import discard, prepare_streams
from dissect.model.collector import rare_collections
from dissect.model.errors import InputError
from dissect.model.text import printable

_USAGE_OR_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141

COMMANDS = {
    "analyze": "analysis:analyze",
    "decode": "commands:decode",
    "incidents": "reports:incidents",
    "compare": "commands:compare",
    "verify": "calculator:run_verify",
    "vector": "calculator:run_vector",
    "explain": "commands:explain",
}
"""Each takes the options and gives the exit status. Only the one that is run is imported."""


@rare_collections()
def _run(arguments: Sequence[str]) -> int:
    options = parse_arguments(arguments)
    command: Callable[[Namespace], int] = pkgutil.resolve_name(f"dissect.cli.{COMMANDS[options.command]}")
    gc.freeze()  # else each collection, and the exit, would walk through all that was imported
    return command(options)


def _drop_output() -> None:
    """Else Python would try once more at exit, and complain."""
    discard(sys.stdout.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    prepare_streams()
    try:
        try:
            return _run(sys.argv[1:] if arguments is None else arguments)
        finally:  # also after --help, or an input that breaks off
            sys.stdout.flush()
    except InputError as error:
        print(f"simdissect: {printable(str(error))}", file=sys.stderr)
        return _USAGE_OR_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        _drop_output()
        return _PIPE_CLOSED
    except OSError as error:  # inputs report their own
        _drop_output()
        print(f"simdissect: cannot write the output: {error.strerror}", file=sys.stderr)
        return _USAGE_OR_INPUT
