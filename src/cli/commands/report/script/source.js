
// ---- Source ----

const BLOCK = 100;
const watcher = new IntersectionObserver((entries) => entries.forEach((it) => it.isIntersecting && it.target.fill()),
  { root: byId("code"), rootMargin: "600px" });
let openFile, blocks = [];

function sourceLine(file, line, declared) {
  const [text, mentions] = [file.lines[line - 1], mentionsOf(file).get(line) ?? []];
  let end = 0;
  const parts = mentions.map(({ start, length, items, sites }) => {
    const gap = text.slice(end, start);
    const kind = sites.some((it) => it.isIndirect) ? "call indirect" : sites.length ? "call" : "name";
    const to = { name: items[0]?.name, file: file.name, line, column: start + 1 };
    return [gap, link(to, text.slice(start, (end = start + length)), { class: kind })];
  });
  // Allocation sites, and what a macro or the compiler declares, have no word in the line.
  const unwritten = declared.filter((it) => !mentions.some((mention) => mention.items.includes(it)));
  return make("div", { class: "line", "data-line": line }, parts, text.slice(end),
    unwritten.map((it) => link({ name: it.name }, it.title, { class: "site" })));
}

function showFile(file) {
  if (file === openFile && blocks.length) return;
  openFile = file;
  byId("file").value = file?.name;
  const here = items.filter((it) => file && it.place?.file === file && (it.cells.length || it.kind !== "variable"));
  const declared = grouped(here.map((it) => [it.place.line, it]));
  const count = file?.lines.length ?? 0;
  // A long file is filled in a block at a time, as each comes into view.
  blocks = Array.from({ length: Math.ceil(count / BLOCK) }, (_, rank) => {
    const lines = Array.from({ length: Math.min(BLOCK, count - rank * BLOCK) }, (_, index) => rank * BLOCK + index + 1);
    const block = make("div", { style: `min-height: ${lines.length * 1.5}em` });
    block.fill = () => block.firstChild ?? block.append(...lines.map((it) => sourceLine(file, it, declared.get(it) ?? [])));
    return block;
  });
  watcher.disconnect();
  blocks.forEach((block) => watcher.observe(block));
  blocks[0]?.fill();
  const none = faint("The source files were not found. Search for a name instead.");
  byId("code").replaceChildren(make("div", {}, blocks.length ? blocks : none));
  byId("code").scrollTop = 0;
}

function showLine(line) {
  const code = byId("code");
  code.querySelector(".current")?.classList.remove("current");
  blocks[Math.floor((line - 1) / BLOCK)]?.fill();
  const row = code.querySelector(`[data-line="${line}"]`);
  if (!row) return;
  row.classList.add("current");
  const [box, frame] = [row.getBoundingClientRect(), code.getBoundingClientRect()];
  if (box.top < frame.top || box.bottom > frame.bottom) code.scrollTop += box.top - frame.top - frame.height / 3;
}
