// The explorer of a backtest: fill its menus, and draw its parts from them.

const SCALES = { linear: widths ? "Deaths" : "Density", log: "Log scale", difference: "Forecast − observed" };
const trainingLabel = `last training ${data.stepNoun}`;

function fillAreas() {
  fill("state", data.areas, { title: data.areaNoun });
  if (data.curves.areas.length >= data.areas.length) return;
  const [all, ...options] = byId("state").options;
  const drawn = new Set(data.curves.areas);
  const group = (label, isDrawn) => element("optgroup", options.filter((o) => drawn.has(Number(o.value)) === isDrawn), { label });
  byId("state").replaceChildren(all, group("With curves", true), group("Scores only", false));
}

function fillPage() {
  byId("look-ahead").hidden = !data.lookAhead;
  byId("credits").append(...data.credits.map((credit) => element("li", credit)));
  byId("glossary").textContent = sentences(
    ...metrics.map(({ title, meaning }) => `${title}: the ${meaning}.`),
    widths && "Errors in life expectancy are in years, forecast less observed.",
    "For each, nearer to zero is better.",
  );
  fillAreas();
  fill("sex", data.sexes, { title: data.sexNoun });
  fill("metric", metrics.map(({ title }) => title), { opening: metrics.findIndex(({ name }) => name === data.openingMetric) });
  fill("horizon", ["All", ...data.horizons]);
  fill("level", data.levels.map((level) => `${level}%`), { opening: data.levels.length - 1 });
  fill("baseline", data.models);
  fill("mapped", data.models);
  fill("scale", Object.values(SCALES));
  const origins = data.origins.slice(0, data.curves.cells.at(-1)?.origin + 1);
  const trained = origins.map((origin, i) => data.lastTrained[i] + (origin === data.lastTrained[i] ? "" : ` (origin ${origin})`));
  fill("origin", trained, { title: trainingLabel, opening: data.curves.cells[0]?.origin });
  data.models.forEach((name, model) => {
    const box = element("input", "", { type: "checkbox", value: model, style: `accent-color: ${colourOf(model)}` });
    byId("models").append(element("label", [box, name]));
  });
  byId("coverage").parentElement.hidden = !coverages.length;
  byId("tests").parentElement.hidden = data.models.length < 2;
}

function currentView() {
  return {
    area: chosen("state"),
    sex: chosen("sex"),
    horizon: chosen("horizon"),
    origin: chosen("origin"),
    level: chosen("level"),
    metric: metrics[chosen("metric")],
    scale: Object.keys(SCALES)[chosen("scale")],
    models: Array.from(byId("models").querySelectorAll("input:checked"), (box) => Number(box.value)),
  };
}

function redraw() {
  const view = currentView();
  const parts = { ranking: drawRanking, tests: drawTests, errors: drawErrors, curves: drawCurves, heatmap: drawHeatMap };
  if (coverages.length) parts.coverage = drawCoverage;
  for (const [id, drawPart] of Object.entries(parts)) byId(`${id}-caption`).textContent = drawPart(view);
}

fillPage();
const choose = start(redraw);

listenToMap((cell) => {
  const { area, horizon } = cell.dataset;
  // The origin stays, unless its forecast for this cell was never scored.
  const origins = cellsAt(Number(horizon)).map(({ origin }) => origin);
  const origin = origins.findLast((one) => one <= chosen("origin")) ?? origins[0] ?? chosen("origin");
  choose(cell, { state: area, horizon, origin });
});
byId("more").addEventListener("click", () => {
  const rows = byId("heatmap").children.length;
  heatMap.pages += 1;
  redraw();
  byId("heatmap").children[rows].querySelector("[role=gridcell]").focus();
});
byId("download").addEventListener("click", () => downloadRanking(currentView()));
byId("download-all").addEventListener("click", () => downloadScores(["all scores", ...data.models], everyScoreRow()));
