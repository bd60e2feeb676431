// The briefing's CSV files.

const rounded = (value, digits = decimals + 2) => (typeof value === "number" ? Number(value.toFixed(digits)) : null);

/** Each row opens with the labels of its population. */
function downloadLabelled(words, rows, columns) {
  const which = !data.isNamed && data.areas[0] && `${data.areas[0]} to ${data.areas[members.at(-1)]}`;
  downloadCsv([document.title, ...words, which], [
    data.areas[0] && [data.areaNoun, ({ area }) => data.areas[area]],
    data.groupNoun && [data.groupNoun, ({ group }) => data.groups[group]],
    data.sexNoun && [data.sexNoun, ({ sex }) => data.sexes[sex]],
    ...columns,
    thinOf && ["few_known_deaths", ({ area, group, sex }) => (thinOf(area, group)[sex] ? "yes" : "no")],
  ], rows);
}

function downloadFigures(words, rows, { before = [], after = [] }) {
  const column = (name) => [name === "value" ? data.subject.replace(/^the /, "") : name, (row) => rounded(row[name], name.startsWith("chance") ? 4 : undefined)];
  downloadLabelled(words, rows, [[data.stepNoun, (row) => row.label ?? futureTimes[row.time]], ...before, ...data.future.columns.map(column), ...after]);
}

function downloadRanking(view) {
  const { first, found } = listed(view, ranked(view));
  downloadFigures(["ranking", groupName(view), futureTimes[view.time], byId("search").value], [...first, ...found], {
    before: [["rank", ({ rank }) => rank]],
    after: [
      base && [`in ${base}`, ({ before }) => rounded(before)],
      base && ["change", ({ value, before }) => (value === null || before === null ? null : rounded(value - before))],
      data.isCount && ["change_percent", ({ growth }) => rounded(growth && 100 * growth)],
    ],
  });
}

function downloadEverything() {
  const rowsOf = ({ area, group, sex }) => [
    ...pastOf(area, group, sex).map((value, i) => ({ area, group, sex, value, label: data.times[data.past.times[i]] })),
    ...futureRows({ area, group, sex }),
  ];
  const rows = everyPopulation().flatMap(rowsOf);
  downloadFigures([data.times[0], "to", futureTimes.at(-1)], rows, { before: [["kind", ({ label }) => (label ? "history" : "forecast")]] });
}

function downloadCauses() {
  const column = (name) => [name === "value" ? `years of the gap in ${lastTime}` : name, (row) => rounded(row[name])];
  downloadLabelled(["causes of the gaps", lastTime], everyPopulation().flatMap(causeRows), [
    ["cause", ({ cause }) => cause],
    base && [`years of the gap in ${base}`, ({ before }) => rounded(before)],
    ...data.causes.columns.filter((name) => name !== "before").map(column),
  ]);
}
