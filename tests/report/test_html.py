"""The pages of --html and the notebook displays, as Chromium and Firefox show them."""

import contextlib
import dataclasses
import json
import re
import shutil

import pytest
from playwright.sync_api import sync_playwright

from dissect.cli.main import main
from dissect.model.limits import LIMITS
from dissect.model.places import Place
from dissect.report.html.document import Row
from dissect.report.html.story import MOST_REPEATS_WITH_TREES, up_to_the_last
from tests.support.firefox import firefox_tab
from tests.support.logins import KEY_FILE, OP, OPC, K, Login, good_login
from tests.support.running import RECORDED, SAMPLE_KEYS, SAMPLES, analyze, needs, program, run
from tests.support.wire import SECRET, START, over_radius, pcap

MARKUP = "</script><script>document.title='x'</script><img src=x>\"'&amp;"
HIGHLIGHT = "rgb(255, 211, 61)"
WIDE, NARROW = {"width": 1280, "height": 600}, {"width": 390, "height": 600}
BROWSERS = [
    pytest.param("chromium", marks=needs(chromium="chromium")),
    pytest.param("firefox", marks=needs(firefox__esr="firefox-esr")),
]
in_one_browser = pytest.mark.parametrize("browser", BROWSERS[:1], indirect=True)


class Reader:
    """Does what a reader does, with real keys and a real pointer. A selector stands for its first element."""

    def __init__(self, tab, troubles):
        self.tab, self.troubles, self._page = tab, troubles, None

    def open(self, page, state="", size=WIDE):
        """A page that is open already only gets a new address."""
        self.tab.set_viewport_size(size)
        if page == self._page:
            self.after_navigation(f"location.hash = {json.dumps(state)}", unless=f"location.hash.slice(1) == '{state}'")
        else:
            self.tab.goto(f"{page.as_uri()}#{state}")
        self._page = page

    def after_navigation(self, script, unless="false"):
        listen = "addEventListener('hashchange', () => done(), {once: true})"
        self.tab.evaluate(f"{unless} || new Promise(done => {{ {listen}; {script} }})")

    def each(self, selector, expression):
        return self.tab.evaluate(f"[...document.querySelectorAll({json.dumps(selector)})].map(e => {expression})")

    def texts(self, selector):
        return self.each(selector, "e.textContent")

    def text(self, selector):
        return self.texts(selector)[0]

    def boxes(self, selector):
        return self.each(selector, "e.getBoundingClientRect().toJSON()")

    def _reach(self, selector, index):
        element = f"[...document.querySelectorAll({json.dumps(selector)})].at({index})"
        self.tab.evaluate(f"{element}.scrollIntoView({{block: 'end'}})")
        box = self.tab.evaluate(f"{element}.getClientRects()[0].toJSON()")
        return box["x"] + min(box["width"] / 2, 20), box["y"] + box["height"] / 2

    def point(self, selector, index=0):
        self.tab.mouse.move(*self._reach(selector, index))

    def click(self, selector, index=0):
        self.tab.mouse.click(*self._reach(selector, index))

    def fill(self, selector, value):
        self.each(selector, f"(e.value = {json.dumps(value)}, e.dispatchEvent(new Event('input')))")

    def numbers(self, selector=".session"):
        return [int(text) for text in self.texts(f"{selector} td:first-child")]


@contextlib.contextmanager
def chromium_tab():
    with sync_playwright() as playwright:
        path = program("chromium")
        tab = playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"]).new_page()
        troubles = tab.troubles = []
        tab.on("console", lambda message: troubles.append(message.text))
        tab.on("pageerror", lambda error: troubles.append(error))
        tab.on("request", lambda request: request.is_navigation_request() or troubles.append(request.url))
        yield tab


@pytest.fixture(scope="module", params=BROWSERS)
def browser(request, tmp_path_factory):
    is_firefox = request.param == "firefox"
    with (
        firefox_tab(program("firefox-esr"), tmp_path_factory.mktemp("profile")) if is_firefox else chromium_tab() as tab
    ):
        yield Reader(tab, tab.troubles)


@pytest.fixture
def reader(browser):
    browser.troubles.clear()
    yield browser
    assert browser.troubles == []


def write(folder, *arguments):
    page = folder / "report.html"
    assert main([*map(str, arguments), "--html", str(page)]) == 0
    return page


