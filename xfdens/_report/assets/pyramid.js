// A projection's people by age: the pyramid, and a table of broad age groups.

// Takes (area, scenario, sex, age, year), where year 0 is the data's last. Gives a count and its bounds.
const peopleOf = data.pyramid && unpack(data.pyramid.values);
const whose = (area, scenario) => [data.areas[area], data.sexes[scenario]].filter(Boolean).join(", ") || "The population";

/** In a projection, the view's `sex` is a scenario or the like, and the pyramid has both sexes. */
function drawPyramid({ area, sex: scenario, time }) {
  const { ages, names, left } = data.pyramid;
  const traces = names.flatMap((name, sex) => {
    const side = sex === left ? -1 : 1;
    const later = ages.map((_, age) => peopleOf(area, scenario, sex, age, time + 1));
    const first = ages.map((_, age) => peopleOf(area, scenario, sex, age, 0)[0]);
    const bars = (label, counts) => ({
      ...{ type: "bar", orientation: "h", name: plain(label), y: ages, x: counts.map((count) => side * count) },
      ...{ customdata: counts, hovertemplate: "%{customdata:,.0f}" },
    });
    const [inward, outward] = [later.map(([count, lower]) => count - lower), later.map(([count, , upper]) => upper - count)];
    const whiskers = { symmetric: false, array: side > 0 ? outward : inward, arrayminus: side > 0 ? inward : outward, color: INK, thickness: 1, width: 2 };
    return [
      { ...bars(`${name} ${futureTimes[time]}`, later.map(([count]) => count)), marker: { color: `${colourOf(sex)}99` }, ...(level && { error_x: whiskers }) },
      { ...bars(`${name} ${base}`, first), marker: { color: "#0000", line: { color: "#525e6b", width: 1 } } },
    ];
  });
  // The axis holds still from year to year, and counts outward on both sides.
  const every = names.flatMap((_, sex) => ages.flatMap((_, age) => range(futureTimes.length + 1).map((year) => peopleOf(area, scenario, sex, age, year))));
  const reach = 1.03 * Math.max(...every.flat(), 2);
  const step = Math.max(Number((reach / 2.6).toPrecision(1)), 1);
  const tickvals = [-2, -1, 0, 1, 2].map((n) => n * step);
  const ticktext = tickvals.map((count) => Math.abs(count).toLocaleString("en", { notation: "compact" }));
  draw("pyramid", traces, {
    ...{ height: 400, barmode: "overlay", bargap: 0.08, hovermode: "y unified" },
    xaxis: axis("People", { range: [-reach, reach], tickvals, ticktext }),
    yaxis: axis("Age", { type: "category" }),
  }, [...names.map((name, sex) => [name, `10px solid ${colourOf(sex)}99`]), [base, "1px solid #525e6b"]]);
  byId("pyramid-title").textContent = `The pyramid in ${futureTimes[time]}`;
  byId("pyramid-caption").textContent = sentences(`${whose(area, scenario)}. The outlines are those of ${base}.`, level && `The whiskers are ${level}% intervals.`);
}

function drawAges(view) {
  drawTable("ages", [
    { title: "Ages", kind: "name", of: ({ group }) => capital(data.groups[group]) },
    { title: base, of: ({ before }) => number(before) },
    { title: futureTimes[view.time], of: ({ value, lower, upper }) => withInterval(value, lower, upper) },
    { title: "Change", of: change },
    hasChance && { title: "Chance of a rise", kind: "minor", of: ({ chance_higher }) => chance(chance_higher) },
  ], data.groups.map((_, group) => figures({ ...view, group })));
  byId("ages-title").textContent = "People by age";
  byId("ages-caption").textContent = sentences(
    `${whose(view.area, view.sex)}, on 1 January.`,
    level && `The small figures are ${level}% intervals. Each row is the middle of its own futures, so the rows need not add up exactly.`,
  );
}
