"""The main job: results go through the filters and redaction to the report that was asked for."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dissect.cli.run import Run, is_live, say, selection_of, warn_as_is
from dissect.cli.workers import workers_for
from dissect.diagnosis.findings import Finding, Severity
from dissect.model.text import counted, listed
from dissect.model.verdicts import Outcome
from dissect.report.console import Console
from dissect.report.details.details import NO_DETAILS
from dissect.report.jsonlines import result_line
from dissect.report.session import Session
from dissect.run.investigation import Investigation
from dissect.run.judging import Rendering, Result

if TYPE_CHECKING:
    from dissect.report.pcapng import AnnotatedCapture
    from dissect.report.statistics.rates import Rates
    from dissect.report.statistics.tally import Statistics
    from dissect.run.parallel.spread import Workers

_LINES_A_WRITE = 32


def _is_trouble(result: Result) -> bool:
    if isinstance(result, Session):
        return result.outcome is not Outcome.SUCCESS or any(map(_is_trouble, result.findings))
    return isinstance(result, Finding) and result.severity is Severity.ERROR


def _as_line(show_keys: bool, result: Result) -> tuple[str, bool, bool]:
    """With whether it is a session, and whether it is trouble."""
    return result_line(result, show_keys), not isinstance(result, Finding), _is_trouble(result)


def _renumbered_line(rendered: tuple[str, bool, bool], number: int, true_number: int) -> tuple[str, bool, bool]:
    line, is_session, is_trouble = rendered
    return line.replace(f'"number":{number}', f'"number":{true_number}', 1), is_session, is_trouble


def _write_out(lines: list[str]) -> None:
    lines.append("")
    text = "\n".join(lines)
    lines.clear()
    sys.stdout.write(text)


def _without_details(result: Result) -> Result:
    """They hold the whole login, which no report but the page needs."""
    if isinstance(result, Session):
        result.details = NO_DETAILS
    return result


def _renumbered(session: Session, _number: int, true_number: int) -> Session:
    session.number = true_number
    return session


_AS_OBJECTS = Rendering(_without_details, _renumbered)


class Watched:
    """Passes on the results that the filters leave, and notes what the exit status needs."""

    def __init__(self, run: Run, investigation: Investigation, options: Namespace, workers: "Workers | None") -> None:
        self._run, self._investigation, self._options, self._workers = run, investigation, options, workers
        self._is_live = is_live(investigation)
        self.selection = selection_of(options)
        self.checked = replace(self.selection, failed=False, causes=())  # a login that these hide has been judged
        self.capture: AnnotatedCapture | None = None
        self.tabulate: Callable[[Session], None] | None = None
        self.statistics: Statistics | None = None
        self.rates: Rates | None = None
        self.any_result = self.any_trouble = False

    def __iter__(self) -> Iterator[Session | Finding]:
        if self._options.html is None:
            results: Iterator[Session | Finding] = self._investigation.rendered(_AS_OBJECTS, self._workers)
        else:
            results = self._investigation.results(self._options.show_keys)
        for result in results:
            if self._options.check:
                self.checked.takes(result)
            if self.statistics and isinstance(result, Session) and self.selection.covers(result):
                self.statistics.add(result)
                if self.rates:
                    self.rates.add(result)
            if not self.selection.takes(result):
                continue
            self.any_result = True
            self.any_trouble |= _is_trouble(result)
            if self.capture:
                self.capture.add_result(result)
            shown = self._run.result(result)
            if self.tabulate and isinstance(shown, Session):
                self.tabulate(shown)
            yield shown
            if self._is_live:
                sys.stdout.flush()

    def let_go(self) -> None:
        """Once all is reported."""
        self.statistics = self.rates = None
        self._investigation.let_go()

    def write_json(self) -> None:
        """Unless something needs the sessions themselves, each line is made where its login is replayed."""
        show_keys = self._options.show_keys
        if self.selection.flags or self._options.redact or self.capture or self.tabulate or self._is_live:
            for result in self:
                sys.stdout.write(result_line(result, show_keys) + "\n")
            return
        lines, sessions = [], 0
        try:
            as_lines = Rendering(partial(_as_line, show_keys), _renumbered_line)
            for line, is_session, is_trouble in self._investigation.rendered(as_lines, self._workers):
                sessions += is_session
                if is_trouble:
                    self.any_trouble = True
                lines.append(line)
                if len(lines) == _LINES_A_WRITE:
                    _write_out(lines)
        finally:
            _write_out(lines)
        self.selection.seen = self.selection.matched = self.checked.matched = sessions


def last_words(results: Watched, investigation: Investigation, options: Namespace) -> Iterator[str]:
    selection, is_for_programs = results.selection, options.json or options.csv
    if selection.matched and investigation.dialects and not (is_for_programs or options.dialect):
        yield f"Card commands were read as {listed(investigation.dialects)}; --dialect overrides that."
    if not selection.seen:
        yield investigation.contents()
    elif selection.flags and not (is_for_programs and selection.matched):
        yield selection.summary()


def _passes_check(results: Watched, least: int | None) -> bool:
    judged = results.checked.matched
    if least is not None and judged < least:
        say(f"the check fails: it judged {counted(judged, 'login')}, and --min-logins asks for {least:,}")
        return False
    if not judged and least is None:
        warn_as_is("--check judged no login; --min-logins 1 makes that a failure")
    return not results.any_trouble


def analyze(options: Namespace) -> int:
    with Run(options) as run, contextlib.ExitStack() as on_exit:
        investigation = run.investigate(options.inputs, run.warn)
        workers = on_exit.enter_context(workers_for(options, investigation, run.warn))
        results = Watched(run, investigation, options, workers)
        if options.parquet is not None:
            from dissect.cli.output_files import tabulating

            results.tabulate = on_exit.enter_context(tabulating(options, investigation.inputs))
            on_exit.callback(results.let_go)  # makes room for pyarrow
        if options.pcapng is not None:
            from dissect.cli.output_files import annotating

            results.capture = on_exit.enter_context(annotating(options, investigation, run.warn))
        if options.json and not options.by:
            results.write_json()
            for words in last_words(results, investigation, options):
                Console(sys.stderr, options.color).paragraph("", run.text(words))
        else:
            from dissect.cli.reports import report  # JSON does without the statistics and the wording of cards

            report(run, results, investigation, options)
    return int(options.check and not _passes_check(results, options.min_logins))