def write_capture(folder, content, *arguments):
    (capture := folder / "a.pcap").write_bytes(content)
    (keys := folder / "keys.csv").write_text(KEY_FILE)
    return write(folder, capture, "--keys", keys, "--radius-secret", SECRET.decode(), *arguments)


@pytest.fixture(scope="module")
def nine(tmp_path_factory):
    """The page of nine-peers.pcap, and its one failure."""
    sessions = analyze(SAMPLES / "nine-peers.pcap", keys=SAMPLES / "keys.csv").sessions
    (failure,) = [one for one in sessions if one.outcome == "failure"]
    return write(tmp_path_factory.mktemp("nine"), SAMPLES / "nine-peers.pcap", *SAMPLE_KEYS), failure


@pytest.fixture(scope="module")
def sap(tmp_path_factory):
    return write(tmp_path_factory.mktemp("sap"), SAMPLES / "sap-unencrypted.btsnoop")


@pytest.fixture(scope="module")
def outage(tmp_path_factory):
    """A login a second. Those of seconds 100 to 129 are refused before any challenge, and succeed from 200 on."""
    runs = []
    for second in range(240):
        imsi = f"00101{(second - 100 if 200 <= second < 230 else second) * 41_111_111:010}"
        login = (
            Login(imsi=imsi, seed=second).hello().failure()
            if 100 <= second < 130
            else good_login(imsi=imsi, seed=second)
        )
        runs.append(over_radius(login, start=START + second))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LIMITS, "sessions_with_trees", 1)
        return write_capture(tmp_path_factory.mktemp("outage"), pcap(*runs))


def test_a_row_opens_by_key_and_leaves_the_other_keys_alone(reader, nine):
    reader.open(nine[0])
    reader.tab.evaluate("addEventListener('keydown', e => e.defaultPrevented && (window.taken ??= []).push(e.key))")
    reader.click(".session")
    for key in ("Enter", "Tab", "Space", "Control+c", "Tab", "Enter"):
        reader.tab.keyboard.press(key)
    assert reader.numbers(".session.open") == [2]
    reader.each(".session.open", "e.focus()")
    reader.tab.keyboard.press("PageDown")
    assert "PageDown" not in (taken := reader.tab.evaluate("window.taken"))
    assert set(taken) == {"Enter", " "}


def test_the_address_keeps_the_filters_and_the_open_session(reader, nine):
    def shown():
        return reader.each("#search, #outcome, #cause", "e.value"), reader.numbers(), reader.numbers(".session.open")

    page, failure = nine
    reader.open(page)
    fresh = shown()
    reader.fill("#outcome", "succeeded")
    reader.fill("#search", "aka")
    reader.click(".session", 1)
    chosen = shown()
    assert chosen[0] == ["aka", "succeeded", ""]
    assert chosen[2] == [chosen[1][1]]
    assert failure.number not in chosen[1]
    reader.click("[data-cause=key-mismatch]")
    assert shown() == (["", "", "key-mismatch"], [failure.number], [failure.number])
    reader.after_navigation("history.back()")
    assert shown() == chosen
    reader.tab.reload()
    assert shown() == chosen
    address = reader.tab.evaluate("location.hash.slice(1)")
    reader.open(page)
    assert shown() == fresh
    reader.open(page, address)
    assert shown() == chosen


def test_a_search_takes_any_spelling_of_an_address_and_the_words_of_the_top(reader, nine):
    page, failure = nine
    reader.open(page)
    mac = failure.endpoints[0].station
    bare = mac.replace(":", "")
    for text in (mac, mac.upper().replace(":", "-"), bare, f"{bare[:4]}.{bare[4:8]}.{bare[8:]}", "failed", "FAILURE"):
        reader.fill("#search", text)
        assert reader.numbers() == [failure.number], text
    reader.fill("#search", "nobody")
    assert reader.numbers() == []


def test_a_narrow_screen_cuts_nothing_off(reader, nine):
    page, failure = nine
    reader.open(page, f"session={failure.number}", NARROW)
    reader.each("details", "e.open = true")
    assert reader.tab.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
    assert max(box["right"] for box in reader.boxes(".finding :is(p, dd), .steps td, .bytes")) <= NARROW["width"]
    lines = "(r => (r.selectNodeContents(e), r.getClientRects().length))(new Range())"
    assert set(reader.each(".session td:nth-child(3)", lines)) == {1}


