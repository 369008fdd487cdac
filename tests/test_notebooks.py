"""Runs each notebook as a reader would: once in a kernel, and in this process with other inputs in its first cell."""

import ast
import contextlib
import io
import re
import warnings
from html.parser import HTMLParser

import matplotlib
import nbformat
import pytest
from matplotlib import pyplot
from nbclient import NotebookClient

from tests.support.logins import Login
from tests.support.running import ROOT, SAMPLES, analyze
from tests.support.wire import over_radius, pcap

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
WHY, TRIAGE, CARDS, CRAFTING = NOTEBOOKS
ALL_SAMPLES = sorted(path.name for path in SAMPLES.iterdir() if path.suffix not in (".md", ".csv"))
CARD_SAMPLES = [name for name in ALL_SAMPLES if name.endswith((".txt", ".btsnoop"))]
KEYS = {"keys": SAMPLES / "keys.csv", "radius_secret": "testing123"}
# From samples/README.md.
CAUSES = {
    "op-as-opc.pcap": "op-opc-confused",
    "ims-op-as-opc.pcap": "op-opc-confused",
    "nine-peers.pcap": "key-mismatch",
}
SIGNED = {"nine-peers.pcap", "sim-reauth-pseudonym.pcap", "wired-aka-prime.pcapng", "proxy-strips-realm.pcap"}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
each_sample = pytest.mark.parametrize("name", ALL_SAMPLES)
with_and_without_keys = pytest.mark.parametrize("keys", [KEYS, {}], ids=["keys", "no keys"])


def cells(path, kind):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def outputs(path):
    return [output for cell in cells(path, "code") for output in cell.outputs]


def display(value):
    if value is not None:
        print(value._repr_html_() if hasattr(value, "_repr_html_") else repr(value))


def run_with(path, **first_cell):
    """Gives the notebook's variables, and all that it showed. Plots are made but not rendered."""
    names, shown = {"display": display, **first_cell}, io.StringIO()
    matplotlib.use("agg")
    with contextlib.redirect_stdout(shown), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for cell in cells(path, "code")[1:]:
            body = ast.parse(cell.source).body
            last = body.pop().value if isinstance(body[-1], ast.Expr) else ast.Constant(None, lineno=1, col_offset=0)
            exec(compile(ast.Module(body, []), f"{path.stem}, {cell.id}", "exec"), names)
            display(eval(compile(ast.Expression(last), f"{path.stem}, {cell.id}", "eval"), names))
    pyplot.close("all")
    return names, shown.getvalue()


def untrusted(markup):
    """The text that is left without style sheets and without what they would have shown."""

    class Reader(HTMLParser):
        text, depth = "", 0

        def handle_starttag(self, tag, attributes):
            self.depth += bool(self.depth or tag == "style" or "hidden" in dict(attributes))
            assert self.depth or tag != "svg"

        def handle_endtag(self, tag):
            self.depth -= bool(self.depth)

        def handle_data(self, data):
            self.text += "" if self.depth else data

    reader = Reader()
    reader.feed(markup)
    return reader.text


def test_the_notebooks_run_in_a_kernel(tmp_path):
    """One kernel serves all four, and forgets its names between them."""
    folder = tmp_path / "notebooks"  # so that what they write stays out of the checkout
    folder.mkdir()
    (folder / "busy_hour.py").symlink_to(ROOT / "notebooks" / "busy_hour.py")
    (tmp_path / "samples").symlink_to(SAMPLES)
    sources = [source for path in NOTEBOOKS for source in ("%reset -f", *(one.source for one in cells(path, "code")))]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    shown = [output for cell in notebook.cells for output in cell.outputs]
    assert not [output.text for output in shown if output.get("name") == "stderr"]
    # busy_hour.py plants one outage, from 08:34 to 08:41, and two faults that last throughout.
    incidents = re.findall(
        r"^(08:\d\d):\d\d to (08:\d\d):.*  (\S+)", "".join(one.get("text", "") for one in shown), re.M
    )
    assert incidents == [("08:34", "08:40", "server-silent")]
    assert sum("image/png" in output.get("data", ()) for output in shown) == 3


