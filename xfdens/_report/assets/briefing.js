// The briefing on a forecast. Areas, groups (such as race), sexes and times go by position.

const ROWS_AT_A_TIME = 25;
// The history takes (area, group, sex). The forecast also takes a time, and gives the median and
// then each level's lower and upper bound.
const pastOf = unpack(data.past.values);
const futureOf = unpack(data.future.values);
const outer = data.levels.length - 1;
const hasInterval = outer >= 0;
const lastPast = data.times[data.past.times.at(-1)];
const futureTimes = data.future.times.map((time) => data.times[time]);
// Files name any kind of place "state", counties too.
const placeNoun = data.areaNoun === "state" ? "area" : data.areaNoun;
const list = { pages: 1, key: null, caption: "" };

function figures({ area, group, sex, time }) {
  const [value, ...bounds] = futureOf(area, group, sex, time);
  const before = pastOf(area, group, sex).at(-1) ?? null;
  return { area, group, sex, time, value, bounds, lower: bounds.at(-2), upper: bounds.at(-1), before };
}

/** The areas that have a forecast, highest first. An aggregate of them is not among them. */
function ranked(view) {
  const rows = range(data.areas.length).filter((area) => area !== data.total).map((area) => figures({ ...view, area }));
  return rows.filter(({ value }) => value !== null).sort((a, b) => b.value - a.value).map((row, i) => ({ ...row, rank: i + 1 }));
}

const opening = ranked({ group: 0, sex: 0, time: futureTimes.length - 1 });
// Enough decimals to tell the areas apart.
const spread = opening[0]?.value - opening.at(-1)?.value || Math.abs(opening[0]?.value) / 10 || 1;
const decimals = data.unit ? 1 : Math.min(Math.max(2 - Math.floor(Math.log10(spread)), 0), 12);
const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
const number = (value) => (value === null ? "–" : value.toLocaleString("en", digits));
const amount = (value) => sentences(number(value), data.unit);
// From the rounded figures, so that a row adds up as it is printed.
const change = ({ value, before }) =>
  before === null ? "–" : (value.toFixed(decimals) - before.toFixed(decimals)).toLocaleString("en", { ...digits, signDisplay: "exceptZero" });
const groupName = ({ group, sex }) => [data.groups[group], data.sexes[sex]].filter((name) => name && name !== "total").join(", ");
const forGroup = (view) => groupName(view) && ` (${groupName(view)})`;

function drawHeadline(view, rows) {
  if (rows.length < 2) return "";
  const end = ({ area, value }) => `${amount(value)} in ${data.areas[area]}`;
  const rising = rows.filter(({ value, before }) => before !== null && value > before).length;
  const where = rising === rows.length ? "everywhere" : `in ${rising.toLocaleString("en")} of the ${rows.length.toLocaleString("en")}`;
  return sentences(
    `In ${futureTimes[view.time]}, ${data.subject}${forGroup(view)} is forecast to range from ${end(rows.at(-1))} to ${end(rows[0])}.`,
    lastPast && `It is ${rising ? "" : "nowhere "}higher than in ${lastPast}${rising ? ` ${where}` : ""}.`,
    "What was assumed is set out at the foot of the page.",
  );
}

function outlookTraces({ area, group }, sex, isChosen) {
  const x = (times) => times.map((time) => (data.isDated ? data.times[time] : Number(data.times[time])));
  const past = pastOf(area, group, sex);
  const future = range(futureTimes.length).map((time) => futureOf(area, group, sex, time));
  // The forecast opens from the last observed value, unless excluded times lie between.
  const isJoined = (past.at(-1) ?? null) !== null && !(data.excluded.at(-1) > data.past.times.at(-1));
  const times = x([...(isJoined ? data.past.times.slice(-1) : []), ...data.future.times]);
  const column = (i) => [...(isJoined ? past.slice(-1) : []), ...future.map((values) => values[i])];
  const bands = isChosen ? data.levels.flatMap((_, i) => bandTraces(sex, times, column(2 * i + 1), column(2 * i + 2))) : [];
  const withGaps = [...data.past.times, ...data.excluded].sort((a, b) => a - b);
  const history = withGaps.map((time) => past[data.past.times.indexOf(time)] ?? null);
  const look = { width: isChosen ? 2.5 : 1.2 };
  const name = (part) => sentences(data.sexes.length > 1 && data.sexes[sex], part);
  const dotted = (trace) => ({ ...trace, mode: "lines+markers", marker: { size: trace.x.length < 3 ? 7 : 3 } });
  return [
    ...bands,
    dotted(lineTrace(sex, name("history"), x(withGaps), history, look)),
    dotted(lineTrace(sex, name("forecast"), times, column(0), { ...look, dash: "dash" })),
  ];
}