@pytest.mark.parametrize("size", [WIDE, NARROW], ids=["wide", "narrow"])
def test_the_bytes_of_a_low_field_stay_in_view(reader, nine, size):
    page, failure = nine
    reader.open(page, f"session={failure.number}", size | {"height": 200})
    reader.each("details", "e.open = true")
    heights = [box["height"] for box in reader.boxes(".tree")]
    assert max(heights) > 200
    message = f"details:nth-of-type({heights.index(max(heights)) + 1})"
    reader.point(f"{message} [data-f]", -1)
    field = reader.each(f"{message} [data-f]", "e.dataset.f")[-1]
    own, dump = reader.boxes(f'{message} [data-b~="{field}"]')[0], reader.boxes(f"{message} .dump")[0]
    assert max(dump["top"], 0) <= own["top"] < min(dump["bottom"], 200)
    assert reader.each(f'{message} [data-b~="{field}"]', "getComputedStyle(e).backgroundColor")[0] == HIGHLIGHT


def test_a_fresh_page_prints_its_failures_with_their_evidence(reader, nine):
    page, failure = nine
    reader.open(page)
    reader.tab.evaluate(
        "addEventListener('beforeprint', () => window.paper = document.querySelector('main').innerText)"
    )
    reader.tab.pdf()
    assert all(one.text in reader.tab.evaluate("window.paper") for one in failure.findings[0].evidence)
    assert reader.numbers(".session.open") == []


def test_a_frame_that_a_session_cites_opens_its_message(reader, nine):
    page, failure = nine
    reader.open(page, f"session={failure.number}")
    reader.each("details", "e.open = false")
    reader.click(".cited-place")
    assert set(reader.texts("details[open] .place")) == {f"frame {failure.findings[0].evidence[0].frame}"}


def test_every_cited_frame_of_a_sap_log_opens(reader, sap):
    reader.open(sap)
    assert reader.texts(".cited-place") == ["frame 45", "frame 94", "frame 138", "frame 176"]
    for index, says in enumerate(["link opens", "CONNECT_REQ", "TRANSFER_APDU_RESP", "EF_ADN"]):
        reader.click(".cited-place", index)
        assert says in " ".join(reader.texts("#lines .view"))
        assert 0 <= round(reader.boxes(".line.open")[0]["top"]) < WIDE["height"]


def test_the_page_leads_with_an_incident_that_overrules_its_sessions(reader, outage):
    reader.open(outage)
    assert reader.text("h2 + h4") == "1 incident"
    assert "30 of 30 logins" in reader.text("[data-incident]")
    assert reader.each("[data-cause]:not([data-outcome])", "e.dataset.cause") == ["hss-unreachable"]
    assert sum(int(re.search(r": (\d+) failed", one)[1]) for one in reader.texts(".chart .bin title")) == 30
    (span,), bars = reader.boxes(".chart .span"), [box for box in reader.boxes(".chart rect.failure") if box["height"]]
    assert all(box["right"] > span["left"] - box["width"] and box["left"] <= span["right"] for box in bars)
    for row in ("[data-incident]", "[data-cause]"):
        reader.click(row)
        assert reader.numbers() == list(range(101, 131))
    reader.click(".session")
    assert "overrule" in reader.text(".view")


def test_a_long_list_comes_in_parts_and_an_address_reaches_past_them(reader, outage):
    reader.open(outage, "session=230")
    assert reader.numbers() == [*range(1, 201), 230]
    reader.click("#sessions .more")
    assert len(reader.numbers()) == 240


@in_one_browser
def test_past_the_bound_a_failure_keeps_its_diagram_and_a_success_its_verdict(reader, outage):
    for number, parts in ((101, (1, 1, 0)), (102, (1, 0, 1)), (1, (0, 0, 1))):
        reader.open(outage, f"session={number}")
        assert reader.text(".view h3").startswith(f"#{number} ")
        assert tuple(len(reader.texts(f".view {one}")) for one in (".diagram", ".messages", ".bound")) == parts


def test_a_large_page_has_trees_for_few_plain_successes(tmp_path, monkeypatch):
    monkeypatch.setattr(LIMITS, "sessions_with_trees", 12)
    monkeypatch.setattr(LIMITS, "plain_successes_with_trees", 2)
    text = write(tmp_path, SAMPLES / "nine-peers.pcap", *SAMPLE_KEYS).read_text("utf-8")
    rows = [Row(*row) for row in json.loads(re.search('id="data">(.*?)</script>', text)[1])["lists"]["sessions"]]
    assert [row.number for row in rows if row.trees] == [1, 2, 4]  # the failure is the fourth


