// The ranking, on the page and as CSV. Labels enter the page only as textContent.

function drawRanking(view) {
  const rows = ranking(view);
  const values = rows.map((row) => row[view.metric]);
  const lines = rows.map((row, i) => {
    const isScored = values[i] !== null;
    const isBehind = isScored && values[0] > 0 && values[i] > values[0];
    const line = document.createElement("tr");
    line.append(
      element("td", isScored ? values.indexOf(values[i]) + 1 : "–"),
      element("th", data.models[row.model], { scope: "row" }),
      ...data.metrics.map((metric) => element("td", formatScore(row[metric]))),
      element("td", isBehind ? `+${(100 * (values[i] / values[0] - 1)).toFixed(1)}%` : "–"),
      element("td", row.n_origins),
    );
    return line;
  });
  byId("ranking").tBodies[0].replaceChildren(...lines);
  for (const metric of data.metrics) {
    byId(`${metric}-heading`).ariaSort = metric === view.metric ? "ascending" : null;
  }
  if (!rows.length) return "No model is chosen. Tick one or more.";
  const when = view.horizon === ALL ? "all horizons" : `${years(data.horizons[view.horizon - 1])} ahead`;
  const verdict = values[0] === null ? "Nothing was scored here." : `Lowest ${view.metric.toUpperCase()} first.`;
  return `${populationName(view)}; ${when}. ${verdict}`;
}

function everyScoreRow() {
  const horizons = range(data.horizons.length + 1);
  return range(data.areas.length).flatMap((area) =>
    range(data.models.length).flatMap((model) =>
      range(data.sexes.length).flatMap((sex) => horizons.map((h) => scoreRow(area, model, sex, h))),
    ),
  );
}

function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run a label such as =1+1 as a formula; an apostrophe keeps it text.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

function downloadCsv(name, rows) {
  const columns = [
    ["model", (row) => data.models[row.model]],
    hasAreas && [areaNoun, (row) => data.areas[row.area]],
    data.hasSex && ["sex", (row) => data.sexes[row.sex]],
    ["horizon", (row) => (row.horizon === ALL ? "All" : data.horizons[row.horizon - 1])],
    ...Object.keys(scores).map((name) => [name, (row) => row[name]]),
    // The warning must travel with the numbers.
    data.lookAhead && ["look_ahead", () => "yes"],
  ].filter(Boolean);
  const lines = [columns.map(([title]) => title), ...rows.map((row) => columns.map(([, of]) => of(row)))];
  const text = lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
  // Excel reads UTF-8 only after a byte-order mark.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv;charset=utf-8" }));
  element("a", "", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
