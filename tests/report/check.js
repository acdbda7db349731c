// Clicks through a whole report, and compares what it shows with `expected`: the answers of `names`, `callgraph` and
// `solve`. It reads only the page's elements, and leaves its counts and faults in #verdict.
(async () => {
  const faults = [], counts = { functions: 0, locals: 0, derived: 0, calls: 0, addresses: 0 };
  addEventListener("error", (event) => faults.push(`script error at ${location.hash}: ${event.message}`));
  const check = (holds, ...about) => (holds || faults.push(about.join(" ")), holds);
  const all = (selector, root = document) => [...root.querySelectorAll(selector)];
  const one = (selector) => document.querySelector(selector);
  const text = (selector) => one(selector)?.textContent ?? "";
  const moved = (act) => new Promise((done) => (addEventListener("hashchange", done, { once: true }), act()));
  const go = (hash) => new URL(hash, location).hash === location.hash || moved(() => (location.hash = hash));
  const open = (state) => go("#" + new URLSearchParams(state));
  const click = (link) => link.hash === location.hash || moved(() => link.click());
  const nameOf = (link) => new URLSearchParams(link.hash.slice(1)).get("name");
  const shownPlace = () => `${one("#file").value}:${one(".line.current")?.dataset.line}`;
  const same = (a, b) => JSON.stringify([...new Set(a)].sort()) === JSON.stringify([...new Set(b)].sort());
  const files = new Set(all("#file option").map((it) => it.value));
  const split = (place) => ({ file: place.replace(/:\d+$/, ""), line: place.split(":").pop() });
  const isShown = (place) => place && files.has(split(place).file);
  const own = expected.names.filter((it) => isShown(it.place) && !it.standard);
  // The last word of a name, without its parameters, template arguments and `@LINE` or `#N`.
  for (const it of own) {
    let bare = it.name.replace(/operator\W+?(?=\(|::|$)/g, "operator");
    while (bare !== (bare = bare.replace(/\([^()]*\)|<[^<>]*>|\[[^[\]]*\]/g, "")));
    it.word = bare.replace(/[@#][\w.:#-]*$/, "").split("::").pop().replace(/ .*/, "");
  }

  // Clicks each link of a line until one is for this name, or lists it among the instances of a template.
  async function clickDeclaration({ name, place }) {
    await open(split(place));
    const links = all(".line.current a");
    for (const link of [...links.filter((it) => nameOf(it) === name), ...links]) {
      await click(link);
      const instance = all("#about-item details a").find((it) => nameOf(it) === name);
      if (instance) await click(instance);
      if (instance || nameOf(link) === name) return link;
    }
    check(false, name, "has no link at", place);
  }

  async function checkFunction(it) {
    if (!(await clickDeclaration(it))) return;
    await click(all("#about-item a").find((link) => link.textContent === "Callers and callees"));
    const boxes = (column) => all(`#${column} .function`).map(nameOf);
    check(same(boxes("centre"), [it.name]), it.name, "opens the graph of", boxes("centre"));
    check(same(boxes("callees"), it.callees), it.name, "calls", it.callees, "but shows", boxes("callees"));
    check(same(boxes("callers"), it.callers), it.name, "is called by", it.callers, "but shows", boxes("callers"));
    check(text("#centre .function").includes(it.word), it.name, "has the label", text("#centre .function"));
    await click(one("#centre .source a"));
    check(shownPlace() === it.place, it.name, "leads back to", shownPlace());
    counts.functions++;
  }

  async function checkLocal(it) {
    const link = await clickDeclaration(it);
    if (!link) return;
    check(link.textContent === it.word, it.name, "is linked from", link.textContent);
    check(text("#about-item h2") === it.word && text("#about-item h2 + div").startsWith("variable"), it.name, "opens", text("#about-item h2"));
    const heading = all("#about-item h3").find((h) => h.textContent.startsWith(`${it.word} may point to`));
    if (!check(heading?.textContent.endsWith(`(${it.count})`), it.name, "has", it.count, "targets, not", heading?.textContent)) return;
    const targets = all("a", heading.nextSibling);
    check(targets.every((a) => !/\b_Z\w/.test(a.textContent)), it.name, "lists a mangled name");
    check(text("#about-item").includes("in bold") === Boolean(one(".targets b")), it.name, "is wrong about bold targets");
    await click(targets[0]);
    check(one("#why .step") || text("#why").includes("pointsto why"), it.name, "explains nothing");
    counts.derived += Boolean(one("#why .step"));
    counts.locals++;
  }

  async function checkIndirectCall({ place, caller, callees }) {
    await open({ name: caller, view: "calls" });
    for (const callee of callees) {
      const box = all("#callees .box").find((it) => nameOf(it.querySelector(".function")) === callee);
      check(box && all(".at.indirect a", box).some((it) => it.textContent === place), caller, "lacks an indirect call of", callee, "at", place);
    }
    await open(split(place));
    const shown = [];
    for (const link of all(".line.current a.indirect")) {
      await click(link);
      shown.push(...all(".callees code a").map(nameOf));
    }
    check(callees.every((it) => shown.includes(it)), place, "calls", callees, "but shows", shown);
    counts.calls++;
  }

  async function checkLongList({ name }) {
    await open({ name });
    one(".targets button").click();
    const [pane, last] = [one("#about-item"), all(".targets a").at(-1)];
    await click(all(".targets a")[0]);
    pane.scrollTop = pane.scrollHeight;
    const top = pane.scrollTop;
    await click(last);
    check(top > 0 && pane.scrollTop === top && last.isConnected, "the list of", name, "moves from", top, "to", pane.scrollTop);
    const before = all(".targets a").length, wanted = last.textContent.toLowerCase();
    Object.assign(one("#filter"), { value: wanted }).dispatchEvent(new Event("input"));
    const left = all(".targets a");
    check(left.length && left.length < before && left.every((it) => (it.textContent + it.title).toLowerCase().includes(wanted)), "the filter keeps", left.length);
  }

  async function checkAddresses({ name }, stranger) {
    const [file] = files;
    for (const state of [{ name, cell: name, target: stranger }, { name: "constructor" }, { name, cell: "__proto__", target: "x" },
      { target: stranger }, { view: "toString" }, { view: "calls", name: "?" }, { file: "nowhere.cc" }, { file, line: 1e9 }, { file, line: "-1" }, { file, line: "x" }]) {
      await open(state);
      check(!one("#notice").hidden && !one("#why .step, #why h3"), "no notice, or a claim, for", location.hash);
      check(text("section:not([hidden])").trim() && text("#about-item").trim(), "a blank pane for", location.hash);
      counts.addresses++;
    }
    await go("#%E0%A4%A&&=");
    await go("#");
    const first = one("#file").value, other = [...files].find((it) => it !== first);
    await moved(() => Object.assign(one("#file"), { value: other }).dispatchEvent(new Event("change")));
    const otherText = text("#code");
    await moved(() => history.back());
    check(one("#file").value === first && text("#code") !== otherText, "Back stays in", one("#file").value);
  }

  async function checkComparison() {
    await open({ view: "comparison" });
    const rows = all("#comparison tr").slice(1).map((row) => all("td", row).map((it) => it.textContent));
    const best = rows.filter((row) => text("#best b").split(", ").includes(row[0]));
    check(best.length && best.length < rows.length && best.every((it) => rows.every((row) => Number(it[1]) <= Number(row[1]))), "the best row is", text("#best"));
  }

  try {
    const locals = own.filter((it) => it.kind === "variable" && it.count);
    for (const it of own.filter((it) => it.kind === "function")) await checkFunction(it);
    for (const it of locals) await checkLocal(it);
    for (const it of expected.indirect.filter((it) => isShown(it.place))) await checkIndirectCall(it);
    await checkLongList(locals.reduce((a, b) => (b.count > a.count ? b : a)));
    await checkAddresses(locals.find((it) => it.count === 1), "main");
    await checkComparison();
  } catch (error) {
    faults.push(`at ${location.hash}: ${error.stack}`);
  }
  document.body.replaceChildren(Object.assign(document.createElement("pre"), { id: "verdict", textContent: JSON.stringify({ counts, faults }) }));
})();
