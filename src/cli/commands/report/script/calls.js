
// ---- Call graph: one function between its callers and its callees ----

function functionBox(it, ...children) {
  const name = link({ name: it.name, view: "calls" }, it.title, { class: "function", title: it.detail || it.name });
  return make("div", { class: "box" }, name,
    it.place && make("div", { class: "source" }, placeLink(it.place, { name: it.name })), children);
}

// A neighbour, with the lines of the calls between the two.
function neighbour([it, calls]) {
  const lines = new Map(calls.map((site) => [`${site.place && spelt(site.place)} ${site.isIndirect}`, site]));
  const line = (site) => {
    const { place, isIndirect, through } = site;
    const mention = place?.file.lines && mentionsOf(place.file).get(place.line)?.find((it) => it.sites.includes(site));
    const kind = through ? `through ${through.title}` : isIndirect ? "indirect call" : "call";
    return make("div", { class: isIndirect ? "at indirect" : "at" }, kind,
      place && [" at ", placeLink(place, { column: mention ? mention.start + 1 : null })]);
  };
  const box = functionBox(it, [...lines.values()].map(line));
  box.classList.toggle("indirect", calls.every((site) => site.isIndirect));
  return box;
}

function showCalls(item) {
  const first = () => named.get("main") ?? [named.get("<top>"), ...items].find((it) => it?.calls.length);
  const centre = item?.kind === "function" ? item : item?.function ?? first();
  if (!centre) return byId("calls").replaceChildren(make("p", {}, "The program makes no calls."));
  const callers = grouped(centre.calledAt.flatMap((site) => [site.caller, site.through].filter(Boolean).map((it) => [it, site])));
  const callees = grouped(centre.calls.flatMap((site) => site.callees.map((it) => [it, site])));
  const column = (id, heading, groups) =>
    make("div", { id }, make("h3", {}, `${heading} (${groups.size})`), [...groups].map(neighbour));
  byId("calls").replaceChildren(make("div", {}, make("h2", {}, centre.detail || centre.title),
    faint("Click a name to move there, or a place to see its source. A dashed box is reached only through a pointer."),
    centre.isStandard && !data.about.std && faint("Calls inside the standard library are left out; --std adds them."),
    make("div", { class: "graph" }, column("callers", "Callers", callers),
      make("div", { id: "centre" }, make("h3", {}, "Function"), functionBox(centre)), column("callees", "Callees", callees))));
  byId("calls").scrollTop = 0;
}
