"""The pages that `--html` writes, for `analyze` and for `decode`."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable

from dissect.cli.output_files import pipes_kept
from dissect.cli.run import Run
from dissect.diagnosis.findings import Finding
from dissect.model.text import counted
from dissect.report.console import Console
from dissect.report.html.document import STANDARD_OUTPUT, Strings, page_file
from dissect.report.html.page import Page
from dissect.report.html.story import StoryList, message_page, story_page, up_to_the_last
from dissect.report.message import Message
from dissect.report.session import Session
from dissect.report.statistics.overview import Overview
from dissect.report.story import Item, Slots, Story
from dissect.run.investigation import Investigation


def _sources(run: Run, investigation: Investigation) -> list[str]:
    return [run.source(one.name) for one in investigation.inputs]


def _say_written(options: Namespace, contents: str) -> None:
    if options.html != STANDARD_OUTPUT:
        Console(sys.stdout).line(f"Wrote {options.html}, with {contents}.")


def write_report(
    run: Run,
    options: Namespace,
    investigation: Investigation,
    results: Iterable[Session | Finding],
    overview: Callable[[], Overview],
    notes: Iterable[str],
    is_filtered: bool,
) -> None:
    """`overview` and `notes` are read once the results have ended.

    Only then is it known which frames the findings cite, so the inputs are read again for those that no session shows.
    """
    page = Page(_sources(run, investigation))
    others = StoryList(Story(options.show_keys, run.redactor), run.message, page.strings, page.name_sources)
    with page_file(options.html) as out, pipes_kept(investigation.inputs):
        for result in results:
            page.add(result)
        cited, outside_logins = page.finish(), investigation.has_card_traffic and not is_filtered
        if cited or outside_logins:
            investigation.start_again()
            items = investigation.items()
            if len(page) and not investigation.has_card_traffic:  # else the lines and the notes need all of it
                items = up_to_the_last(cited, items, run.source)
            others.add_others(items, cited, outside_logins)
        out.writelines(page.html(overview(), others, run.warnings, notes))
    _say_written(options, counted(len(page), "authentication"))


def write_story(
    run: Run, options: Namespace, investigation: Investigation, items: Iterable[Item], slots: Slots, filters: str
) -> bool:
    """False if there is no line. `filters` are the flags that chose the `items`."""
    strings, sources = Strings(), _sources(run, investigation)
    lines = StoryList(Story(options.show_keys, run.redactor, slots), run.message, strings, len(sources) > 1)
    with page_file(options.html) as out:
        lines.add_all(items)
        note = f"Chosen by {filters}." if filters else "" if lines.count else run.text(investigation.contents())
        out.writelines(story_page(lines, strings, sources, run.warnings, note))
    _say_written(options, counted(lines.count, "line"))
    return bool(lines.count)


def write_message(options: Namespace, message: Message) -> None:
    with page_file(options.html) as out:
        out.writelines(message_page(message))
    _say_written(options, message.name)
