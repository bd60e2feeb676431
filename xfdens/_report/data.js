// The embedded backtest. Areas, models, sexes and horizons go by position; position 0 among the
// areas, and among the horizons, is the mean over all of them.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function element(tag, text, properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

const ALL = 0;
const ARRAY_TYPES = { "<f8": Float64Array, "<f4": Float32Array, "<u2": Uint16Array };

/** A function from leading indices to the values along the array's last axis. */
function unpack({ type, shape, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const values = new ARRAY_TYPES[type](bytes.buffer);
  const length = shape[shape.length - 1];
  return (...indices) => {
    const start = length * indices.reduce((offset, index, axis) => offset * shape[axis] + index, 0);
    return Array.from(values.subarray(start, start + length), (v) => (Number.isNaN(v) ? null : v));
  };
}

// Each takes (area, model, sex), and gives a value for each horizon.
const scores = Object.fromEntries(Object.entries(data.scores).map(([name, packed]) => [name, unpack(packed)]));
const forecastCurve = unpack(data.curves.forecast);
const observedCurve = unpack(data.curves.observed);

const hasAreas = data.areaDims.length > 0;
const areaNoun = data.areaDims.join(" × ");
const range = (length, start = 0) => Array.from({ length }, (_, i) => start + i);

function scoreRow(area, model, sex, horizon) {
  const values = Object.entries(scores).map(([name, of]) => [name, of(area, model, sex)[horizon]]);
  return { area, model, sex, horizon, ...Object.fromEntries(values) };
}

/** The chosen models' rows, best first, and those without a score last. */
function ranking({ area, models, sex, horizon, metric }) {
  const key = (row) => row[metric] ?? Number.MAX_VALUE;
  return models.map((model) => scoreRow(area, model, sex, horizon)).sort((a, b) => key(a) - key(b));
}

/** The pairs of origin and horizon that have curves at a horizon, or at any. */
function cellsAt(horizon) {
  return data.curves.cells.filter(
    (cell) => horizon === ALL || cell.horizon === data.horizons[horizon - 1],
  );
}

const formatScore = (value) => (value === null ? "–" : value.toPrecision(4));
const years = (count) => `${count} ${count === 1 ? "year" : "years"}`;

function populationName({ area, sex }) {
  const place = area === ALL ? `Mean over every ${areaNoun}` : data.areas[area];
  const parts = [...(hasAreas ? [place] : []), ...(data.hasSex ? [data.sexes[sex]] : [])];
  return parts.join(", ") || "The population";
}
