// The look that all the charts share.

// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b5b95"];
// Each dash as plotly and as CSS name it.
const DASHES = [["solid", "solid"], ["dash", "dashed"], ["dot", "dotted"]];
const INK = "#1c2530";
// From blue through white to red.
const DIVERGING = [[33, 102, 172], [146, 197, 222], [247, 247, 247], [244, 165, 130], [178, 24, 43]];
// A few small populations would take the whole of a colour scale, so this share lies past its end.
const CAPPED_SHARE = 0.02;
// A grey band behind a chart, from its foot to its top.
const SHADED = { yref: "paper", y0: 0, y1: 1, layer: "below", fillcolor: "#dfe3e8", opacity: 0.7, line: { width: 0 } };

const colourOf = (series) => COLOURS[series % COLOURS.length];
const dashOf = (series) => DASHES[Math.floor(series / COLOURS.length) % DASHES.length];
const swatchOf = (series) => `3px ${dashOf(series)[1]} ${colourOf(series)}`;

/** The red, green and blue at a share of the way along a scale of colours. */
function colourAt(scale, share) {
  const place = Math.min(Math.max(share, 0), 1) * (scale.length - 1);
  const below = Math.min(Math.floor(place), scale.length - 2);
  return scale[below].map((v, i) => Math.round(v + (place - below) * (scale[below + 1][i] - v)));
}

function drawColours(scale, low, high) {
  const ramp = element("span", "", { style: `background: linear-gradient(to right, ${scale.map((c) => `rgb(${c})`)})` });
  byId("colours").replaceChildren(low, ramp, high);
}

/** Plotly reads tags and entities in its text, so a label is escaped to show as typed. */
function plain(label) {
  return label.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function axis(title, options = {}) {
  const grid = { gridcolor: "#e9ecf0", zerolinecolor: "#b8c0c9", automargin: true };
  return { title: { text: plain(title), standoff: 8 }, fixedrange: true, ...grid, ...options };
}

function lineTrace(series, name, x, y, line = {}) {
  const look = { color: colourOf(series), width: 2, dash: dashOf(series)[0], ...line };
  return { type: "scatter", mode: "lines", name: plain(name), x, y, line: look };
}

/** The two traces that shade what lies between a lower and an upper bound. */
function bandTraces(series, x, lower, upper, line = {}) {
  const colour = colourOf(series);
  const edge = { type: "scatter", mode: "lines", x, hoverinfo: "skip", line: { color: `${colour}66`, width: 0.6, ...line } };
  return [{ ...edge, name: "lower", y: lower }, { ...edge, name: "upper", y: upper, fill: "tonexty", fillcolor: `${colour}24` }];
}

function verticalRule(x) {
  return { type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: INK, width: 1, dash: "dot" } };
}

/** The legend is pairs of a label and a CSS border. As HTML it wraps on a narrow screen. */
function draw(id, traces, layout = {}, legend = []) {
  const entry = ([label, swatch]) => element("li", label, { style: `--swatch: ${swatch}` });
  byId(`${id}-legend`).replaceChildren(...legend.filter(Boolean).map(entry));
  const chart = byId(id);
  chart.hidden = traces.length === 0;
  const common = {
    width: Math.max(chart.clientWidth, 200),
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    // Wide enough for most labels. Plotly draws again to widen a margin, and gives up after a few.
    margin: { l: 72, r: 10, t: 10, b: 50 },
    showlegend: false,
    // Otherwise the chart takes a swipe for itself, and the page does not scroll.
    dragmode: false,
    hovermode: "x unified",
    hoverlabel: { namelength: -1 },
  };
  // A label between dollars is not mathematics.
  const config = { displayModeBar: false, showTips: false, typesetMath: false };
  Plotly.react(chart, traces, { ...common, ...layout }, config);
}
