
// ---- Targets, callees and derivations ----

const FIRST_TARGETS = 60;
let shownItem, shownMention;

// The target's own path. The other premises of each step unfold on demand.
function derivation(first, current, usedAt) {
  const boxes = [];
  const claim = (step) => data.strings[data.steps[step][1]] + data.strings[data.steps[step][2]];
  for (let step = first; step !== undefined; step = data.steps[step][4][0]) {
    const [rule, , , place, premises] = data.steps[step];
    const from = placeOf(place) ?? usedAt;
    const sides = premises.slice(1).map((side) => {
      const fold = make("details", {}, make("summary", {}, "as " + claim(side)));
      fold.addEventListener("toggle", () => fold.append(make("div", {}, derivation(side, current, from))), { once: true });
      return fold;
    });
    boxes.push(make("div", { class: "step" }, make("span", { class: "rule" }, data.strings[rule]),
      make("code", {}, make("b", {}, claim(step))),
      from && make("code", {}, placeLink(from, current), " ", from.file.lines?.[from.line - 1]?.trim()), sides,
      data.strings[rule] === "solved" && faint("This step is taken from the solution, and not derived here.")));
    usedAt = null;
  }
  return boxes;
}

function whyCommand(pointer, target) {
  const quote = (text) => (/^[\w./=:@+-]+$/.test(text) ? text : "'" + text.replaceAll("'", "'\\''") + "'");
  const { analysis, at, inputs } = data.about;
  return make("code", {}, ["pointsto", "why", pointer, target, "-a", analysis, ...(at ? ["--at", at] : []), ...inputs].map(quote).join(" "));
}

function showWhy({ item, cell, target }) {
  byId("why").hidden = !target;
  if (!target) return byId("why").replaceChildren();
  const step = targetsOf(cell).steps.get(target);
  const current = { name: item.name, cell: item.name + cell.suffix, target: target.name };
  byId("why").replaceChildren(make("div", {},
    make("h3", {}, `Why ${item.title}${cell.suffix} may point to `, target.owner ? itemLink(target.owner, target.label) : target.label),
    step !== undefined ? derivation(step, current)
      : [faint("This report does not hold that derivation. To get it, run:"), whyCommand(current.cell, target.name)]));
  byId("why").scrollTop = 0;
}

// The list is drawn again only for another filter or for more of it, so a click leaves it where it is.
function cellView(item, cell) {
  const { all, steps } = targetsOf(cell);
  const [pointer, list] = [item.name + cell.suffix, make("div", { class: "targets" })];
  const choose = (target) => {
    const label = steps.has(target) && steps.size < all.length ? make("b", {}, target.label) : target.label;
    const choice = link({ name: item.name, cell: pointer, target: target.name }, label, { title: target.name });
    return make("code", {}, Object.assign(choice, { cell, pointee: target }));
  };
  const view = make("div", {}, make("h3", {}, `${item.title}${cell.suffix} may point to (${cell.count})`), list);
  view.fill = (wanted, most = FIRST_TARGETS) => {
    const has = (text) => text.toLowerCase().includes(wanted);
    const found = all.filter((it) => has(it.label) || has(it.name));
    const more = make("button", {}, `Show ${found.length - most} more`);
    more.onclick = () => view.fill(wanted, Infinity);
    const unlisted = cell.count - all.length;
    list.replaceChildren(...found.slice(0, most).map(choose), ...(found.length > most ? [more] : []),
      ...(unlisted > 0 ? [make("span", { class: "faint" }, ` and ${unlisted} that this report does not list`)] : []));
    view.hidden = !found.length && unlisted <= 0;
    markChoice();
  };
  return Object.assign(view, { isPartlyDerived: steps.size > 0 && steps.size < all.length });
}

// A link keeps the source where it is, and is marked if it is the one that is explained.
function markChoice() {
  const { file, line, column, cell, target } = state();
  for (const choice of byId("about-item").querySelectorAll(".targets a")) {
    const pointer = shownItem.name + choice.cell.suffix;
    choice.href = address({ name: shownItem.name, file, line, column, cell: pointer, target: choice.pointee.name });
    choice.classList.toggle("current", pointer === cell && choice.pointee.name === target);
  }
}

function cellViews(item) {
  const views = item.cells.map((cell) => cellView(item, cell));
  const filter = make("input", { id: "filter", type: "search", placeholder: "Filter targets", "aria-label": "Filter targets" });
  filter.oninput = () => views.forEach((view) => view.fill(filter.value.trim().toLowerCase()));
  const legend = views.some((it) => it.isPartlyDerived) && faint("This report holds derivations for the targets in bold.");
  return [filter, legend, views];
}

function callViews(calls) {
  // The instances of a template make the same call.
  return [...grouped(calls.map((it) => [it.through ?? it.isIndirect, it])).values()].map((same) => {
    const callees = [...new Set(same.flatMap((it) => it.callees))];
    const { isIndirect, through, place } = same[0];
    const heading = through ? `${through.title} may call back` : isIndirect ? "This indirect call may reach" : "This call reaches";
    return make("div", { class: "callees" }, make("h3", {}, `${heading} (${callees.length})`),
      make("div", { class: "faint" }, "in ", itemLink(same[0].caller), place && ` at ${spelt(place)}`),
      callees.map((it) => make("code", {}, itemLink(it, it.detail || it.title))));
  });
}

function itemView(it, others) {
  const isFunction = it.kind === "function";
  const locals = it.locals.filter((local) => local.cells.length);
  const { file, line, column } = state();
  return [make("h2", {}, isFunction ? it.detail || it.title : it.title),
    make("div", { class: "faint" }, it.kind,
      it.function ? [" in ", itemLink(it.function)] : !isFunction && it.detail ? ` in ${it.detail}` : null,
      it.place && [" at ", placeLink(it.place, { name: it.name })]),
    others.length > 0 && make("details", {}, make("summary", {}, `${others.length} more with this source`),
      others.map((other) => make("code", { class: "row" },
        link({ name: other.name, file, line, column }, other.detail || other.name, { title: other.name })))),
    isFunction && make("p", {}, link({ name: it.name, view: "calls" }, "Callers and callees")),
    locals.length > 0 && [make("h3", {}, "Its pointers"), make("div", { class: "locals" }, locals.map((local) => make("code", {}, itemLink(local))))],
    it.cells.length ? cellViews(it) : !isFunction && make("p", {}, "It holds no pointer.")];
}

function showDetail(shown) {
  const { item, mention } = shown, pane = byId("about-item");
  // Following a step of a derivation moves only the source.
  const isSame = pane.firstChild && item === shownItem && (mention === shownMention || (!mention && shown.target));
  if (!isSame) {
    [shownItem, shownMention] = [item, mention];
    const parts = !item && !mention?.sites.length
      ? [make("h2", {}, "Click a pointer or a call"),
        make("p", {}, "Its targets or callees show here. Click a target to see how it gets there."), data.notes.map((it) => faint(it))]
      : [callViews(mention?.sites ?? []), item && itemView(item, mention?.items.filter((it) => it !== item) ?? [])];
    pane.replaceChildren(make("div", {}, parts));
    byId("filter")?.oninput();
    pane.scrollTop = 0;
  }
  markChoice();
  showWhy(shown);
}
