// The explorer's charts. Each function draws one view and returns its caption.

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross"];

/** Like `unpack`, for curves that may be held as steps from a centre, in square roots. */
function unpackCurves(packed) {
  const values = unpack(packed);
  if (!packed.step) return (indices) => values(...indices);
  const steps = unpack(packed.step);
  return (indices, centre) => {
    const [step] = steps(...indices);
    const value = (count, i) => (count === packed.zero ? 0 : (Math.sqrt(centre?.[i] ?? 0) + count * step) ** 2);
    return values(...indices).map((count, i) => (step === null ? null : value(count, i)));
  };
}

const [forecastCurve, observedCurve, lowerCurve, upperCurve] = ["forecast", "observed", "lower", "upper"].map(
  (name) => data.curves[name] && unpackCurves(data.curves[name]),
);
// Only ages have widths. The last is the width over which the open group is drawn.
const { points, widths } = data.curves;
const isGrouped = widths?.slice(0, -1).some((width) => width > 1);

const modelLegend = (models) => models.map((model) => [data.models[model], swatchOf(model)]);
const cellsAt = (horizon) => data.curves.cells.filter((cell) => horizon === ALL || cell.horizon === horizon - 1);

function drawByHorizon(id, view, values, yaxis, { shapes = [], legend = [] } = {}) {
  const traces = view.models.map((model) => ({
    ...lineTrace(model, data.models[model], data.horizons, values(view.area, model, view.sex).slice(1)),
    mode: "lines+markers",
    marker: { symbol: SYMBOLS[model % SYMBOLS.length], size: 7 },
  }));
  const stride = Math.ceil(data.horizons.length / 10);
  const xaxis = axis(`${capital(data.stepNoun)}s ahead`, { tickvals: data.horizons.filter((_, i) => i % stride === 0) });
  const marks = view.horizon === ALL ? shapes : [...shapes, verticalRule(data.horizons[view.horizon - 1])];
  draw(id, traces, { height: 260, xaxis, yaxis, shapes: marks }, [...modelLegend(view.models), ...legend]);
}

function drawErrors(view) {
  const format = { rangemode: "tozero", exponentformat: "none", hoverformat: ".4~g" };
  drawByHorizon("errors", view, view.metric.scores, axis(view.metric.title, format));
  return `${populationName(view)}; the ${view.metric.meaning}, averaged over origins.`;
}

function drawCoverage(view) {
  const level = data.levels[view.level];
  const line = { color: INK, width: 1.5, dash: "dash" };
  const nominal = { type: "line", xref: "paper", x0: 0, x1: 1, y0: level / 100, y1: level / 100, line };
  const held = view.models.flatMap((model) => coverages[view.level](view.area, model, view.sex));
  const lowest = Math.min(level / 100 - 0.1, ...held.filter((share) => share !== null));
  const yaxis = axis("Inside the bounds", { range: [lowest - 0.03, 1.01], tickformat: ".0%", hoverformat: ".1%" });
  const legend = [[`promised: ${level}%`, `2px dashed ${INK}`]];
  drawByHorizon("coverage", view, coverages[view.level], yaxis, { shapes: [nominal], legend });
  const what = data.isUniform ? "whole observed curves" : "observed values";
  return `${populationName(view)}; the share of ${what} inside the ${level}% bounds. Under the dashed line, they were too narrow.`;
}

/** The x values, the way to make a curve's y values, and the layout that marks the open group. */
function supportOf(scale) {
  const gapped = (value) => (scale === "log" ? value || null : value);
  if (!widths) return { x: points, heights: (curve) => curve.map(gapped), layout: { xaxis: axis(data.supportNoun, { zeroline: false }) } };
  const [open, end] = [points.at(-1), points.at(-1) + widths.at(-1)];
  const heights = (curve) => [...curve, curve.at(-1)].map((v, i) => gapped(v && v / (widths[i] ?? widths.at(-1))));
  const layout = {
    xaxis: axis("Age", { range: [points[0] - 1, end + 1], zeroline: false }),
    shapes: [{ type: "rect", x0: open, x1: end, ...SHADED }],
    annotations: [{ text: `${open}+`, x: end, xanchor: "right", yref: "paper", y: 1, showarrow: false }],
  };
  return { x: [...points, end], heights, layout };
}

