"use strict";
// ---- The program, and links into it. Its text is only ever added as text nodes ----

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const SVG_TAGS = new Set(["svg", "rect", "text"]);

function make(tag, attributes = {}, ...children) {
  const node = SVG_TAGS.has(tag) ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, value);
  for (const child of children.flat(Infinity)) if (child != null && child !== false) node.append(child);
  return node;
}

const faint = (...children) => make("p", { class: "faint" }, children);

function grouped(pairs) {
  const groups = new Map();
  for (const [key, value] of pairs) groups.has(key) ? groups.get(key).push(value) : groups.set(key, [value]);
  return groups;
}

// A file that was not found has no `lines`.
const files = data.paths.map((path, id) => {
  const [name, text, links] = data.files[id] ?? [path.split("/").pop()];
  return { name, lines: text?.split("\n"), links };
});
const sources = new Map(files.filter((it) => it.lines).map((it) => [it.name, it]));
const placeOf = (place) => place && { file: files[place[0]], line: place[1] };

const items = data.items.map(([name, kind, title, detail, place, isStandard, locals, cells]) => {
  [name, kind, title, detail] = [name, kind, title, detail].map((it) => data.strings[it]);
  cells = cells.map(([suffix, list, count, roots]) => ({ suffix: data.strings[suffix], list, count, roots }));
  return { name, kind, title, detail, place: placeOf(place), isStandard: Boolean(isStandard), locals, cells, calls: [], calledAt: [] };
});
for (const it of items) for (const local of (it.locals = it.locals.map((id) => items[id]))) local.function ??= it;
// The address has names, which outlast a new report. No two items have the same.
const named = new Map(items.toReversed().map((it) => [it.name, it]));

const targets = data.targets.map(([name, label, owner]) =>
  ({ name: data.strings[name], label: data.strings[label], owner: items[owner] }));

const sites = data.sites.map(([caller, callees, isIndirect, through, place]) => ({
  caller: items[caller], callees: data.lists[callees].map((id) => items[id]), isIndirect: Boolean(isIndirect),
  through: items[through], place: placeOf(place),
}));
for (const site of sites) {
  for (const caller of [site.caller, site.through]) caller?.calls.push(site);
  for (const callee of site.callees) callee.calledAt.push(site);
}

// By line, the words of a file that are links.
function mentionsOf(file) {
  if (file.mentions) return file.mentions;
  const all = [];
  for (let at = 0, line = 1; at < file.links.length; at += 4) {
    const [lines, start, length, meaning] = file.links.slice(at, at + 4);
    const [named, calls] = data.meanings[meaning];
    line += lines;
    all.push([line, { start, length, items: named.map((id) => items[id]), sites: calls.map((id) => sites[id]) }]);
  }
  return (file.mentions = grouped(all));
}

// A cell's targets, those with a derivation first, and the first step of each derivation.
function targetsOf(cell) {
  const steps = new Map();
  for (let at = 0; at < cell.roots.length; at += 2) steps.set(targets[cell.roots[at]], cell.roots[at + 1]);
  const listed = data.lists[cell.list].map((id) => targets[id]);
  const all = [...new Set([...listed, ...steps.keys()])];
  const rank = (it) => 2 * !steps.has(it) + !it.owner;
  return { steps, all: all.sort((a, b) => rank(a) - rank(b)) };
}

// The address holds all that is shown, so that Back works and a view can be shared.
const address = (state) => "#" + new URLSearchParams(Object.entries(state).filter(([, value]) => value != null));
const link = (state, text, attributes = {}) => make("a", { href: address(state), ...attributes }, text);
const state = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const at = (place) => ({ file: place.file.name, line: place.line });
const spelt = (place) => `${place.file.name}:${place.line}`;
const placeLink = (place, state) => (place.file.lines ? link({ ...state, ...at(place) }, spelt(place)) : spelt(place));

// An item without a source leaves the present file open.
function itemLink(it, text = it.title) {
  const { file, line } = it.place?.file.lines ? {} : state();
  return link({ name: it.name, file, line }, text, { title: it.kind === "function" ? it.detail || it.name : it.name });
}
