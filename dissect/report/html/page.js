"use strict";
const ROWS_AT_ONCE = 200;
const MOST_PRINTED = 100;
const { strings, lists: stored } = JSON.parse(document.getElementById("data").textContent);
const texts = (indexes) => indexes.map((index) => strings[index]);
const number = (count) => count.toLocaleString("en");
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;");

// Each frame is followed by the texts for its slots. They are captured text, and no slot is inside a tag.
function unpack(indexes) {
  const parts = texts(indexes).values();
  let markup = "";
  for (const frame of parts) markup += frame.replaceAll("\0", () => escaped(parts.next().value));
  return markup;
}

// The address holds the filters and the open rows, and the page only ever follows the address.
const address = () => new URLSearchParams(location.hash.slice(1));

function go(changes, how = "pushState") {
  const next = address();
  for (const [name, value] of Object.entries(changes)) value ? next.set(name, value) : next.delete(name);
  history[how](null, "", `#${next}`.replaceAll("%2C", ","));
  for (const list of lists) list.follow();
}

// A click that ends a selection of text is no request, and every other key stays the browser's.
function onActivate(element, act) {
  element.tabIndex = 0;
  element.addEventListener("click", () => {
    const selection = getSelection();
    if (selection.isCollapsed || !element.contains(selection.anchorNode)) act();
  });
  element.addEventListener("keydown", (event) => {
    if (!["Enter", " "].includes(event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    act();
  });
}

// A MAC address, or its start, matches in any spelling.
function matcher(word) {
  if (/^#\d+$/.test(word)) return (row) => row.cells.includes(word) || (row.isSession && `#${row.number}` === word);
  const digits = /^[\da-f]{2,6}([-:.]?[\da-f]{2,6}){2,}$/.test(word) && word.replace(/[-:.]/g, "");
  return (row) => row.words.includes(word) || (digits && row.macs.some((mac) => mac.includes(digits)));
}

class Row {
  constructor([number, cells, also, tags, view, trees, note], isSession) {
    Object.assign(this, { number, cells: texts(cells), tags: texts(tags), view, trees, note, isSession });
    this.words = [...this.cells, ...texts(also)].join(" ").toLowerCase();
  }

  get macs() {
    return (this.words.match(/[\da-f]{2}([-:][\da-f]{2}){5}/g) ?? []).map((mac) => mac.replace(/[-:]/g, ""));
  }

  tag(name) {
    return this.tags.find((tag) => tag.startsWith(`${name}=`))?.slice(name.length + 1);
  }
}

class List {
  constructor(section, kind) {
    this.section = section;
    this.kind = kind;
    this.rows = stored[section.id].map((row) => new Row(row, kind === "session"));
    this.body = section.querySelector("tbody");
    this.controls = [...section.querySelectorAll("input, select")];
    this.drawn = new Map();
    this.printed = [];
    this.columns = this.rows[0].cells.map((_, column) => this.rows.some((row) => row.cells[column]));
    section.querySelectorAll("th").forEach((title, column) => (title.hidden = !this.columns[column]));
    for (const control of this.controls) {
      control.oninput = () => {
        const isTypingOn = control.type === "search" && address().has(control.id);
        go({ [control.id]: control.value, [kind]: "" }, isTypingOn ? "replaceState" : "pushState");
      };
    }
    section.querySelector(".more").onclick = () => {
      this.listed += ROWS_AT_ONCE;
      this.follow();
    };
  }

  get noFilters() {
    return Object.fromEntries([...this.controls.map((control) => [control.id, ""]), [this.kind, ""]]);
  }

  filter(values) {
    const tests = this.controls.flatMap((control, index) => {
      const value = values[index];
      if (control.value !== value) control.value = value;
      if (control.type === "search") return value.toLowerCase().split(/\s+/).filter(Boolean).map(matcher);
      return control.value ? [(row) => row.tags.includes(`${control.id}=${value}`)] : [];
    });
    this.matches = this.rows.filter((row) => tests.every((test) => test(row)));
    this.listed = ROWS_AT_ONCE;
    this.section.querySelector(".matches").textContent = `${number(this.matches.length)} of ${number(this.rows.length)}`;
  }

  // Rows that stay are not drawn again, so they keep their focus and their open trees.
  follow() {
    const state = address();
    const values = this.controls.map((control) => state.get(control.id) ?? "");
    if (JSON.stringify(values) !== this.filtered) this.filter(values);
    this.filtered = JSON.stringify(values);
    const alone = this.matches.length === 1 ? [this.matches[0].number] : [];
    this.open = new Set(state.has(this.kind) ? state.get(this.kind).split(",").map(Number).filter(Boolean) : alone);
    const open = new Set([...this.open, ...this.printed]);
    const shown = this.matches.filter((row, index) => index < this.listed || open.has(row.number));
    const elements = shown.flatMap((row) => this.draw(row, open.has(row.number)));
    const kept = new Set(elements);
    for (const element of [...this.body.rows]) if (!kept.has(element)) element.remove();
    let next = this.body.firstChild;
    for (const element of elements) element === next ? (next = next.nextSibling) : this.body.insertBefore(element, next);
    this.section.querySelector(".more").hidden = shown.length === this.matches.length;
  }

  draw(row, isOpen) {
    if (!this.drawn.has(row.number)) this.drawn.set(row.number, { head: this.head(row) });
    const drawn = this.drawn.get(row.number);
    drawn.head.classList.toggle("open", isOpen);
    drawn.head.ariaExpanded = isOpen;
    return isOpen ? [drawn.head, (drawn.view ??= this.view(row))] : [drawn.head];
  }

  head(row) {
    const head = document.createElement("tr");
    row.cells.forEach((text, column) => this.columns[column] && (head.insertCell().textContent = text));
    head.className = `row ${this.kind}`;
    head.dataset.state = row.tag("state") ?? row.tag("result");
    onActivate(head, () => {
      if (!this.open.delete(row.number)) this.open.add(row.number);
      go({ [this.kind]: [...this.open].join(",") || (this.matches.length === 1 ? "none" : "") });
    });
    return head;
  }

  view(row) {
    const view = document.createElement("tr");
    const cell = view.insertCell();
    view.className = "view";
    cell.colSpan = this.columns.filter(Boolean).length;
    cell.innerHTML = [row.note, row.view, row.trees].map(unpack).join("");
    const bound = this.section.querySelector(":scope > .bound");
    if (!row.trees.length && bound) cell.append(bound.cloneNode(true));
    linkEvidence(cell);
    return view;
  }

  reveal(rowNumber) {
    const head = this.drawn.get(rowNumber)?.head;
    head?.scrollIntoView();
    head?.focus({ preventScroll: true });
  }
}

// A cited place opens its message: among the session's own, or else in the list of lines.
function linkEvidence(root) {
  for (const cited of root.querySelectorAll(".cited-place")) {
    const place = cited.textContent;
    const own = [...root.querySelectorAll("summary .place")].filter((one) => one.textContent === place);
    const found = own.length ? [] : (lines?.rows.filter((row) => row.tags.includes(`place=${place}`)) ?? []);
    if (!own.length && !found.length) continue;
    cited.role = "link";
    onActivate(cited, () => {
      if (found.length) {
        go({ ...lines.noFilters, line: found.map((row) => row.number).join(",") });
        return lines.reveal(found[0].number);
      }
      for (const one of own) one.closest("details").open = true;
      own[0].closest("summary").scrollIntoView();
      own[0].closest("summary").focus({ preventScroll: true });
    });
  }
}

// On paper the failures that pass the filters are open. The causes take turns.
function preparePrint(isPrinting) {
  if (!sessions) return;
  const turns = new Map();
  const failures = (isPrinting ? sessions.matches : [])
    .filter((row) => ["failure", "incomplete", "error"].includes(row.tag("state")))
    .map((row) => [turns.set(row.tag("cause"), (turns.get(row.tag("cause")) ?? 0) + 1).get(row.tag("cause")), row.number]);
  sessions.printed = failures.sort(([a], [b]) => a - b).slice(0, MOST_PRINTED).map(([, rowNumber]) => rowNumber);
  sessions.section.querySelector(".filters").dataset.printed =
    failures.length > MOST_PRINTED ? `${MOST_PRINTED} of the ${number(failures.length)} failures are printed in full.` : "";
  sessions.follow();
}

const [sessions, lines] = ["session", "line"].map((kind) => {
  const section = document.getElementById(`${kind}s`);
  return section && new List(section, kind);
});
const lists = [sessions, lines].filter(Boolean);

for (const list of lists) list.follow();
for (const list of lists) if (address().has(list.kind)) list.reveal([...list.open].at(-1));
for (const finding of document.querySelectorAll("main > .finding")) linkEvidence(finding);
for (const row of document.querySelectorAll("[data-cause], [data-incident]")) {
  onActivate(row, () => {
    go({ ...sessions.noFilters, ...row.dataset });
    sessions.section.scrollIntoView();
  });
}
addEventListener("hashchange", () => lists.forEach((list) => list.follow()));
addEventListener("beforeprint", () => preparePrint(true));
addEventListener("afterprint", () => preparePrint(false));

// Bytes that are taller than their box scroll to the field under the pointer.
addEventListener("mouseover", ({ target }) => {
  const field = target.closest?.("[data-f]");
  const dump = field?.closest(".message").querySelector(".dump");
  const bytes = dump?.querySelector(`[data-b~="${field.dataset.f}"]`);
  if (bytes) dump.scrollTop += bytes.getBoundingClientRect().top - dump.getBoundingClientRect().top - dump.clientHeight / 3;
});
