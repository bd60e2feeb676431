// The briefing's sentences about its figures. None is surer than the simulated futures are.

// Shares of the futures: three to one, and all but those beyond one end of a 95% interval.
const [LIKELY, VERY_LIKELY] = [0.75, 0.975];
const sexGapOf = data.sexGap && unpack(data.sexGap.values);

function forecastSentence(row, where = "", levels = data.levels) {
  const intervals = levels.map((one) => `the ${one}% interval is ${between(row[`lower_${one}`], row[`upper_${one}`])}`);
  return sentences(
    `In ${futureTimes[row.time]}, ${data.subject}${forGroup(row)}${where} is forecast to be ${amount(row.value)}.`,
    level && `${capital(intervals.join(", and "))}.`,
  );
}

function changeSentence(row) {
  if (row.before === null) return "";
  const was = `It was ${number(row.before)} in ${base}${data.baseNote}, so the change is ${change(row)}.`;
  if (!hasChance) return was;
  const [word, way, share] = row.chance_higher >= 0.5 ? ["rise", "higher", row.chance_higher] : ["fall", "lower", 1 - row.chance_higher];
  const verdict = clearChange(row) && share >= VERY_LIKELY ? `A ${word} is very likely` : share >= LIKELY ? `A ${word} is likely, but not sure` : "It could rise or fall";
  return `${was} ${verdict}: it is ${way} ${inFutures(share)}.`;
}

function gapSentence(row) {
  if (!hasGap || row.area === data.whole || row.gap === null) return "";
  const side = row.gap < 0 ? "below" : "above";
  const distance = Number(row.gap.toFixed(decimals)) ? `${amount(Math.abs(row.gap))} ${side}` : "about level with";
  const gap = `It is forecast to be ${distance} ${data.together}.`;
  if (!level) return gap;
  return sentences(
    gap,
    `The ${level}% interval of that gap is ${between(row.gap_lower, row.gap_upper, signed)}.`,
    `It is ${side} ${inFutures(row.gap < 0 ? row.chance_below : 1 - row.chance_below)},`,
    clearGap(row) ? "so the difference is clear." : "which is too few to be sure of a difference.",
  );
}

function rankSentence(row, rows) {
  const rank = rows.find(({ area }) => area === row.area)?.rank;
  if (!rank || rows.length < 2) return "";
  const reach = row.rank_upper > row.rank_lower ? `, and could rank from ${between(row.rank_lower, row.rank_upper, integer)}` : "";
  return `${data.isCount ? "By growth it" : "It"} ranks ${integer(rank)} of ${integer(rows.length)}${reach}.`;
}

function sexGapSentence({ area, group, time }) {
  const [gap, lower, upper] = sexGapOf?.(area, group, time) ?? [null];
  if (gap === null) return "";
  const [first, second] = data.sexGap.names;
  const interval = level ? `, with a ${level}% interval of ${between(lower, upper, signed)}` : "";
  return `The ${first} figure less the ${second} one is ${sentences(signed(gap), data.unit)}${interval}.`;
}

/** The paragraphs on one area. */
function aboutArea(row, rows) {
  if (row.value === null) return [`There is no forecast here${forGroup(row)}; see the note at the top.`];
  return [
    row.area === data.whole && sentences(data.covers, data.causes && "Choose one of them to see which causes of death make up its gap."),
    row.isThin && `† Few deaths are known here, so these figures ${data.thinNote}.`,
    sentences(forecastSentence(row), changeSentence(row)),
    sentences(gapSentence(row), rankSentence(row, rows), sexGapSentence(row)),
  ];
}

/** How many of the rows lie clearly to each side of something. */
function tally(rows, side, above, below) {
  const count = (which) => rows.filter((row) => side(row) === which).length;
  if (count(0) === rows.length) return `none of them clearly ${above} or ${below}`;
  const [up, down] = [1, -1].map((which) => (count(which) ? integer(count(which)) : "none"));
  return `${up} clearly ${above} and ${down} clearly ${below}${count(0) ? `; for ${integer(count(0))} it is not clear` : ""}`;
}

/** The paragraphs on all the areas. Those that rest on the others are not named or counted. */
function headline(view, rows) {
  if (rows.length < 2) return [];
  const total = data.whole === null ? null : figures({ ...view, area: data.whole });
  const hasTotal = (total?.value ?? null) !== null;
  const sound = rows.filter(({ isThin, standing }) => !isThin && standing !== null);
  const end = (row) => `${data.isCount ? change(row) : amount(row.value)} in ${data.areas[row.area]}`;
  const what = data.isCount ? "The change" : hasTotal ? "It" : `In ${futureTimes[view.time]}, ${data.subject}${forGroup(view)}`;
  const versus = hasGap
    ? `Against the whole, the forecast puts ${tally(sound, clearGap, "above", "below")}.`
    : base && `Against ${base}${data.baseNote}, the forecast puts ${tally(sound, clearChange, "higher", "lower")}.`;
  const thin = rows.filter(({ isThin }) => isThin).length;
  return [
    hasTotal && sentences(forecastSentence(total, ` in ${data.together}`, [level]), changeSentence(total)),
    sentences(
      sound.length > 1 && `${what} is forecast to range across ${areasCounted(sound.length)} from ${end(sound.at(-1))} to ${end(sound[0])}.`,
      sound.length > 1 && level && versus,
      thin > 0 && `This does not name or count ${areasCounted(thin)} with few known deaths, marked †.`,
    ),
  ];
}
