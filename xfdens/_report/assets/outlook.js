// The briefing's chart of one area through time.

const xOf = (times) => times.map((time) => (data.isDated ? data.times[time] : Number(data.times[time])));
const futureRows = (view) => futureTimes.map((_, time) => figures({ ...view, time }));

/** The history, the forecast and the bands of these levels. */
function outlookTraces(view, name, look, levels = []) {
  const past = pastOf(view.area, view.group, view.sex);
  const future = futureRows(view);
  // The forecast opens from the last observed value, unless excluded times lie between.
  const isJoined = (past.at(-1) ?? null) !== null && !(data.excluded.at(-1) > data.past.times.at(-1));
  const times = xOf([...(isJoined ? data.past.times.slice(-1) : []), ...data.future.times]);
  const column = (key) => [...(isJoined ? past.slice(-1) : []), ...future.map((row) => row[key])];
  const withGaps = [...data.past.times, ...data.excluded].sort((a, b) => a - b);
  const history = withGaps.map((time) => past[data.past.times.indexOf(time)] ?? null);
  const line = (part, x, y, dash) => ({
    ...lineTrace(view.sex, sentences(name, part), x, y, { ...look, dash }),
    mode: "lines+markers",
    marker: { size: x.length < 3 ? 7 : 3 },
  });
  return [
    ...levels.flatMap((one) => bandTraces(view.sex, times, column(`lower_${one}`), column(`upper_${one}`))),
    line("history", xOf(withGaps), history, "solid"),
    line("forecast", times, column("value"), "dash"),
  ];
}

const sharedRanges = [];

/** One range for every area of a group, so that the axis holds still while the reader compares. */
function sharedRange(group) {
  if (sharedRanges[group]) return sharedRanges[group];
  const drawn = ["value", `lower_${level}`, `upper_${level}`].map((name) => data.future.columns.indexOf(name));
  let [low, high] = [Infinity, -Infinity];
  for (const area of data.areas.keys()) {
    for (const sex of sexes) {
      const future = futureTimes.map((_, time) => futureOf(area, group, sex, time)).flatMap((row) => drawn.map((i) => row[i]));
      const values = [...pastOf(area, group, sex), ...future].filter(Number.isFinite);
      [low, high] = [Math.min(low, ...values), Math.max(high, ...values)];
    }
  }
  const margin = 0.04 * (high - low) || 1;
  return (sharedRanges[group] = [low - margin, high + margin]);
}

/** A grey band over a shock, half a step to each side. */
function shockBand(time) {
  const at = (i) => (data.isDated ? Date.parse(data.times[i]) : Number(data.times[i]));
  const half = (at(1) - at(0)) / 2;
  return { type: "rect", name: "shock", x0: at(time) - half, x1: at(time) + half, ...SHADED };
}

function drawOutlook(view) {
  const hasForecast = figures(view).value !== null;
  byId("outlook-title").textContent = data.areas[view.area] || capital(data.subject);
  byId("outlook-note").hidden = !hasForecast;
  if (!hasForecast) return draw("outlook", []);
  const nameOf = (sex) => (sexes.length > 1 ? data.sexes[sex] : "");
  const isBeside = hasGap && view.area !== data.whole;
  const wholeName = [data.areas[data.whole], nameOf(view.sex)].filter(Boolean).join(", ");
  const own = (sex) => outlookTraces({ ...view, sex }, nameOf(sex), { width: sex === view.sex ? 2.5 : 1.2 }, sex === view.sex ? data.levels : []);
  const traces = [...sexes.flatMap(own), ...(isBeside ? outlookTraces({ ...view, area: data.whole }, wholeName, { color: INK, width: 1.2 }) : [])];
  const ticks = data.isDated ? { type: "date" } : { tickformat: "d", ...(data.times.length < 7 && { dtick: data.times[1] - data.times[0] || 1 }) };
  // Numbers of people differ too much between areas to share an axis.
  const scale = !data.isCount && { range: sharedRange(view.group) };
  draw("outlook", traces, {
    height: 300,
    xaxis: axis(capital(data.stepNoun), ticks),
    yaxis: axis(data.isCount ? "People" : capital(data.subject) + (data.unit && `, ${data.unit}`), { hoverformat: `,.${decimals}f`, ...scale }),
    shapes: [verticalRule(futureTimes[view.time]), ...data.shocks.map(shockBand)],
  }, [
    ...sexes.map((sex) => (nameOf(sex) || isBeside) && [nameOf(sex) || data.areas[view.area], swatchOf(sex)]),
    isBeside && [wholeName, `2px solid ${INK}`],
    data.shocks.length > 0 && [`shock ${data.stepNoun}${data.shocks.length > 1 ? "s" : ""}`, `10px solid ${SHADED.fillcolor}`],
  ]);
  byId("outlook-note").textContent = sentences(
    data.past.times.length > 1 && "Solid lines are the history, and dashed lines are the forecast.",
    data.levels.length > 1 ? `The bands are the ${data.levels.join("% and ")}% intervals.` : level && `The band is the ${level}% interval.`,
  );
}
