"use strict";
// Text from the program is only ever added as text nodes.
const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const MOST_FOUND = 200;
const SVG_TAGS = new Set(["svg", "path", "rect", "text", "title", "svg:a"]);

function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag.replace("svg:", ""))
    : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat(Infinity)) if (child != null) node.append(child);
  return node;
}

function grouped(pairs) {
  const groups = new Map();
  for (const [key, value] of pairs) groups.has(key) ? groups.get(key).push(value) : groups.set(key, [value]);
  return groups;
}

// ---- The program ----

function placeOf(text) {
  const colon = text.lastIndexOf(":");
  return { file: colon < 0 ? data.files[0]?.[0] : text.slice(0, colon), line: Number(text.slice(colon + 1)) };
}

const files = new Map(data.files.map(([name, text]) => [name, text.split("\n")]));
const names = new Map(data.names.map(([name, kind, scope, place]) =>
  [name, { name, kind, scope, place, cells: [], ...(place ? placeOf(place) : {}) }]));

// A row such as `s.f` or `s+8` belongs to the longest name that it starts with.
function ownerOf(pointer) {
  let end = pointer.length;
  while (end > 0 && !(names.has(pointer.slice(0, end)) && /^$|[.+[]/.test(pointer.charAt(end)))) end--;
  return names.get(pointer.slice(0, end));
}

for (const [pointer, list, more] of data.pointers) ownerOf(pointer)?.cells.push({ pointer, list, more });
const derived = grouped(data.roots.map(([pointer, target, step]) =>
  [data.strings[pointer], [data.strings[target], step]]));
const callees = grouped(data.calls);
const callers = grouped(data.calls.map(([caller, callee]) => [callee, caller]));
const shown = [...names.values()].filter((it) => it.cells.length || it.kind !== "variable");
const bare = (name) => name.replace(/(@\d+)?(#\d+)?$/, "").replace(/\(.*/, "").split("::").pop();
const namesakes = grouped([...names.values()].map((it) => [bare(it.name), it]));

// The nearest local of the function around a line, else a global, if possible of this file.
function resolve(word, file, line, around) {
  const all = namesakes.get(word) ?? [];
  const locals = all.filter((it) => it.scope && around && bare(it.scope) === bare(around.name)
    && it.file === file && it.line >= around.line && it.line <= line);
  const globals = all.filter((it) => !it.scope);
  return locals.sort((a, b) => b.line - a.line)[0] ?? globals.find((it) => it.file === file) ?? globals[0];
}

// ---- Links. The address holds the state, so that Back works and a view can be shared ----

const address = (state) => "#" + new URLSearchParams(state);
const link = (state, text, attributes = {}) => make("a", { href: address(state), ...attributes }, text);
const state = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));

// ---- Source ----

const BLOCK = 100;
const watcher = new IntersectionObserver((entries) => entries.forEach((it) => it.isIntersecting && it.target.fill()),
  { root: byId("code"), rootMargin: "600px" });
let openFile, blocks = [];

function showFile(file) {
  if (file === openFile) return;
  byId("file").value = openFile = file;
  const here = shown.filter((it) => it.file === file);
  const starts = new Map(here.filter((it) => it.kind === "function").map((it) => [it.line, it]));
  const sites = grouped(here.filter((it) => it.kind === "heap").map((it) => [it.line, it]));
  const texts = files.get(file) ?? [];
  let last;
  const functions = texts.map((_, index) => (last = starts.get(index + 1) ?? last));
  const row = (text, line) => {
    const around = functions[line - 1];
    // Comments, strings and fields are matched only to be passed over.
    const parts = text.split(/(\/\/.*|\/\*.*?\*\/|^\s*\*[*\s].*|"(?:\\.|[^"\\])*"|(?:\.|->)\w+|[\p{L}_][\p{L}\p{N}_]*)/u);
    const words = parts.map((part, rank) => {
      const it = rank % 2 ? resolve(part, file, line, around) : null;
      return it && (it.cells.length || it.kind === "function") ? link({ name: it.name, file, line }, part) : part;
    });
    const made = (sites.get(line) ?? []).map((it) => link({ name: it.name }, it.name, { class: "site" }));
    return make("div", { class: "line", "data-line": line }, words, made);
  };
  // A long file is filled in a block at a time, as each comes into view.
  blocks = Array.from({ length: Math.ceil(texts.length / BLOCK) }, (_, rank) => {
    const own = texts.slice(rank * BLOCK, (rank + 1) * BLOCK);
    const block = make("div", { style: `min-height: ${own.length * 1.5}em` });
    block.fill = () => block.firstChild ?? block.append(...own.map((text, index) => row(text, rank * BLOCK + index + 1)));
    return block;
  });
  watcher.disconnect();
  blocks.forEach((block) => watcher.observe(block));
  blocks[0]?.fill();
  const none = make("p", { class: "faint" }, "The source files were not found. Search for a name instead.");
  byId("code").replaceChildren(make("div", {}, blocks.length ? blocks : none));
  byId("code").scrollTop = 0;
}

function showLine(line) {
  byId("code").querySelector(".current")?.classList.remove("current");
  blocks[Math.floor((line - 1) / BLOCK)]?.fill();
  const row = byId("code").querySelector(`[data-line="${Number(line)}"]`);
  if (!row) return;
  row.classList.add("current");
  const [box, frame] = [row.getBoundingClientRect(), byId("code").getBoundingClientRect()];
  if (box.top < frame.top || box.bottom > frame.bottom) byId("code").scrollTop += box.top - frame.top - frame.height / 3;
}

// ---- Targets and derivations ----

// The target's own path. The other premises of each step unfold on demand.
function derivation(first, current) {
  const boxes = [];
  for (let index = first; index !== undefined; index = data.steps[index][3]) {
    const [rule, claim, place] = data.steps[index].slice(0, 3).map((it) => data.strings[it]);
    const at = place ? placeOf(place) : null;
    const text = at && files.get(at.file)?.[at.line - 1]?.trim();
    const sides = data.steps[index].slice(4).map((side) => {
      const fold = make("details", {}, make("summary", {}, "as " + data.strings[data.steps[side][1]]));
      fold.addEventListener("toggle", () => fold.append(make("div", {}, derivation(side, current))), { once: true });
      return fold;
    });
    boxes.push(make("div", { class: "step" }, make("span", { class: "rule" }, rule), make("code", {}, make("b", {}, claim)),
      at && make("code", {}, link({ ...current, ...at }, place), " ", text), sides));
  }
  return boxes;
}

function explanation(it, current) {
  const step = new Map(derived.get(current.cell)).get(current.target);
  const quote = (text) => "'" + text.replaceAll("'", "'\\''") + "'";
  const options = `-a ${quote(data.about.analysis)}` + (data.about.at ? ` --at ${quote(data.about.at)}` : "");
  const body = step !== undefined ? derivation(step, current) : [
    make("p", { class: "faint" }, "This report holds derivations only for the targets in bold. For this one, run:"),
    make("code", {}, `pointsto why ${quote(current.cell)} ${quote(current.target)} ${options} ${data.about.inputs}`)];
  const owner = ownerOf(current.target);
  return make("div", { id: "why" }, make("h3", {}, `Why ${current.cell} may point to `,
    owner && owner !== it ? link({ name: owner.name }, current.target) : current.target), body);
}

function cell(it, { pointer, list, more }, current) {
  const listed = data.lists[list].map((target) => data.strings[target]);
  const first = (derived.get(pointer) ?? []).map(([target]) => target);
  const isLiteral = (target) => target.startsWith(".");
  const targets = [...new Set([...first, ...listed.filter((it) => !isLiteral(it)), ...listed.filter(isLiteral)])];
  const rest = listed.length + more - targets.length;
  const label = (target) => (first.length < targets.length && first.includes(target) ? make("b", {}, target) : target);
  const choose = (target) => make("code", {}, link({ ...current, name: it.name, cell: pointer, target }, label(target),
    pointer === current.cell && target === current.target ? { class: "current" } : {}));
  return [make("h3", {}, `${pointer} may point to (${listed.length + more})`),
    make("div", { class: "targets" }, targets.map(choose), rest > 0 ? make("span", { class: "faint" }, `and ${rest} more`) : null)];
}

function showDetail(it, current) {
  const parts = !it ? [make("h2", {}, "Click a pointer"),
    make("p", {}, "Its targets show here. Click a target to see how it gets there."),
    data.notes.map((note) => make("p", { class: "faint" }, note))]
    : [make("h2", {}, it.name),
      make("div", { class: "faint" }, it.kind, it.scope ? ` in ${it.scope}` : null,
        it.place ? [" at ", link({ name: it.name }, it.place)] : null),
      it.kind === "function" ? make("p", {}, link({ name: it.name, view: "calls" }, "Callers and callees"))
        : it.cells.length ? null : make("p", {}, "It holds no pointer."),
      current.target ? explanation(it, current) : null,
      it.cells.map((row) => cell(it, row, current))];
  byId("detail").replaceChildren(make("div", {}, parts));
  byId("detail").scrollTop = 0;
}

// ---- Call graph: one function between its callers and its callees ----

function showCalls(wanted) {
  const all = [...callees.keys(), ...callers.keys()];
  const centre = [wanted, all.find((it) => wanted && bare(it) === bare(wanted)), wanted, "main", "<top>", all[0]]
    .find((it) => callees.has(it) || callers.has(it));
  if (centre === undefined) return byId("calls").replaceChildren(make("p", {}, "The program makes no calls."));
  const [WIDTH, GAP, ROW] = [200, 60, 30];
  const columns = [callers.get(centre) ?? [], [centre], callees.get(centre) ?? []];
  const rows = Math.max(...columns.map((it) => it.length));
  const middle = (Math.min(rows, 15) * ROW) / 2;
  const shapes = columns.flatMap((column, side) => column.map((name, rank) => {
    const x = side * (WIDTH + GAP), y = Math.max(0, middle - (column.length * ROW) / 2) + (rank + 0.5) * ROW;
    const [x1, y1, x2, y2] = side ? [x - GAP, middle, x, y] : [WIDTH, y, WIDTH + GAP, middle];
    const arrow = `M${x1} ${y1}C${x1 + 40} ${y1} ${x2 - 40} ${y2} ${x2} ${y2}m-6 -4l6 4l-6 4`;
    return [side === 1 ? null : make("path", { d: arrow }),
      make("svg:a", { href: address({ name, view: "calls" }) }, make("title", {}, name),
        make("rect", { class: "box", x: x + 1, y: y - 12, width: WIDTH - 2, height: 24, rx: 4 }),
        make("text", { x: x + 8, y: y + 4 }, name.length > 23 ? name.slice(0, 22) + "…" : name))];
  }));
  const width = 3 * WIDTH + 2 * GAP;
  byId("calls").replaceChildren(make("h2", {}, centre),
    make("p", { class: "faint" }, `Callers: ${columns[0].length}. Callees: ${columns[2].length}. Click one to move there.`),
    make("svg", { width, viewBox: `0 0 ${width} ${rows * ROW}` }, shapes));
}

// ---- Comparison ----

function showComparison() {
  const headings = ["analysis", "mean targets", "most targets", "pairs that alias, %", "indirect call edges"];
  const figure = (value, column) => (value === null ? "" : column === 1 || column === 3 ? value.toFixed(1) : String(value));
  const rows = data.comparison.map((row) => make("tr", {}, row.map((it, column) => make("td", {}, figure(it, column)))));
  const chart = (column) => {
    const most = Math.max(...data.comparison.map((row) => row[column])) || 1;
    const bars = data.comparison.map((row, rank) => {
      const width = (380 * row[column]) / most, y = rank * 24;
      return [make("text", { x: 190, y: y + 15, "text-anchor": "end" }, row[0]),
        make("rect", { class: "bar", x: 200, y: y + 2, width, height: 18 }),
        make("text", { x: 206 + width, y: y + 15 }, figure(row[column], column))];
    });
    return [make("h3", {}, headings[column]), make("svg", { width: 660, viewBox: `0 0 660 ${bars.length * 24}` }, bars)];
  };
  byId("comparison").append(make("h2", {}, "Precision of each analysis"),
    make("p", { class: "faint" }, "Over the pointers that loads and stores go through. Smaller is more precise."),
    make("table", {}, make("tr", {}, headings.map((it) => make("th", {}, it))), rows), ...chart(1), ...chart(3));
}

// ---- Search and start ----

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const path = (it) => (it.scope && !it.name.includes("::") ? `${it.scope}::${it.name}` : it.name);
  const found = (wanted ? [...names.values()] : shown).filter((it) => path(it).toLowerCase().includes(wanted));
  if (wanted) found.sort((a, b) => path(a).length - path(b).length);
  const rest = found.length ? `and ${found.length - MOST_FOUND} more` : "No name matches.";
  byId("found").replaceChildren(make("div", {},
    found.slice(0, MOST_FOUND).map((it) => link({ name: it.name }, path(it), { title: path(it) })),
    found.length > MOST_FOUND || !found.length ? make("div", { class: "faint" }, rest) : null));
}