def test_a_trace_is_its_story_and_each_line_opens_to_its_tree(reader, tmp_path):
    reader.open(write(tmp_path, "decode", SAMPLES / "pin-blocked.txt"), size=NARROW)
    reader.fill("#result", "failed")
    assert "VERIFY" in reader.text(".line")
    reader.click(".line")
    assert "63c2" in reader.text(".view .bytes").replace(" ", "")
    assert reader.tab.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]


@in_one_browser
def test_a_story_is_bounded_and_says_so(reader, tmp_path, monkeypatch):
    monkeypatch.setattr(LIMITS, "lines_with_trees", 1)
    monkeypatch.setattr(LIMITS, "lines_on_the_page", 2)
    refused = "> A0 B0 00 00 01\n< 98 04\n" * (MOST_REPEATS_WITH_TREES + 2)
    (trace := tmp_path / "a.txt").write_text(
        f"> A0 A4 00 00 02 3F 00\n< 9F 16\n{refused}> A0 A4 00 00 02 7F 20\n< 9F 16\n"
    )
    reader.open(write(tmp_path, "decode", trace), "line=1,2")
    first, second = reader.texts(".view")
    assert "failures first" in first
    assert "the other 2" in second
    assert len(reader.texts(".tree")) == MOST_REPEATS_WITH_TREES
    assert "The last 1 line" in reader.text(".warning")


@in_one_browser
def test_a_log_with_no_login_shows_its_messages(reader, tmp_path):
    reader.open(write(tmp_path, *(RECORDED / "refused-just-works").glob("*.log")))
    assert "CONNECT_RESP" in reader.text("#lines")
    assert reader.texts("[role=link]") == reader.texts(".cited-place") != []


@in_one_browser
@pytest.mark.parametrize(
    ("case", "words"), [("aka-sqn-resync", "1 after a resynchronisation"), ("aka-mppe-keys-swapped", "1 with an error")]
)
def test_the_top_tells_of_a_success_that_was_not_plain(reader, tmp_path, case, words):
    folder = RECORDED / case
    reader.open(write(tmp_path, *folder.glob("*.pcap*"), "--keys", folder / "keys.csv", *SAMPLE_KEYS[2:]))
    assert words in reader.text("h2")
    assert reader.texts("h2 .success") == []
    reader.click("[data-outcome]")
    assert len(reader.numbers(".session.open")) == 1


@in_one_browser
def test_with_two_inputs_each_place_names_its_file(reader, tmp_path):
    names = [str(SAMPLES / name) for name in ("usim-trace.txt", "usim-trace.pcap")]
    reader.open(write(tmp_path, *names), "session=1")
    assert {one.rpartition(", ")[0] for one in reader.texts("summary .place")} == set(names)
    legend = dict(re.findall(r"(\[\d\]) is (\S+)\.(?= |$)", reader.text(".view .small")))
    drawn = {(legend[one[:3]], one.split()[1]) for one in reader.texts(".diagram .place") if not one.endswith("ms")}
    assert drawn == {(names[0], "line"), (names[1], "frame")}


@in_one_browser
def test_the_page_follows_the_colour_scheme(reader, nine):
    reader.open(nine[0])
    backgrounds = set()
    for scheme in ("dark", "light"):
        reader.tab.emulate_media(color_scheme=scheme)
        backgrounds.update(reader.each("body", "getComputedStyle(e).backgroundColor"))
    assert len(backgrounds) == 2


@in_one_browser
def test_markup_in_an_identity_stays_text(reader, tmp_path):
    capture = pcap(over_radius(Login().hello(MARKUP.encode()).failure()))
    reader.open(write_capture(tmp_path, capture))
    assert all(MARKUP in reader.text(part) for part in (".session", "h3", ".tree"))
    assert reader.texts("main script, img") == []
    (story := tmp_path / "story").mkdir()
    reader.open(write(story, "decode", tmp_path / "a.pcap"), "line=1")
    assert MARKUP in reader.text(".view")
    assert reader.texts("main script, img") == []
    analysis = analyze(capture)
    reader.tab.goto("about:blank")
    for shown in (analysis, analysis.sessions[0], analysis.messages[0]):
        reader.tab.set_content(shown._repr_html_())
        assert MARKUP in reader.text(".sd")
        assert reader.texts("script, img") == []