@each_sample
@with_and_without_keys
def test_notebook_1_explains_any_sample(name, keys):
    names, shown = run_with(WHY, inputs=[SAMPLES / name], keys=keys, number=None, good_inputs=[])
    sessions = names["analysis"].sessions
    assert (names["session"].outcome == "success") == all(one.outcome == "success" for one in sessions)
    assert f"{names['session'].outcome}; cause: " in shown
    if keys and name in CAUSES:
        assert f"cause: {CAUSES[name]};" in shown


@pytest.mark.parametrize(("number", "said"), [(2, "#2 "), (99, "There is no login 99.")])
def test_notebook_1_takes_a_login_by_its_number(number, said):
    assert said in run_with(WHY, inputs=[SAMPLES / "nine-peers.pcap"], keys={}, number=number, good_inputs=[])[1]


def test_notebook_1_does_not_compare_ims_with_wifi():
    inputs, good = [SAMPLES / "ims-op-as-opc.pcap"], [SAMPLES / "nine-peers.pcap"]
    assert "No login of the same method" in run_with(WHY, inputs=inputs, keys=KEYS, number=None, good_inputs=good)[1]


@pytest.mark.parametrize(("name", "keys"), [(name, KEYS) for name in ALL_SAMPLES] + [(name, {}) for name in CAUSES])
def test_notebook_2_counts_every_failure_of_any_sample(name, keys):
    names, _ = run_with(TRIAGE, inputs=[SAMPLES / name], keys=keys)
    assert names["by_cause"].logins.sum() == sum(one.outcome != "success" for one in names["analysis"].sessions)


@pytest.mark.parametrize("path", [WHY, TRIAGE], ids=lambda path: path.stem)
def test_a_log_without_packets_is_explained_but_not_compared(path):
    events = ["STARTED {0}", "PROPOSED-METHOD vendor=0 method=23", "{1} {0}"]
    login = "".join(f"wlan0: CTRL-EVENT-EAP-{event}\n" for event in events)
    log = login.format("02:00:00:00:00:01", "SUCCESS") + login.format("02:00:00:00:00:02", "FAILURE")
    assert "share no protocol" in run_with(path, inputs=[log], keys={}, number=None, good_inputs=[])[1]


def test_notebook_2_keeps_a_failure_that_has_no_cause():
    names, shown = run_with(TRIAGE, inputs=[SAMPLES / "op-as-opc.pcap"], keys={})
    assert names["by_cause"].logins.to_dict() == {"undetermined": 1}
    assert "as in login 1" in shown


@pytest.mark.parametrize("name", CARD_SAMPLES)
@with_and_without_keys
def test_notebook_3_tells_the_story_of_any_card_sample(name, keys):
    trace, good = SAMPLES / name, SAMPLES / "usim-trace.txt"
    names, shown = run_with(CARDS, trace=trace, good_trace=good, inputs=[trace], keys=keys)
    assert "Card commands" in shown
    if trace.suffix == ".txt":
        assert len(names["apdus"]) == len(re.findall("^>", trace.read_text(), re.MULTILINE))


@each_sample
@with_and_without_keys
def test_notebook_4_signs_with_the_keys_of_any_sample(name, keys):
    _, shown = run_with(CRAFTING, inputs=[SAMPLES / name], keys=keys)
    assert "the RFC's MAC: True" in shown
    if name in SIGNED:
        assert ("With another identifier: False\nSigned again: True" in shown) == bool(keys)


@each_notebook
def test_a_notebook_says_so_when_its_input_holds_no_login(path):
    empty = pcap([])
    first_cell = {"inputs": [empty], "trace": empty, "keys": {}, "number": None, "good_inputs": [], "good_trace": None}
    assert "holds no login" in run_with(path, **first_cell)[1]


