
// ---- Search, the address, and the start ----

const MOST_FOUND = 200;
const VIEWS = ["source", "calls", "comparison"];

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const path = (it) => (it.kind === "variable" && it.detail ? `${it.function?.title ?? it.detail}::${it.title}` : it.title);
  const has = (text) => text.toLowerCase().includes(wanted);
  const found = items.filter((it) => (wanted ? has(path(it)) || has(it.name) : it.cells.length || it.kind !== "variable"));
  const isAside = (it) => Number(it.isStandard || !it.place || it.name.startsWith("__"));
  found.sort((a, b) => isAside(a) - isAside(b) || (wanted ? path(a).length - path(b).length : path(a) < path(b) ? -1 : 1));
  const rest = found.length ? `and ${found.length - MOST_FOUND} more` : "No name matches.";
  byId("found").replaceChildren(make("div", {},
    found.slice(0, MOST_FOUND).map((it) => link({ name: it.name }, path(it), { title: it.name })),
    (found.length > MOST_FOUND || !found.length) && make("div", { class: "faint" }, rest)));
}

// What the address asks for, as far as the report has it. Anyone can edit an address, so nothing in it is trusted.
function resolved() {
  const asked = state(), missing = [];
  const find = (what, key, found) => {
    if (asked[key] !== undefined && !found) missing.push(`${what} “${asked[key]}”`);
    return found;
  };
  const view = find("view", "view", VIEWS.find((it) => it === asked.view)) ?? "source";
  const item = find("name", "name", named.get(asked.name));
  const cell = find("pointer", "cell", item?.cells.find((it) => item.name + it.suffix === asked.cell));
  const target = find("target", "target", cell && targetsOf(cell).all.find((it) => it.name === asked.target));
  const askedFile = find("file", "file", sources.get(asked.file));
  const home = [item?.place, item?.function?.place].find((it) => it?.file.lines);
  const file = askedFile ?? home?.file ?? [named.get("main")?.place?.file, ...sources.values()].find((it) => it?.lines);
  const number = Number(asked.line);
  const askedLine = find("line", "line", Number.isInteger(number) && askedFile?.lines[number - 1] !== undefined ? number : undefined);
  const mention = askedLine && mentionsOf(file).get(askedLine)?.find((it) =>
    it.start + 1 === Number(asked.column) && (!item || it.items.includes(item)));
  return { view, item, cell, target, file, line: askedFile ? askedLine : home?.line, mention, missing };
}

function show() {
  const shown = resolved();
  for (const button of document.querySelectorAll("nav button")) {
    button.setAttribute("aria-pressed", button.dataset.view === shown.view);
    byId(button.dataset.view).hidden = button.dataset.view !== shown.view;
  }
  byId("notice").hidden = !shown.missing.length;
  byId("notice").textContent = shown.missing.length ? `The address asks for what this report does not have there: ${shown.missing.join(", ")}.` : "";
  if (shown.view === "calls") showCalls(shown.item ?? shown.mention?.sites[0]?.caller);
  if (shown.view === "source") {
    showFile(shown.file);
    showLine(shown.line ?? 0);
  }
  showDetail(shown);
}

const inputs = data.about.inputs.join(" ");
document.title = `pointsto: ${inputs}`;
byId("about").textContent = `${inputs} under ${data.about.analysis}` + (data.about.at ? ` at ${data.about.at}` : "");
for (const name of sources.keys()) byId("file").append(make("option", { value: name }, name));
byId("file").hidden = sources.size < 2;
byId("file").onchange = () => (location.hash = address({ ...state(), file: byId("file").value, line: null, column: null }));
for (const button of document.querySelectorAll("nav button")) {
  button.onclick = () => (location.hash = address({ ...state(), view: button.dataset.view }));
}
byId("search").oninput = search;
addEventListener("hashchange", show);
showComparison();
search();
show();
