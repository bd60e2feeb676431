// The three charts. Each function draws one view and returns its caption.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95"];
const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "triangle-down", "star", "cross"];
// Each dash as plotly and as CSS name it.
const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]];
const INK = "#1c2530";
const HEAT = ["#fff7ec", "#fdd49e", "#fc8d59", "#d7301f", "#600000"];
const HEAT_MAP_ROWS = 60;

const colourOf = (model) => COLOURS[model % COLOURS.length];
const dashOf = (model) => DASHES[Math.floor(model / COLOURS.length) % DASHES.length];

/** Plotly reads tags and entities in its text, so a label is escaped to show as typed. */
function plain(label) {
  return label.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function shortened(label, most) {
  const letters = [...label];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : label;
}

function axis(title, options = {}) {
  const grid = { gridcolor: "#e9ecf0", zerolinecolor: "#b8c0c9", automargin: true };
  return { title: { text: title, standoff: 8 }, fixedrange: true, ...grid, ...options };
}

function draw(id, traces, layout) {
  const chart = byId(id);
  chart.hidden = traces.length === 0;
  const common = {
    width: Math.max(chart.clientWidth, 200),
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 50, r: 10, t: 10, b: 45 },
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
  // A label between dollars is not mathematics.
  const config = { displayModeBar: false, showTips: false, typesetMath: false };
  Plotly.react(chart, traces, { ...common, ...layout }, config);
}

/** A legend in HTML wraps on a narrow screen, where plotly's own would crowd out the chart. */
function drawLegend(id, models, withObserved = false) {
  const entry = (label, swatch) => {
    const item = element("li", label);
    item.style.setProperty("--swatch", swatch);
    return item;
  };
  byId(`${id}-legend`).replaceChildren(
    ...models.map((model) => entry(data.models[model], `${dashOf(model)[1]} ${colourOf(model)}`)),
    ...(withObserved ? [entry("observed", `dotted ${INK}`)] : []),
  );
}

function modelTrace(model, x, y) {
  const line = { color: colourOf(model), width: 2, dash: dashOf(model)[0] };
  return { type: "scatter", mode: "lines", name: plain(data.models[model]), x, y, line };
}

/** Ticks at whole horizons, no more than will fit. */
function horizonTicks(most) {
  const step = Math.ceil(data.horizons.length / most);
  return range(data.horizons.length).filter((i) => i % step === 0);
}

function drawErrors(view) {
  const traces = view.models.map((model) => ({
    ...modelTrace(model, data.horizons, scores[view.metric](view.area, model, view.sex).slice(1)),
    mode: "lines+markers",
    marker: { symbol: SYMBOLS[model % SYMBOLS.length], size: 7 },
  }));
  const chosen = data.horizons[view.horizon - 1];
  const line = { color: INK, width: 1, dash: "dot" };
  const marker = { type: "line", x0: chosen, x1: chosen, yref: "paper", y0: 0, y1: 1, line };
  const format = { rangemode: "tozero", exponentformat: "none", hoverformat: ".4~g" };
  drawLegend("errors", view.models);
  draw("errors", traces, {
    height: 280,
    xaxis: axis("Horizon (years)", { tickvals: horizonTicks(12).map((i) => data.horizons[i]) }),
    yaxis: axis(view.metric.toUpperCase(), format),
    shapes: view.horizon === ALL ? [] : [marker],
  });
  return `${populationName(view)}; averaged over origins.`;
}

function drawCurves(view) {
  const area = data.curves.areas.indexOf(view.area);
  // With all horizons chosen, the longest one shows the models' differences best.
  const cell = cellsAt(view.horizon).findLast(({ origin }) => origin === view.origin);
  const nothing = (reason) => {
    drawLegend("curves", []);
    draw("curves", [], {});
    return `${populationName(view)}: ${reason}`;
  };
  if (area < 0) return nothing("its curves are left out of this file; see the note at the top.");
  if (!cell) return nothing("this file holds no observed curve at this horizon.");
  const year = cell.origin + cell.horizon;
  const observed = observedCurve(data.curves.years.indexOf(year), area, view.sex);
  if (observed[0] === null) return nothing("skipped, so there is no forecast.");

  const isDifference = view.scale === "difference";
  const traces = view.models.map((model) => {
    const curve = forecastCurve(data.curves.cells.indexOf(cell), model, area, view.sex);
    const y = isDifference ? curve.map((v, i) => (v === null ? null : v - observed[i])) : curve;
    return modelTrace(model, data.ages, y);
  });
  if (!isDifference) {
    const marker = { color: INK, size: byId("curves").clientWidth < 500 ? 3 : 5 };
    traces.push({ type: "scatter", mode: "markers", name: "observed", x: data.ages, y: observed, marker });
  }
  // A zero has no place on a log scale: it leaves a gap.
  if (view.scale === "log") for (const trace of traces) trace.y = trace.y.map((v) => v || null);
  drawLegend("curves", view.models, !isDifference);
  const scale = view.scale === "log" ? { type: "log", dtick: 1 } : { type: "linear", rangemode: "tozero" };
  const title = isDifference ? "Forecast − observed, per 100,000" : "Deaths per 100,000";
  draw("curves", traces, {
    height: 380,
    xaxis: axis("Age", { range: [data.ages[0] - 1, data.ages.at(-1) + 1], zeroline: false }),
    yaxis: axis(title, { ...scale, tickformat: ",~g", hoverformat: ",.1f" }),
  });
  return `${populationName(view)}; ${year}, forecast ${years(cell.horizon)} ahead from ${cell.origin}.`;
}

/** The scored areas, largest error first, cut to a readable number but keeping the chosen one. */
function heatMapRows({ area, models, sex, horizon, metric }) {
  const error = (row) => {
    const at = (h) => models.map((model) => scores[metric](row, model, sex)[h]);
    return { row, isScored: at(ALL).some((v) => v !== null), sum: at(horizon).reduce((a, b) => a + b, 0) };
  };
  const scored = (hasAreas ? range(data.areas.length - 1, 1) : [ALL]).map(error).filter((e) => e.isScored);
  const sorted = scored.sort((a, b) => b.sum - a.sum).map(({ row }) => row);
  return { rows: sorted.filter((row, i) => i < HEAT_MAP_ROWS || row === area), total: sorted.length };
}

function drawHeatMap(view) {
  const { rows, total } = heatMapRows(view);
  const chart = byId("heatmap");
  const metric = view.metric.toUpperCase();
  const available = chart.parentElement.clientWidth;
  const labels = rows.map((row) => shortened(data.areas[row], available < 500 ? 20 : 40));
  const left = 14 + 6 * Math.max(0, ...labels.map((label) => label.length));
  const count = view.models.length;
  const panelWidth = Math.max(72, Math.floor((available - left - 5) / Math.max(count, 1)));
  const height = 125 + Math.max(16 * rows.length, Math.min(36 * rows.length, 240));
  const gap = 6 / (panelWidth * Math.max(count, 1));
  const ticks = horizonTicks(Math.floor(panelWidth / 20));
  const suffix = (i) => (i ? i + 1 : "");

  const traces = (rows.length ? view.models : []).map((model, i) => {
    const z = rows.map((row) => scores[view.metric](row, model, view.sex).slice(1));
    const describe = (row, value, h) =>
      `${plain(data.areas[row])}<br>${plain(data.models[model])}, ${years(data.horizons[h])} ahead` +
      `<br>${metric} ${formatScore(value)}`;
    const text = z.map((values, r) => values.map((value, h) => describe(rows[r], value, h)));
    const look = { coloraxis: "coloraxis", hoverinfo: "text", hoverongaps: false, ygap: 1 };
    return { type: "heatmap", z, text, customdata: rows, xaxis: `x${suffix(i)}`, ...look };
  });
  // A few small populations would otherwise take the whole colour scale.
  const values = traces.flatMap(({ z }) => z.flat()).filter((v) => v !== null).sort((a, b) => a - b);
  const cap = values[Math.ceil(0.98 * (values.length - 1))];

  const layout = {
    width: left + 5 + panelWidth * Math.max(count, 1),
    height,
    margin: { l: left, r: 5, t: 100, b: 25 },
    hovermode: "closest",
    yaxis: {
      range: [rows.length - 0.5, -0.5],
      tickvals: range(rows.length),
      ticktext: labels.map(plain),
      tickfont: { size: 11 },
      ...{ ticks: "", showgrid: false, zeroline: false, fixedrange: true, automargin: true },
    },
    coloraxis: {
      colorscale: HEAT.map((colour, i) => [i / (HEAT.length - 1), colour]),
      cmin: 0,
      cmax: cap || 1,
      colorbar: {
        title: { text: metric, side: "top" },
        ...{ orientation: "h", thickness: 10, outlinewidth: 0, exponentformat: "none", nticks: 5 },
        ...{ lenmode: "pixels", len: Math.min(320, available - 30), ypad: 4 },
        ...{ xref: "container", x: 0, xanchor: "left", yref: "container", y: 1, yanchor: "top" },
      },
    },
    shapes: [],
  };
  const outline = { type: "rect", line: { color: INK, width: 1.5 } };
  view.models.forEach((model, i) => {
    layout[`xaxis${suffix(i)}`] = {
      title: { text: plain(shortened(data.models[model], Math.floor(panelWidth / 7))), standoff: 4, font: { size: 12 } },
      domain: [i / count, (i + 1) / count - gap],
      range: [-0.5, data.horizons.length - 0.5],
      tickvals: ticks,
      ticktext: ticks.map((h) => String(data.horizons[h])),
      ...{ side: "top", anchor: "y", tickangle: 0, ticks: "", showgrid: false, zeroline: false, fixedrange: true },
    };
    if (view.horizon === ALL) return;
    const column = { x0: view.horizon - 1.5, x1: view.horizon - 0.5, y0: 0, y1: 1 };
    layout.shapes.push({ ...outline, ...column, xref: `x${suffix(i)}`, yref: "paper" });
  });
  const chosen = hasAreas ? rows.indexOf(view.area) : -1;
  if (chosen >= 0) {
    layout.shapes.push({ ...outline, xref: "paper", x0: 0, x1: 1 - gap, y0: chosen - 0.5, y1: chosen + 0.5 });
  }
  draw("heatmap", traces, layout);

  if (!traces.length) return "There are no scores to show.";
  return [
    `${metric} by ${hasAreas ? `${areaNoun} and ` : ""}horizon${data.hasSex ? `, ${data.sexes[view.sex]}` : ""}.`,
    hasAreas ? "The largest errors come first; click a cell to choose it." : "",
    cap < values[values.length - 1] ? "The top 2% of cells share the darkest colour." : "",
    rows.length < total
      ? `It shows ${rows.length} of ${total.toLocaleString("en")} rows; the rest are left out here, and are in the download.`
      : "",
  ].filter(Boolean).join(" ");
}