@each_notebook
def test_a_notebook_names_its_files_in_the_first_cell_only(path):
    first, *others = cells(path, "code")
    assert first.metadata.tags == ["parameters"]
    assert not [cell.source for cell in others if re.search("samples/|testing123", cell.source)]


@each_notebook
def test_the_links_of_a_notebook_lead_to_files_of_the_clone(path):
    links = [link for cell in cells(path, "markdown") for link in re.findall(r"\]\(([^)#]+)", cell.source)]
    assert links
    assert [link for link in links if not (path.parent / link).is_file()] == []
    # Jupyter serves nothing above its root, which is the notebook's folder unless the command says otherwise.
    assert "jupyter lab --notebook-dir=. " in (ROOT / "docs" / "python.md").read_text(encoding="utf-8")


@each_notebook
def test_a_notebook_is_stored_with_its_output(path):
    counts = [cell.execution_count for cell in cells(path, "code")]
    assert counts == list(range(1, len(counts) + 1))
    assert outputs(path)
    assert "error" not in {output.output_type for output in outputs(path)}


@each_notebook
def test_a_notebook_holds_no_local_path_and_no_key_of_the_samples(path):
    text = path.read_text(encoding="utf-8")
    assert str(ROOT) + "/" not in text
    assert not re.search(r"[ \"'(]/(home|tmp|root|Users)/", text)
    assert not [key for key in re.findall("[0-9a-f]{32}", (SAMPLES / "keys.csv").read_text()) if key in text.lower()]


def test_the_stored_diagram_and_tree_are_text_until_the_notebook_is_trusted():
    text = "\n".join(untrusted(output.get("data", {}).get("text/html", "")) for output in outputs(WHY))
    assert re.search(r"EAP-Request/AKA/Challenge, frame 7  <== fails here\n! +\|\.+\|<-+\|", text)
    assert re.search(r"EAP-Response/AKA/Authentication-Reject, frame 8.*\n +\|\.+\|-+>\|", text)
    assert "\n  AT_AUTN" in text


def test_the_text_of_a_diagram_numbers_two_files_as_its_legend_does():
    text = untrusted(analyze(SAMPLES / "sap-login.btsnoop", SAMPLES / "sap-login.pcap").sessions[0]._repr_html_())
    assert re.search(r"AUTHENTICATE.*, \[2\] frame 155", text)
    assert f"[2] is {SAMPLES / 'sap-login.btsnoop'}" in text


def test_a_chart_leaves_no_stray_labels_in_a_notebook_that_is_not_trusted():
    logins = [
        over_radius(Login().hello(b"%d" % n).failure(), client=("192.0.2.10", 2000 + n), start=n + 1e9)
        for n in range(60)
    ]
    assert "Run this cell to see the chart" in untrusted(analyze(pcap(*logins))._repr_html_())


def test_a_long_story_keeps_its_start_and_its_failures():
    reads = "".join(f"> 00 B0 00 00 01\n< {byte:02X} 90 00\n" for byte in range(100))
    analysis = analyze(f"> 00 A4 00 0C 02 2F E2\n< 90 00\n{reads}> 00 A4 00 0C 02 6F 99\n< 6A 82\n")
    text = untrusted(analysis._repr_html_())
    assert "line 203SELECT" in text
    assert "41 of 102 commands" in text


@pytest.mark.parametrize("show_keys", [False, True])
def test_the_story_shows_a_key_of_the_card_only_on_request(show_keys):
    trace = "> 00 A4 08 0C 04 7F 20 6F 20\n< 90 00\n> 00 B0 00 00 09\n< BF 3F CD 51 51 1B 10 C1 01 90 00\n"
    assert ("bf3fcd51" in analyze(trace, show_keys=show_keys)._repr_html_()) == show_keys
