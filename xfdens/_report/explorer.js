// The controls: fill them, read them, and redraw when they change.

function fill(id, labels, values = range(labels.length)) {
  byId(id).replaceChildren(...labels.map((label, i) => element("option", label, { value: values[i] })));
}

function fillAreas() {
  fill("state", data.areas);
  byId("state").labels[0].textContent = areaNoun.charAt(0).toUpperCase() + areaNoun.slice(1);
  byId("state").parentElement.hidden = !hasAreas;
  if (data.curves.areas.length >= data.areas.length) return;
  const [all, ...options] = byId("state").options;
  const withCurves = element("optgroup", "", { label: "With curves" });
  const without = element("optgroup", "", { label: "Scores only" });
  const drawn = new Set(data.curves.areas);
  for (const option of options) (drawn.has(Number(option.value)) ? withCurves : without).append(option);
  byId("state").replaceChildren(all, withCurves, without);
}

/** Offer the origins that reach the chosen horizon, keeping the choice where it is among them. */
function fillOrigins() {
  const before = Number(byId("origin").value);
  const origins = [...new Set(cellsAt(Number(byId("horizon").value)).map((cell) => cell.origin))];
  fill("origin", origins, origins);
  if (origins.includes(before)) byId("origin").value = before;
}

function fillPage() {
  byId("setting").textContent = data.setting;
  byId("look-ahead").hidden = !data.lookAhead;
  byId("notes").append(...data.notes.map((note) => element("li", note)));
  byId("credits").append(...data.credits.map((credit) => element("li", credit)));
  fillAreas();
  fill("sex", data.sexes);
  byId("sex").parentElement.hidden = !data.hasSex;
  const titles = data.metrics.map((metric) => metric.toUpperCase());
  fill("metric", titles, data.metrics);
  byId("model-heading").after(...data.metrics.map((metric, i) => element("th", titles[i], { scope: "col", id: `${metric}-heading` })));
  fill("horizon", ["All", ...data.horizons]);
  data.models.forEach((name, model) => {
    const box = element("input", "", { type: "checkbox", checked: true, value: model });
    box.style.accentColor = colourOf(model);
    const label = element("label", name);
    label.prepend(box);
    byId("models").append(label);
  });
}

function currentView() {
  const number = (id) => Number(byId(id).value);
  return {
    area: number("state"),
    sex: number("sex"),
    horizon: number("horizon"),
    origin: number("origin"),
    metric: byId("metric").value,
    scale: byId("scale").value,
    models: Array.from(byId("models").querySelectorAll("input:checked"), (box) => Number(box.value)),
  };
}

function redraw() {
  const view = currentView();
  const parts = { ranking: drawRanking, errors: drawErrors, curves: drawCurves, heatmap: drawHeatMap };
  for (const [id, drawPart] of Object.entries(parts)) byId(`${id}-caption`).textContent = drawPart(view);
}

function refresh() {
  fillOrigins();
  redraw();
}

fillPage();
refresh();

byId("controls").addEventListener("change", refresh);
byId("controls").addEventListener("submit", (event) => event.preventDefault());
byId("origin").addEventListener("change", redraw);
byId("scale").addEventListener("change", redraw);
byId("download").addEventListener("click", () => downloadCsv("ranking.csv", ranking(currentView())));
byId("download-all").addEventListener("click", () => downloadCsv("scores.csv", everyScoreRow()));
byId("heatmap").on("plotly_click", ({ points: [point] }) => {
  byId("state").value = point.data.customdata[point.y];
  byId("horizon").value = point.x + 1;
  refresh();
});

let drawnWidth = document.body.clientWidth;
window.addEventListener("resize", () => {
  // A phone resizes whenever its address bar slides away; only a new width needs new charts.
  if (document.body.clientWidth === drawnWidth) return;
  drawnWidth = document.body.clientWidth;
  redraw();
});