function drawCurves(view) {
  const area = data.curves.areas.indexOf(view.area);
  // With all horizons chosen, the longest one shows the models' differences best.
  const cell = cellsAt(view.horizon).findLast(({ origin }) => origin === view.origin);
  const nothing = (reason) => {
    draw("curves", []);
    byId("curves-note").textContent = "";
    return `${populationName(view)}: ${reason}`;
  };
  if (area < 0) return nothing("its curves are left out of this file; see the note at the top.");
  if (!cell) {
    const when = view.horizon === ALL ? "" : ` ${ahead(view.horizon)}`;
    return nothing(`nothing was scored${when} from ${data.origins[view.origin]}. Choose another horizon, or another ${trainingLabel}.`);
  }
  const at = (model) => [data.curves.cells.indexOf(cell), model, area, view.sex];
  if (forecastCurve(at(0))[0] === null) return nothing("skipped, so there is no forecast.");
  const observed = observedCurve([cell.time, area, view.sex]);
  const isObserved = observed.some((value) => value !== null);
  const isDifference = view.scale === "difference" && isObserved;

  const { x, heights, layout } = supportOf(view.scale);
  const y = (curve) => heights(isDifference ? curve.map((v, i) => (v === null ? null : v - observed[i])) : curve);
  const line = { shape: isGrouped ? "hv" : "linear" };
  const traces = view.models.map((model) => lineTrace(model, data.models[model], x, y(forecastCurve(at(model))), line));
  const hasDots = isObserved && !isDifference;
  if (hasDots) {
    const look = isGrouped ? { mode: "lines" } : { mode: "markers", marker: { color: INK, size: points.length > 60 ? 3.5 : 5 } };
    traces.push({ ...lineTrace(0, "observed", x, y(observed), { ...line, color: INK, dash: "dot" }), ...look });
  }
  // A log scale has no place for a zero, so each is marked along the foot of the chart.
  const zeros = view.scale === "log" ? points.filter((_, i) => observed[i] === 0) : [];
  if (zeros.length) {
    const look = { mode: "markers", marker: { color: INK, symbol: "triangle-down", size: 7 }, yaxis: "y2", hovertemplate: "0" };
    traces.push({ ...lineTrace(0, "observed zero", zeros, zeros.map(() => 0.02)), ...look });
    layout.yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
  }
  const bands = (lowerCurve ? view.models : []).flatMap((model) => {
    // A bound of zero runs off the foot of a log scale, where a gap would tear its band.
    const bound = (curve) => y(curve([view.level, ...at(model)], forecastCurve(at(model)))).map((v) => v ?? 0);
    return bandTraces(model, x, bound(lowerCurve), bound(upperCurve), line);
  });

  const unit = widths ? "Deaths per year of age, in 100,000" : "Density";
  const scale = view.scale === "log" ? { type: "log", dtick: 1 } : { type: "linear", rangemode: "tozero" };
  const yaxis = axis(isDifference ? "Forecast − observed" : unit, { ...scale, tickformat: ",~g", hoverformat: ",.4~r" });
  const legend = [...modelLegend(view.models), hasDots && ["observed", `3px dotted ${INK}`]];
  draw("curves", [...bands, ...traces], { height: 320, yaxis, ...layout }, legend);
  const whose = view.area === ALL && hasAreas ? `, averaged over every ${data.areaNoun}` : "";
  byId("curves-note").textContent = sentences(
    !isObserved && "The observed life table has a hole, so only the forecasts are drawn.",
    zeros.length > 0 && `Triangles at the foot mark ${counted(zeros.length, "observed zero")}, which a log scale cannot show.`,
    lowerCurve && `The bands are the ${data.levels[view.level]}% bounds${whose}.`,
    widths?.at(-1) > 1 && `The open group, ${points.at(-1)}+, is drawn as if spread up to age ${x.at(-1)}.`,
  );
  const from = data.origins[cell.origin];
  return `${populationName(view)}; ${data.curves.times[cell.time]}, forecast ${ahead(cell.horizon + 1)} from ${from}.`;
}