function drawOutlook(view, rows) {
  const row = figures(view);
  byId("outlook-title").textContent = data.areas[view.area] || capital(data.subject);
  byId("outlook-note").hidden = row.value === null;
  if (row.value === null) {
    draw("outlook", []);
    return `There is no forecast here${forGroup(view)}; see the note at the top.`;
  }
  const sexes = range(data.sexes.length);
  const ticks = data.isDated ? { type: "date" } : { tickformat: "d", ...(data.times.length < 7 && { dtick: data.times[1] - data.times[0] || 1 }) };
  draw("outlook", sexes.flatMap((sex) => outlookTraces(view, sex, sex === view.sex)), {
    height: 320,
    xaxis: axis(capital(data.stepNoun), ticks),
    yaxis: axis(capital(data.subject) + (data.unit && `, ${data.unit}`), { hoverformat: `,.${decimals}f` }),
    shapes: [verticalRule(futureTimes[view.time])],
  }, sexes.length > 1 ? sexes.map((sex) => [data.sexes[sex], swatchOf(sex)]) : []);
  byId("outlook-note").textContent = sentences(
    lastPast && "The solid line is the history, and the dashed line is the forecast.",
    hasInterval && `The darker band is the ${data.levels[0]}% interval, and the lighter one the ${data.levels[outer]}% interval.`,
  );
  const rank = rows.find(({ area }) => area === view.area)?.rank;
  const interval = hasInterval ? `, with a ${data.levels[outer]}% interval from ${number(row.lower)} to ${number(row.upper)}` : "";
  return sentences(
    `${capital(data.subject)}${forGroup(view)} is forecast to be ${amount(row.value)} in ${futureTimes[view.time]}${interval}.`,
    row.before !== null && `It was ${number(row.before)} in ${lastPast}.`,
    rank && rows.length > 1 && `The forecast ranks ${rank.toLocaleString("en")} of ${rows.length.toLocaleString("en")}.`,
  );
}

/** A dot and its interval, on a scale that all the rows share. */
function whiskerOf(rows) {
  const low = rows.reduce((least, row) => Math.min(least, row.lower ?? row.value), Infinity);
  const high = rows.reduce((most, row) => Math.max(most, row.upper ?? row.value), -Infinity);
  const at = (value) => `${(100 * (value - low)) / (high - low || 1)}%`;
  return ({ value, lower = value, upper = value }) =>
    element("span", "", { class: "whisker", style: `--lower: ${at(lower)}; --value: ${at(value)}; --upper: ${at(upper)}` });
}

function buildRanking(view, rows, search) {
  const ordered = chosen("order") ? [...rows].reverse() : rows;
  const found = ordered.filter(({ area }) => data.areas[area].toLowerCase().includes(search));
  // A list as long as that of the US states shows whole.
  const shown = found.length <= 60 ? found : found.slice(0, list.pages * ROWS_AT_A_TIME);
  const link = ({ area }) => element("button", data.areas[area], { type: "button", class: "link", "data-area": area });
  drawTable("ranking", [
    { title: "Rank", kind: "rank", of: ({ rank }) => rank },
    { title: capital(placeNoun), kind: "name", of: link },
    lastPast && { title: lastPast, kind: "minor", of: ({ before }) => number(before) },
    { title: futureTimes[view.time], of: ({ value }) => number(value), sort: chosen("order") ? "ascending" : "descending" },
    lastPast && { title: "Change", kind: "minor", of: change },
    hasInterval && { title: `${data.levels[outer]}% interval`, of: ({ lower, upper }) => [lower, upper].map(number).join(lower < 0 ? " to " : "–") },
    { title: "", kind: "minor picture", of: whiskerOf(rows) },
  ], shown);
  byId("more").hidden = shown.length === found.length;
  return sentences(
    `${capital(data.subject)}${forGroup(view)} in ${futureTimes[view.time]}${data.unit && `, in ${data.unit}`}.`,
    hasInterval && "Where intervals overlap, the order could well turn out otherwise.",
    !found.length ? "No name matches." : shown.length < rows.length && `It shows ${shown.length} of ${counted(rows.length, "row")}.`,
  );
}

