"""The reports that sum sessions up or put them in a table: terminal, page, CSV and incidents."""

import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from dissect.cli.analysis import Watched, last_words
from dissect.cli.run import Run, is_live, warn_as_is
from dissect.cli.workers import workers_for
from dissect.model.messages import Message
from dissect.model.text import counted
from dissect.report.console import BOLD, Console
from dissect.report.session import Session
from dissect.report.statistics.logins import PREFIX, USUAL_DIGITS, Trait
from dissect.report.statistics.overview import Overview
from dissect.report.statistics.rates import Rates
from dissect.report.statistics.tally import Statistics
from dissect.report.statistics.text import incident_line, print_incidents, print_rates
from dissect.report.table import write_csv
from dissect.report.terminal import TerminalReport, VerdictPrinter
from dissect.run.investigation import Investigation

if TYPE_CHECKING:
    from dissect.report.card_summary import CardSummary


class _Cards:
    """The code for cards is imported when something other than a network's message passes."""

    @cached_property
    def summary(self) -> "CardSummary":
        from dissect.report.card_summary import CardSummary

        return CardSummary()

    def see(self, item: object, is_in_login: bool) -> None:
        if type(item) is not Message or item.carried_in:
            self.summary.see(item, is_in_login)


def _survey(run: Run, results: Watched) -> Callable[[], Overview]:
    """Starts the statistics, which see sessions before redaction. Call what it gives after the last result."""
    results.statistics = statistics = Statistics()
    return lambda: run.overview(results.selection.narrowed(statistics.overview()))


def _sessions_only(results: Watched) -> Iterator[Session]:
    for result in results:
        if isinstance(result, Session):
            yield result
        else:
            warn_as_is(f"{result.code}, outside any session: {result.message} analyze --json has the evidence.")


def _report_incidents(run: Run, results: Watched, options: Namespace) -> Overview:
    if options.by:
        name, digits = options.by
        results.rates = Rates(Trait(name, digits or USUAL_DIGITS * (name == PREFIX)))
    console, survey = Console(sys.stdout, options.color), _survey(run, results)
    for _ in _sessions_only(results):
        pass
    overview = survey()
    if options.json:
        sys.stdout.writelines(incident_line(incident) + "\n" for incident in overview.incidents)
        for note in overview.notes:
            warn_as_is(note)
    elif overview.logins:
        found = counted(len(overview.incidents), "incident") if overview.incidents else "no incident"
        console.line((f"{counted(overview.logins, 'authentication')}: {found}", BOLD))
        if overview.incidents or overview.background:
            console.line()
            print_incidents(console, overview)
        if results.rates:
            console.line()
            print_rates(console, results.rates, run.value)
    return overview


def _say_what_shows_more(console: Console, options: Namespace) -> None:
    """Typed hex may hold a PIN, so only a file's name is repeated."""
    is_named = len(options.inputs) == 1 and not options.redact and os.path.isfile(options.inputs[0])  # noqa: PTH113
    command = f"simdissect decode {shlex.quote(options.inputs[0]) if is_named else 'INPUT'} --brief"
    console.line()
    console.line(f"More: {command}")
    console.line("      tells the whole story; --failed, --file, --command and --slot narrow it.")


def report(run: Run, results: Watched, investigation: Investigation, options: Namespace) -> None:
    cards, is_for_programs = _Cards(), options.json or options.csv
    if not is_for_programs and options.html is None:
        investigation.watch = cards.see
    console = Console(sys.stderr if is_for_programs or options.html == "-" else sys.stdout, options.color)
    if options.by:
        _report_incidents(run, results, options)
    elif options.html is not None:
        from dissect.cli.pages import write_report

        notes, survey = map(run.text, last_words(results, investigation, options)), _survey(run, results)
        write_report(run, options, investigation, results, survey, notes, bool(results.selection.flags))
    elif options.csv:
        write_csv(_sessions_only(results), sys.stdout, options.show_keys)
    else:
        terminal = TerminalReport(console, VerdictPrinter(console, len(investigation.inputs) > 1, options.show_keys))
        show = terminal.stream if options.all or is_live(investigation) else terminal.summarise
        show(results, _survey(run, results))
    for words in last_words(results, investigation, options):
        if results.any_result and not is_for_programs:
            console.line()
        console.paragraph("", run.text(words))
    if investigation.watch and investigation.dialects and not results.selection.seen:
        cards.summary.print(console, run.fields)
        _say_what_shows_more(console, options)


def incidents(options: Namespace) -> int:
    with Run(options) as run:
        investigation = run.investigate(options.inputs, run.warn)
        with workers_for(options, investigation, run.warn) as workers:
            results = Watched(run, investigation, options, workers)
            overview = _report_incidents(run, results, options)
        selection, console = results.selection, Console(sys.stderr if options.json else sys.stdout, options.color)
        if not overview.logins:
            console.paragraph("", selection.summary() if selection.seen else run.text(investigation.contents()))
    return 0
