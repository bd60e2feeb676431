// The briefing's table of areas.

const ROWS_AT_A_TIME = 25;
// A list as long as that of the US states shows whole.
const SHORT_LIST = 60;
const list = { pages: 1, key: null, caption: "" };

// Letters that are not another with an accent, as a plain keyboard has them.
const PLAIN_LETTERS = { ø: "o", ł: "l", đ: "d", ð: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe", þ: "th" };
const wordsOf = (text) =>
  text.toLowerCase().normalize("NFD").replace(/\p{M}|['’]/gu, "").replace(/./gu, (letter) => PLAIN_LETTERS[letter] ?? letter).match(/[\p{L}\p{N}]+/gu) ?? [];
const searchable = data.areas.map((name) => wordsOf(name).join(""));

/** The rows in the order on screen that hold every word sought, after the whole, which always shows. */
function listed(view, rows) {
  const words = wordsOf(byId("search").value);
  const found = rows.filter(({ area }) => words.every((word) => searchable[area].includes(word)));
  const first = data.whole === null ? [] : [figures({ ...view, area: data.whole })];
  return { first, found: chosen("order") ? found.reverse() : found };
}

/** Draws a dot and its interval on a scale from low to high. */
function whiskerOn(low, high) {
  const at = (value) => `${(100 * (value - low)) / (high - low || 1)}%`;
  return (value, lower = value, upper = value) =>
    element("span", "", { class: "whisker", style: `--lower: ${at(lower)}; --value: ${at(value)}; --upper: ${at(upper)}` });
}

function rankingColumns(view, rows) {
  const whisker = whiskerOn(Math.min(...rows.map((row) => row.lower ?? row.value)), Math.max(...rows.map((row) => row.upper ?? row.value)));
  const link = ({ area, isThin }) => element("button", data.areas[area], { type: "button", class: isThin ? "link thin" : "link", "data-area": area });
  const ofMembers = (of) => (row) => (row.area === data.whole ? "" : of(row));
  const gap = (row) => element(clearGap(row) ? "strong" : "span", withInterval(row.gap, row.gap_lower, row.gap_upper, signed));
  const sort = chosen("order") ? "ascending" : "descending";
  return [
    { title: "Rank", kind: "rank", of: ofMembers(({ rank }) => rank) },
    { title: capital(data.areaNoun), kind: "name", of: link },
    base && { title: base, kind: "minor", of: ({ before }) => number(before) },
    { title: futureTimes[view.time], of: ({ value, lower, upper }) => withInterval(value, lower, upper), sort: !data.isCount && sort },
    base && { title: "Change", of: change, sort: data.isCount && sort },
    hasGap && { title: "Gap", of: ofMembers(gap) },
    hasGap && level && { title: "Chance below", of: ofMembers(({ chance_below }) => chance(chance_below)) },
    !hasGap && hasChance && { title: "Chance of a rise", of: ({ chance_higher }) => chance(chance_higher) },
    !data.isCount && { title: "", kind: "minor picture", of: ({ value, lower, upper }) => (value === null ? "" : whisker(value, lower, upper)) },
  ];
}

function buildRanking(view, rows) {
  const { first, found } = listed(view, rows);
  const shown = isPrinting() || found.length <= SHORT_LIST ? found : found.slice(0, list.pages * ROWS_AT_A_TIME);
  drawTable("ranking", rankingColumns(view, rows), [...first, ...shown]);
  byId("more").hidden = shown.length === found.length;
  return sentences(
    `${capital(data.subject)}${forGroup(view)} in ${futureTimes[view.time]}${data.unit && `, in ${data.unit}`}${level ? `, with ${level}% intervals in small type` : ""}.`,
    base && `The change is from ${base}${data.baseNote}.`,
    hasGap && `The gap is to ${data.together}${level ? ", and is in bold where it is clear. The chance is that of being below the whole" : ""}.`,
    shown.some(({ isThin }) => isThin) && `Figures marked † ${data.thinNote}.`,
    !found.length ? "No name matches." : shown.length < rows.length && `It shows ${integer(shown.length)} of ${areasCounted(rows.length)}.`,
  );
}

function drawRanking(view, rows) {
  const key = JSON.stringify([{ ...view, area: null }, chosen("order"), byId("search").value, list.pages, isPrinting()]);
  // The same rows stay in place, and so keep the focus.
  if (key !== list.key) Object.assign(list, { key, caption: buildRanking(view, rows) });
  for (const link of byId("ranking").querySelectorAll(".link")) {
    link.closest("tr").setAttribute("aria-current", Number(link.dataset.area) === view.area);
  }
  byId("ranking-caption").textContent = list.caption;
}
