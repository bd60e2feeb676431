// What each cause of death adds to an area's gap: in the base year, and in the forecast's last.

const causesOf = data.causes && unpack(data.causes.values);
const lastTime = futureTimes.at(-1);
const signedPart = formatter(2, { signDisplay: "exceptZero" });

/** A row for each cause. There are none for the whole, or where there is no forecast. */
function causeRows({ area, group, sex }) {
  if (area === data.whole) return [];
  const rowOf = (cause, i) => ({ area, group, sex, cause, ...byName(data.causes.columns, causesOf(area, group, sex, i)) });
  return data.causes.names.map(rowOf).filter(({ value }) => value !== null);
}

function drawCauses(view) {
  const rows = causeRows(view);
  byId("causes").parentElement.hidden = !rows.length;
  if (!rows.length) return;
  const total = (name) => rows.reduce((sum, row) => sum + row[name], 0);
  const way = total("value") < 0 ? 1 : -1;
  const reach = Math.max(...rows.flatMap((row) => [row.value, row.lower ?? 0, row.upper ?? 0].map(Math.abs)));
  const whisker = whiskerOn(-reach, reach);
  const part = ({ value, lower, upper }) => element(sideOf(lower, upper, 0) ? "strong" : "span", withInterval(value, lower, upper, signedPart));
  drawTable("causes", [
    { title: "Cause of death", kind: "name", of: ({ cause }) => cause },
    base && { title: base, of: ({ before }) => signedPart(before) },
    { title: lastTime, of: part },
    { title: "", kind: "picture", of: ({ value, lower, upper }) => whisker(value, lower, upper) },
  ], rows.sort((a, b) => way * (a.value - b.value)));
  byId("causes-caption").textContent = sentences(
    `These are the years that each cause adds to the gap to ${data.together}${forGroup(view)}. A minus means that it shortens lives more here.`,
    base && `The parts for ${base} add up to that year's gap of ${signed(total("before"))}.`,
    level
      ? `Those forecast for ${lastTime} have ${level}% intervals in small type, and are in bold where they are clear. The others may be chance.`
      : "The parts have no interval, and small ones may be chance.",
  );
}