@in_one_browser
def test_pointing_at_a_field_lights_up_its_bytes(reader, tmp_path):
    login = good_login()
    (page := tmp_path / "cell.html").write_text(
        analyze(pcap(over_radius(login))).messages[-2]._repr_html_(), "utf-8-sig"
    )
    reader.open(page)
    reader.tab.hover(".field:has(b:text-is('mac'))")
    runs = reader.each(".bytes span", "[e.textContent, getComputedStyle(e).backgroundColor]")
    assert bytes.fromhex("".join(text for text, colour in runs if colour == HIGHLIGHT)) == login.packets[-2][-16:]


@pytest.mark.parametrize("show_keys", [False, True])
def test_keys_are_shown_only_on_request(tmp_path, show_keys):
    login = good_login()
    capture = pcap(over_radius(login))
    page = write_capture(tmp_path, capture, *["--show-keys"] * show_keys)
    session = analyze(capture, keys=tmp_path / "keys.csv", show_keys=show_keys).sessions[0]
    for markup in (page.read_text("utf-8"), session._repr_html_()):
        assert all((key.hex() in markup) == show_keys for key in login.keys if key)
        assert not any(secret.hex() in markup for secret in (K, OP, OPC))


def test_an_unsettled_cause_is_told_in_a_readers_words(tmp_path):
    text = write(tmp_path, SAMPLES / "op-as-opc.pcap").read_text("utf-8")
    shown = re.search("<main.*</main>", text, re.DOTALL)[0]
    assert "does not settle why" in shown
    assert "null" not in shown


@pytest.mark.parametrize("command", ["analyze", "decode"])
def test_a_redacted_page_names_no_address_of_a_files_name(tmp_path, command):
    inputs = [tmp_path / "phone_02_E4_C0_9D_F8_93.btsnoop", tmp_path / "ap-10-20-30-41.pcap"]
    for name, copy in zip(("sap-unencrypted.btsnoop", "op-as-opc.pcap"), inputs, strict=True):
        shutil.copy(SAMPLES / name, copy)
    text = write(tmp_path, command, *inputs, "--redact").read_text("utf-8")
    assert re.search(r"phone_\[mac-\d\].btsnoop, frame 94", text)
    assert not any(secret in text for secret in ("9D_F8", "20-30-41", "001010472857034", tmp_path.name))


@pytest.mark.parametrize("command", ["analyze", "decode"])
def test_a_hyphen_prints_the_page_and_nothing_else(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    assert main([command, str(SAMPLES / "usim-trace.txt"), "--html", "-"]) == 0
    assert re.fullmatch("<!doctype html>.*</html>\n", capsys.readouterr().out, re.DOTALL)
    assert list(tmp_path.iterdir()) == []


def test_a_pipe_gets_its_cited_frames_too():
    result = run("-", "--html", "-", "--check", input=(SAMPLES / "sap-unencrypted.btsnoop").read_bytes())
    assert result.returncode == 1
    assert b"place=frame 176" in result.stdout


def test_a_capture_is_never_overwritten_by_the_page(tmp_path, capsys):
    capture, content = tmp_path / "a.pcap", (SAMPLES / "op-as-opc.pcap").read_bytes()
    capture.write_bytes(content)
    for command in ("analyze", "decode"):
        for target, complaint in ((capture, "would overwrite"), (tmp_path / "no" / "a.html", "cannot write")):
            assert main([command, "--html", str(target), str(SAMPLES / "op-as-opc.pcap")]) == 2
            assert complaint in capsys.readouterr().err
    assert capture.read_bytes() == content


def test_the_second_reading_stops_after_the_last_cited_frame():
    messages = analyze(SAMPLES / "nine-peers.pcap").sessions[0].messages
    renamed = [dataclasses.replace(one, source=name) for name in "ab" for one in messages]
    items = iter([(one, None) for one in renamed])
    read = [one for one, _ in up_to_the_last({Place("B", messages[1].frame)}, items, str.upper)]
    assert read == renamed[: len(messages) + 2]
    assert next(items)[0] is renamed[len(messages) + 3]
