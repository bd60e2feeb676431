// The explorer's ranking, its tests of significance, and its downloads. Each returns its caption.

const SIGNIFICANT = 0.05;

function drawRanking(view) {
  const { metric } = view;
  const rows = ranking(view);
  const sizes = rows.map(({ score }) => (score === null ? null : metric.size(score)));
  const percent = (share) => (share === null ? "–" : `${(100 * share).toFixed(1)}%`);
  const scoreColumn = (one) => ({
    title: one.title,
    of: (row) => formatScore(lookUp(one.scores)(row)),
    ...(one === metric ? { sort: "ascending" } : { kind: "minor" }),
  });
  const coverageColumn = (values, level) => ({
    title: `Inside ${data.levels[level]}% bounds`,
    of: (row) => percent(lookUp(values)(row)),
    kind: level === view.level ? "" : "minor spare",
  });
  drawTable("ranking", [
    { title: "Rank", kind: "rank", of: (_, i) => (sizes[i] === null ? "–" : sizes.indexOf(sizes[i]) + 1) },
    { title: "Model", kind: "name", of: (row) => data.models[row.model] },
    ...metrics.map(scoreColumn),
    !metric.isSigned && { title: "Above best", kind: coverages.length ? "minor spare" : "", of: (_, i) => (sizes[0] > 0 && sizes[i] > sizes[0] ? `+${percent(sizes[i] / sizes[0] - 1)}` : "–") },
    ...coverages.map(coverageColumn),
    { title: "Origins", kind: "minor", of: lookUp(metric.origins) },
  ], rows);
  if (!rows.length) return "No model is chosen. Tick one or more.";
  const order = `${metric.isSigned ? "Smallest" : "Lowest"} ${metric.inText} first.`;
  const when = view.horizon === ALL ? "all horizons" : ahead(view.horizon);
  return `${populationName(view)}; ${when}. ${sizes[0] === null ? "Nothing was scored here." : order}`;
}

function drawTests({ metric, models, sex }) {
  const baseline = chosen("baseline");
  const others = models.filter((model) => model !== baseline);
  const test = (model, horizon) => metric.tests(baseline, model - (model > baseline), sex, horizon - 1);
  const verdict = ([difference, p]) => {
    if (p === null) return "–";
    const [less, more] = metric.isSigned ? ["lower", "higher"] : ["better", "worse"];
    const word = p < SIGNIFICANT ? element("strong", difference < 0 ? less : more) : "not clear";
    return [word, " ", element("small", p < 0.001 ? "p < 0.001" : `p = ${p.toFixed(3)}`)];
  };
  const horizons = range(data.horizons.length, 1).filter((h) => others.some((model) => test(model, h)[1] !== null));
  const rows = others.flatMap((model) => horizons.map((horizon) => ({ model, horizon })));
  drawTable("tests", [
    { title: "Model", kind: "name", of: ({ model, horizon }) => (horizon === horizons[0] ? data.models[model] : "") },
    { title: `${capital(data.stepNoun)}s ahead`, of: ({ horizon }) => data.horizons[horizon - 1] },
    { title: `Against ${data.models[baseline]}`, kind: "words", of: ({ model, horizon }) => verdict(test(model, horizon)) },
  ], rows);
  if (!others.length) return "Tick another model to compare.";
  return sentences(
    `${populationName({ area: ALL, sex })}; by the ${metric.inText}.`,
    rows.length > 0 && `A difference is in bold if luck alone would give one so large less than 1 time in ${1 / SIGNIFICANT}. That chance is p, from the Diebold-Mariano test.`,
    rows.length > 0 && "“Not clear” means that these forecasts cannot tell the models apart, not that they are equally good.",
    horizons.length < data.horizons.length &&
      `There are too few past forecasts to test ${rows.length ? "the other horizons" : "any horizon"}: it takes five, and two for each ${data.stepNoun} ahead.`,
  );
}

function everyScoreRow() {
  const horizons = range(data.horizons.length + 1);
  return range(data.areas.length).flatMap((area) =>
    range(data.models.length).flatMap((model) =>
      range(data.sexes.length).flatMap((sex) => horizons.map((horizon) => ({ area, model, sex, horizon }))),
    ),
  );
}

function downloadScores(words, rows) {
  // Where tables have holes, one metric can score more origins than another.
  const ownCount = metrics.filter((_, i) => data.metrics[i].origins.base64 !== data.metrics[0].origins.base64);
  downloadCsv(words, [
    ["model", (row) => data.models[row.model]],
    hasAreas && [data.areaNoun, (row) => data.areas[row.area]],
    data.sexNoun && [data.sexNoun, (row) => data.sexes[row.sex]],
    ["horizon", (row) => (row.horizon === ALL ? "All" : data.horizons[row.horizon - 1])],
    ...metrics.map(({ name, scores }) => [name, lookUp(scores)]),
    ...coverages.map((values, level) => [`coverage_${data.levels[level]}`, lookUp(values)]),
    ["n_origins", lookUp(metrics[0].origins)],
    ...ownCount.map(({ name, origins }) => [`n_origins_${name}`, lookUp(origins)]),
    // The warning must travel with the numbers.
    data.lookAhead && ["look_ahead", () => "yes"],
  ], rows);
}

function downloadRanking(view) {
  const horizon = view.horizon === ALL ? "all horizons" : `horizon ${data.horizons[view.horizon - 1]}`;
  const population = [hasAreas && data.areas[view.area], data.sexNoun && data.sexes[view.sex]];
  downloadScores(["ranking", ...population, view.metric.name, horizon], ranking(view));
}
