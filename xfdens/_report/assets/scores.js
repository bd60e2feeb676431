// The embedded backtest. Areas, models, sexes and horizons go by position; position 0 among the
// areas, and among the horizons of a score, is the mean over all of them.

const ALL = 0;
const hasAreas = data.areaNoun !== "";

// Scores, origins and coverages take (area, model, sex), and give a value for each horizon.
const metrics = data.metrics.map((metric) => ({
  ...metric,
  scores: unpack(metric.scores),
  origins: unpack(metric.origins),
  tests: unpack(metric.tests),
  // How bad a score is.
  size: (value) => (metric.isSigned ? Math.abs(value) : value),
  inText: metric.title === metric.title.toUpperCase() || metric.name === "wasserstein" ? metric.title : metric.title.toLowerCase(),
}));
const coverages = data.coverage.map(unpack);

const formatScore = (value) => (value === null ? "–" : Math.abs(value) < 1000 ? value.toPrecision(4) : value.toFixed(0));
const ahead = (horizon) => `${counted(data.horizons[horizon - 1], data.stepNoun)} ahead`;

/** The chosen models' rows, best first, and those without a score last. */
function ranking({ area, models, sex, horizon, metric }) {
  const rows = models.map((model) => ({ area, model, sex, horizon, score: metric.scores(area, model, sex)[horizon] }));
  const key = ({ score }) => (score === null ? Number.MAX_VALUE : metric.size(score));
  return rows.sort((a, b) => key(a) - key(b));
}

/** The value of some scores in a row. */
const lookUp = (values) => (row) => values(row.area, row.model, row.sex)[row.horizon];

function populationName({ area, sex }) {
  const place = area === ALL ? `Mean over every ${data.areaNoun}` : data.areas[area];
  return [hasAreas && place, data.sexNoun && data.sexes[sex]].filter(Boolean).join(", ") || "The population";
}
