"""The manual shows what the product prints, and its links lead somewhere."""

import doctest
import re
import shlex
from pathlib import Path

import pytest

from dissect.cli.main import main
from tests.support.running import ROOT

README = ROOT / "README.md"
PAGES = [README, ROOT / "samples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
CONSOLE = r"```console\n\$ simdissect (.*(?:samples|tests)/.*)\n((?s:.*?))```"
INSTALL_AND_RUN = r"&& \.venv/bin/simdissect (.*)\n```\n\n```text\n((?s:.*?))```"
EXAMPLES = [
    pytest.param(command, shown, id=f"{page.name}: {command}")
    for page in PAGES
    for pattern in (CONSOLE, INSTALL_AND_RUN)
    for command, shown in re.findall(pattern, page.read_text("utf-8"))
]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))


def links(page):
    return re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))


def anchors(page):
    """As GitHub makes them from headings."""
    return {
        re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in re.findall(r"(?m)^#+ (.*)", prose(page))
    }


@pytest.mark.parametrize(("command", "shown"), EXAMPLES)
def test_an_example_shows_what_is_printed(command, shown, capsys, monkeypatch):
    monkeypatch.setattr("gc.freeze", lambda: None)
    monkeypatch.setattr("gc.set_threshold", lambda *_: None)
    monkeypatch.chdir(ROOT)
    words = []
    for word in shlex.split(command):
        words += sorted(map(str, Path().glob(word))) if "*" in word else [word]
    assert main(words) == 0
    printed = capsys.readouterr().out
    stretches = re.split(r"(?m)^ *\.\.\.\n", shown)
    assert re.fullmatch(".*".join(map(re.escape, stretches)) + r"\n*", printed, re.DOTALL), printed


def test_the_python_guide_shows_what_is_returned(monkeypatch):
    monkeypatch.chdir(ROOT)
    failed, attempted = doctest.testfile(str(ROOT / "docs" / "python.md"), module_relative=False, encoding="utf-8")
    assert attempted
    assert not failed


def test_each_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in links(page):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("index", [README, ROOT / "docs" / "README.md"], ids=["README", "manual"])
def test_an_index_lists_every_page(index):
    listed = {index.parent / name for name, _ in links(index)}
    assert set((ROOT / "docs").glob("*.md")) - listed - {index} == set()
