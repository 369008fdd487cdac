"""`simdissect decode`, `compare` and `explain`."""

import sys
from argparse import Namespace
from functools import partial

from dissect.cli.run import Run, is_live, selection_of
from dissect.model.text import listed
from dissect.report.card_selection import MessageSelection
from dissect.report.console import Console
from dissect.report.decoding import card_file_message, messages_of
from dissect.report.gist import gist
from dissect.report.jsonlines import message_line
from dissect.report.message import Message
from dissect.report.story import Story
from dissect.report.story_text import print_story
from dissect.report.terminal import print_message


def _print(console: Console, message: Message, as_json: bool, name_source: bool) -> None:
    if as_json:
        sys.stdout.write(message_line(message) + "\n")
    else:
        print_message(console, message, name_source)


def _decode_file(run: Run, options: Namespace) -> None:
    from dissect.trees.card_file import typed_bytes

    message = card_file_message(options.file, *typed_bytes(options.inputs), options.show_keys)
    message, console = run.message(message), Console(sys.stdout, options.color)
    if options.html is not None:
        from dissect.cli.pages import write_message

        write_message(options, message)
    elif options.brief:
        console.line(message.name, "  ", gist(message.fields, message.protocol))
    else:
        _print(console, message, options.json, name_source=False)


def _decode_inputs(run: Run, options: Namespace) -> None:
    investigation = run.investigate(options.inputs, run.warn)
    of_cards = options.card_files or (), options.card_commands or (), options.slots or ()
    selection = MessageSelection(selection_of(options), *of_cards)
    items = investigation.items(selection.see if selection.sessions.flags else None)
    items = selection.of(items) if selection.flags else items
    console = Console(sys.stdout, options.color)
    live, name_sources = is_live(investigation), len(investigation.inputs) > 1
    if options.html is not None:
        from dissect.cli.pages import write_story

        filters = listed(selection.flags) if selection.flags else ""
        has_shown = write_story(run, options, investigation, items, selection.slots, filters)
    elif options.brief:
        lines = Story(options.show_keys, run.redactor, selection.slots).lines(items, live)
        has_shown = print_story(console, lines, name_sources, live)
    else:
        has_shown = False
        for item, facts in items:
            for message in messages_of(item, facts, options.show_keys):
                _print(console, run.message(message), options.json, name_sources)
                has_shown = True
            if live:
                sys.stdout.flush()
    if not has_shown:
        why = selection.summary() if selection.flags else run.text(investigation.contents())
        (Console(sys.stderr) if options.json or options.html == "-" else console).paragraph("", why)


def decode(options: Namespace) -> int:
    with Run(options) as run:
        (_decode_file if options.file else _decode_inputs)(run, options)
    return 0


def compare(options: Namespace) -> int:
    from dissect.report.compare import comparison_line, print_comparison
    from dissect.run.comparing import Candidates, compare_candidates, read_candidates

    with Run(options) as run:
        sides = [read_candidates(partial(run.investigate, [one]), run.warn) for one in options.inputs]
        good, bad = (
            Candidates([*map(run.session, side.sessions)], side.trace and [*map(run.message, side.trace)])
            for side in sides
        )
        comparison = compare_candidates(good, bad)
    if options.json:
        print(comparison_line(comparison))
    else:
        print_comparison(Console(sys.stdout, options.color), comparison)
    return 0


def explain(options: Namespace) -> int:
    from dissect.report.explain import explain as explain_code

    explain_code(Console(sys.stdout, options.color), options.code)
    return 0