function show() {
  const current = state(), it = names.get(current.name), view = current.view ?? "source";
  for (const button of document.querySelectorAll("nav button")) {
    button.setAttribute("aria-pressed", button.dataset.view === view);
    byId(button.dataset.view).hidden = button.dataset.view !== view;
  }
  if (view === "calls") showCalls(it?.kind === "variable" ? it.scope : current.name);
  if (view === "source") {
    const at = files.has(current.file) ? current : it;
    showFile([at?.file, openFile, names.get("main")?.file].find((file) => files.has(file)) ?? data.files[0]?.[0] ?? "");
    showLine(at?.file === openFile ? at.line : 0);
  }
  showDetail(it, current);
}

document.title = `pointsto: ${data.about.inputs}`;
byId("about").textContent = `${data.about.inputs} under ${data.about.analysis}` + (data.about.at ? ` at ${data.about.at}` : "");
for (const name of files.keys()) byId("file").append(make("option", { value: name }, name));
byId("file").hidden = files.size < 2;
byId("file").onchange = () => (location.hash = address({ ...state(), file: byId("file").value, line: 0 }));
for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => (location.hash = address({ ...state(), view: button.dataset.view }));
}
byId("search").oninput = search;
addEventListener("hashchange", show);
showComparison();
search();
show();
