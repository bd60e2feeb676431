// The briefing's figures, and how they are written. A view is {area, group, sex, time}, each a
// position; a group is a level of a third factor, such as race, or the ages of a projection.

const pastOf = unpack(data.past.values);
const futureOf = unpack(data.future.values);
const thinOf = data.thin && unpack(data.thin);
const futureTimes = data.future.times.map((time) => data.times[time]);
// The time that changes are measured from.
const base = data.times[data.past.times[data.base]];
// The widest interval.
const level = data.levels.at(-1);
const hasGap = data.future.columns.includes("gap");
const hasChance = data.future.columns.includes("chance_higher");
const members = range(data.areas.length).filter((area) => area !== data.whole);
const sexes = range(data.sexes.length);
const everyPopulation = () => data.areas.flatMap((_, area) => data.groups.flatMap((_, group) => sexes.map((sex) => ({ area, group, sex }))));

/** Values under their columns' names, with the widest interval as `lower` and `upper` too. */
function byName(columns, values) {
  const row = Object.fromEntries(values.map((value, i) => [columns[i], value]));
  return { ...row, lower: row[`lower_${level}`], upper: row[`upper_${level}`] };
}

/** A view with its columns by name. Areas are ranked by `standing`: people by growth, not by size. */
function figures(view) {
  const { area, group, sex, time } = view;
  const row = byName(data.future.columns, futureOf(area, group, sex, time));
  const before = pastOf(area, group, sex)[data.base] ?? null;
  const growth = before && row.value !== null ? row.value / before - 1 : null;
  const isThin = Boolean(thinOf?.(area, group)[sex]);
  return { area, group, sex, time, ...row, before, growth, isThin, standing: data.isCount ? growth : row.value };
}

/** The areas that have a forecast, highest first. The whole is not among them. */
function ranked(view) {
  const rows = members.map((area) => figures({ ...view, area })).filter(({ value }) => value !== null);
  return rows.sort((a, b) => b.standing - a.standing).map((row, i) => ({ ...row, rank: i + 1 }));
}

const opening = ranked({ group: 0, sex: 0, time: futureTimes.length - 1 });
// Enough decimals to tell the areas apart.
const spread = opening[0]?.value - opening.at(-1)?.value || Math.abs(opening[0]?.value) / 10 || 1;
const decimals = data.decimals ?? Math.min(Math.max(2 - Math.floor(Math.log10(spread)), 0), 12);

function formatter(digits, options = {}) {
  const { format } = new Intl.NumberFormat("en", { minimumFractionDigits: digits, maximumFractionDigits: digits, ...options });
  return (value) => (value === null ? "–" : format(value));
}

const integer = formatter(0);
const number = formatter(decimals);
const signed = formatter(decimals, { signDisplay: "exceptZero" });
const percentChange = formatter(1, { style: "percent", signDisplay: "exceptZero" });
const amount = (value) => sentences(number(value), data.unit);
const between = (lower, upper, format = number) => `${format(lower)} to ${format(upper)}`;
// Simulated futures cannot show that anything is certain.
const chance = (share) => (share === null ? "–" : share > 0.99 ? ">99%" : share < 0.01 ? "<1%" : `${Math.round(100 * share)}%`);
const inFutures = (share) => `in ${integer(share * data.draws)} of the ${integer(data.draws)} simulated futures`;
// From the rounded figures, so that a row adds up as it is printed.
const difference = ({ value, before }) => (before === null || value === null ? null : value.toFixed(decimals) - before.toFixed(decimals));
const change = (row) => (data.isCount ? percentChange(row.growth) : signed(difference(row)));
const groupName = ({ group, sex }) =>
  [data.isCount ? group && `aged ${data.groups[group]}` : data.groups[group], data.sexes[sex]].filter((name) => name && name !== "total").join(", ");
const forGroup = (view) => groupName(view) && ` (${groupName(view)})`;
const areasCounted = (count) => `${integer(count)} ${count === 1 ? data.areaNoun : data.areaPlural}`;

/** 1 if an interval lies wholly above a mark, -1 if wholly below it, and otherwise 0. */
const sideOf = (lower, upper, mark) => (mark === null || lower === null ? 0 : (lower > mark) - (upper < mark));
const clearChange = ({ lower, upper, before }) => sideOf(lower, upper, before);
const clearGap = ({ gap_lower, gap_upper }) => sideOf(gap_lower, gap_upper, 0);

/** A figure with its interval in small type. */
const withInterval = (value, lower, upper, format = number) =>
  level && value !== null ? [format(value), " ", element("small", between(lower, upper, format).replace(" ", "\u00a0"))] : format(value);
