
// ---- Comparison ----

function showComparison() {
  const rows = data.comparison;
  const headings = ["analysis", "mean targets", "most targets", "pairs that alias, %", "indirect call edges"];
  const figure = (value, column) => (value === null ? "" : column === 1 || column === 3 ? value.toFixed(1) : String(value));
  const order = (a, b) => [1, 3, 4].map((column) => a[column] - b[column]).find((it) => it !== 0) ?? 0;
  const best = rows.filter((row) => rows.every((other) => order(row, other) <= 0));
  const chart = (column) => {
    const most = Math.max(...rows.map((row) => row[column])) || 1;
    const left = 8 * Math.max(...rows.map((row) => row[0].length)) + 20;
    const bars = rows.map((row, rank) => {
      const width = (380 * row[column]) / most, y = rank * 24;
      return [make("text", { x: left - 10, y: y + 15, "text-anchor": "end" }, row[0]),
        make("rect", { class: "bar", x: left, y: y + 2, width, height: 18 }),
        make("text", { x: left + 6 + width, y: y + 15 }, figure(row[column], column))];
    });
    return [make("h3", {}, headings[column]), make("svg", { width: left + 460, viewBox: `0 0 ${left + 460} ${rows.length * 24}` }, bars)];
  };
  const row = (cells) => make("tr", best.includes(cells) ? { class: "best" } : {}, cells.map((it, column) => make("td", {}, figure(it, column))));
  byId("comparison").append(make("h2", {}, "Precision of each analysis"),
    make("p", { id: "best" }, best.length > 1 ? "The most precise, with the same figures: " : "The most precise: ",
      make("b", {}, best.map((it) => it[0]).join(", ")), ". This report shows ", make("b", {}, data.about.analysis), "."),
    faint("Over the pointers that loads and stores go through. Smaller is more precise. Rows rank by their mean targets, then by aliases and edges."),
    make("table", {}, make("tr", {}, headings.map((it) => make("th", {}, it))), rows.map(row)), ...chart(1), ...chart(3));
}