function drawRanking(view, rows) {
  const search = byId("search").value.trim().toLowerCase();
  const key = JSON.stringify([{ ...view, area: null }, chosen("order"), search, list.pages]);
  // The same rows stay in place, and so keep the focus.
  if (key !== list.key) Object.assign(list, { key, caption: buildRanking(view, rows, search) });
  for (const link of byId("ranking").querySelectorAll(".link")) {
    link.closest("tr").setAttribute("aria-current", Number(link.dataset.area) === view.area);
  }
  return list.caption;
}

const currentView = () => ({ area: chosen("state"), group: chosen("group"), sex: chosen("sex"), time: chosen("time") });

function redraw() {
  const view = currentView();
  const rows = ranked(view);
  byId("headline").textContent = drawHeadline(view, rows);
  byId("outlook-caption").textContent = drawOutlook(view, rows);
  byId("ranking-caption").textContent = drawRanking(view, rows);
}

function downloadFigures(words, columns, rows) {
  const rounded = (value) => (typeof value === "number" ? Number(value.toFixed(decimals + 2)) : null);
  downloadCsv([data.subject, ...words], [
    data.areaNoun && [data.areaNoun, ({ area }) => data.areas[area]],
    data.groupNoun && [data.groupNoun, ({ group }) => data.groups[group]],
    data.sexNoun && [data.sexNoun, ({ sex }) => data.sexes[sex]],
    [data.stepNoun, (row) => row.label ?? futureTimes[row.time]],
    ...columns,
    [data.subject, ({ value }) => rounded(value)],
    ...data.levels.flatMap((level, i) =>
      ["lower", "upper"].map((side, j) => [`${side}_${level}`, ({ bounds }) => rounded(bounds?.[2 * i + j])]),
    ),
  ], rows);
}

function everyRow() {
  const rowsOf = (area, group, sex) => [
    ...pastOf(area, group, sex).map((value, i) => ({ area, group, sex, value, label: data.times[data.past.times[i]] })),
    ...futureTimes.map((_, time) => figures({ area, group, sex, time })),
  ];
  return data.areas.flatMap((_, area) => data.groups.flatMap((_, group) => data.sexes.flatMap((_, sex) => rowsOf(area, group, sex))));
}

fill("state", data.areas, { title: placeNoun, opening: data.total ?? opening[0]?.area });
fill("group", data.groups, { title: data.groupNoun });
fill("sex", data.sexes, { title: data.sexNoun });
fill("time", futureTimes, { title: data.stepNoun, opening: futureTimes.length - 1 });
fill("order", ["Highest first", "Lowest first"]);
byId("ranking").parentElement.hidden = byId("download").hidden = data.areas.length < 2;
byId("assumptions").append(...data.assumptions.flatMap(([heading, text]) => [element("dt", heading), element("dd", text)]));
const choose = start(redraw);

byId("ranking").addEventListener("click", ({ target }) => {
  const link = target.closest("tr")?.querySelector(".link");
  if (link) choose(link, { state: link.dataset.area });
});
byId("search").addEventListener("input", redraw);
byId("more").addEventListener("click", () => {
  const rows = byId("ranking").querySelectorAll(".link").length;
  list.pages *= 2;
  redraw();
  byId("ranking").querySelectorAll(".link")[rows].focus();
});
byId("download").addEventListener("click", () => {
  const view = currentView();
  downloadFigures(["ranking", groupName(view), futureTimes[view.time]], [["rank", ({ rank }) => rank]], ranked(view));
});
byId("download-all").addEventListener("click", () => {
  const kind = ["kind", ({ label }) => (label ? "history" : "forecast")];
  downloadFigures([data.times[0], "to", futureTimes.at(-1)], [kind], everyRow());
});
