"""The main job: results go through the filters and redaction to the report that was asked for."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from dissect.carriers.messages import Outcome
from dissect.cli.run import Run, is_live, selection_of, warn_as_is
from dissect.diagnosis.findings import Finding, Severity
from dissect.pipeline.investigation import Investigation
from dissect.pipeline.session import Session
from dissect.report.console import Console
from dissect.report.jsonlines import result_line
from dissect.report.table import write_csv
from dissect.report.terminal import TerminalReport
from dissect.report.verdicts import VerdictPrinter
from dissect.text import listed

if TYPE_CHECKING:
    from dissect.report.pcapng import AnnotatedCapture


class _Watched:
    """Passes on the results that the filters leave, and notes what the exit status needs."""

    def __init__(self, run: Run, investigation: Investigation, options: Namespace) -> None:
        self._run, self._is_live = run, is_live(investigation)
        self._results = investigation.results(details=options.html is not None, show_keys=options.show_keys)
        self.selection = selection_of(options)
        self.capture: AnnotatedCapture | None = None
        self.tabulate: Callable[[Session], None] | None = None
        self.any_result = self.any_trouble = False

    def __iter__(self) -> Iterator[Session | Finding]:
        for result in filter(self.selection.takes, self._results):
            findings = result.findings if isinstance(result, Session) else [result]
            self.any_result = True
            self.any_trouble |= any(found.severity is Severity.ERROR for found in findings)
            self.any_trouble |= isinstance(result, Session) and result.outcome is not Outcome.SUCCESS
            if self.capture:
                self.capture.add_result(result)
            shown = self._run.result(result)
            if self.tabulate and isinstance(shown, Session):
                self.tabulate(shown)
            yield shown
            if self._is_live:
                sys.stdout.flush()


def _sessions_only(results: _Watched) -> Iterator[Session]:
    for result in results:
        if isinstance(result, Session):
            yield result
        else:
            warn_as_is(f"{result.code}, outside any session: {result.message} --json has the evidence.")


def _report(run: Run, results: _Watched, investigation: Investigation, options: Namespace) -> None:
    console = Console(sys.stdout)
    if options.json:
        for result in results:
            sys.stdout.write(result_line(result, options.show_keys) + "\n")
    elif options.html is not None:
        from dissect.report.html.page import write_page

        notes = map(run.text, _last_words(results, investigation, options))
        console.line(write_page(results, Path(options.html), run.warnings, notes))
    elif options.csv:
        write_csv(_sessions_only(results), sys.stdout, options.show_keys)
    else:
        report = TerminalReport(console, VerdictPrinter(console, len(investigation.inputs) > 1, options.show_keys))
        (report.stream if options.all or is_live(investigation) else report.summarise)(results)


def _last_words(results: _Watched, investigation: Investigation, options: Namespace) -> Iterator[str]:
    selection, is_for_programs = results.selection, options.json or options.csv
    if selection.matched and investigation.dialects and not (is_for_programs or options.dialect):
        yield f"Card commands were read as {listed(investigation.dialects)}; --dialect overrides that."
    if not selection.seen:
        yield investigation.contents()
    elif selection.flags and not (is_for_programs and selection.matched):
        yield selection.summary()


def analyze(options: Namespace) -> int:
    with Run(options) as run, contextlib.ExitStack() as on_exit:
        investigation = run.investigate(options.inputs, run.warn)
        results = _Watched(run, investigation, options)
        if options.parquet is not None:
            from dissect.cli.parquet_file import tabulating

            results.tabulate = on_exit.enter_context(tabulating(options, investigation.inputs))
        if options.pcapng is not None:
            from dissect.cli.pcapng_file import annotating

            results.capture = on_exit.enter_context(annotating(options, investigation, run.warn))
        _report(run, results, investigation, options)
        console = Console(sys.stderr if options.json or options.csv else sys.stdout)
        for words in _last_words(results, investigation, options):
            if results.any_result and not (options.json or options.csv):
                console.line()
            console.paragraph("", run.text(words))
    return int(options.check and results.any_trouble)
