"""What the commands that read inputs share: the investigation, its warnings, the filters and redaction."""

import contextlib
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Self

from dissect.diagnosis.findings import Finding
from dissect.inputs.tshark.options import tshark_options
from dissect.keys.suci import split_id
from dissect.model.errors import InputError, Warn
from dissect.model.text import listed, printable
from dissect.report.message import Message
from dissect.report.selection import Selection
from dissect.report.session import Session
from dissect.run.investigation import Investigation, KeyOptions
from dissect.schemas.card.dialect import Dialect
from dissect.schemas.fields import Field

if TYPE_CHECKING:
    from dissect.cli.progress import Progress
    from dissect.report.redact import Redactor
    from dissect.report.statistics.overview import Overview


def selection_of(options: Namespace) -> Selection:
    lists = options.imsi, options.cause, options.session, options.access_point, options.server, options.imsi_prefix
    imsis, causes, numbers, access_points, servers, prefixes = (given or () for given in lists)
    return Selection(
        options.failed, imsis, causes, numbers, access_points, servers, tuple(prefixes), options.since, options.until
    )


class Run:
    """All that is printed about the inputs passes through here. As a context, it also redacts an InputError."""

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self.warnings: list[str] = []  # kept only for the page of --html
        self._investigations: list[Investigation] = []
        self.redactor: Redactor | None = None
        self._progress: Progress | None = None
        self._on_exit = contextlib.ExitStack()
        if options.redact:
            from dissect.report import redact

            files = [*options.inputs, *(options.keys or ()), *(options.ike_keys or ()), *(options.tls_keys or ())]
            self.redactor = redact.Redactor(files + [split_id(given)[1] for given in options.suci_key or ()])

    def __enter__(self) -> Self:
        if sys.stderr.isatty():
            from dissect.cli.progress import showing_progress

            self._progress = self._on_exit.enter_context(showing_progress())
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._on_exit.close()
        if self.redactor and isinstance(error, InputError):
            raise InputError(self.text(str(error))) from None
        if not (error or self._options.format or self._options.json or getattr(self._options, "csv", False)):
            self._say_formats()

    def _say_formats(self) -> None:
        formats = {name: found for one in self._investigations for name, found in one.formats.items()}
        key_formats = {name: kind for one in self._investigations for name, kind in one.key_formats.items()}
        sys.stdout.flush()
        for name, found in formats.items():
            say(self.text(f"read {name} as {listed(found)}; --format chooses another"))
        for name, kind in key_formats.items():
            say(self.text(f"read the keys in {name} as {kind}"))

    def investigate(self, inputs: Sequence[str], warn: Warn) -> Investigation:
        options = self._options
        secrets = [os.fsencode(secret) for secret in options.radius_secret or ()]
        files = options.ike_keys or (), options.suci_key or (), options.tls_keys or ()
        keys = KeyOptions(options.keys or (), options.k, options.opc, options.op, secrets, *files, options.search_keys)
        tshark = tshark_options(options.via_tshark, options.display_filter, options.decode_as, options.tshark_pref)
        dialect = Dialect(options.dialect) if options.dialect else None
        if self._progress:
            self._progress.wait_for("loading keys and opening the inputs" if options.keys else "opening the inputs")
        investigation = Investigation(inputs, keys, warn, dialect, tshark, options.format)
        self._investigations.append(investigation)
        if self._progress:
            which = f" input {options.inputs.index(inputs[0]) + 1} of 2" if options.command == "compare" else ""
            self._progress.follow(f"reading{which}", investigation.inputs, lambda: investigation.share_read)
        return investigation

    def text(self, text: str) -> str:
        return self.redactor.text(text) if self.redactor else text

    def warn(self, trouble: str) -> None:
        shown = self.text(trouble)
        warn_as_is(shown)
        if getattr(self._options, "html", None) is not None:
            self.warnings.append(shown)

    def session(self, session: Session) -> Session:
        return self.redactor.session(session) if self.redactor else session

    def result(self, result: Session | Finding) -> Session | Finding:
        if isinstance(result, Session):
            return self.session(result)
        return self.redactor.finding(result) if self.redactor else result

    def value(self, name: str, value: str) -> str:
        return self.redactor.value(name, value) if self.redactor else value

    def overview(self, overview: "Overview") -> "Overview":
        return self.redactor.overview(overview) if self.redactor else overview

    def message(self, message: Message) -> Message:
        return self.redactor.message(message) if self.redactor else message

    def source(self, source: str) -> str:
        return self.redactor.source(source) if self.redactor else source

    def fields(self, fields: list[Field]) -> list[Field]:
        return self.redactor.fields(fields) if self.redactor else fields


def say(remark: str) -> None:
    print(f"simdissect: {printable(remark)}", file=sys.stderr)


def warn_as_is(trouble: str) -> None:
    say(f"warning: {trouble}")


def is_live(investigation: Investigation) -> bool:
    return any(one.is_pipe for one in investigation.inputs)
