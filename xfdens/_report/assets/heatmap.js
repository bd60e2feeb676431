// The heat map, as a grid of plain elements that a finger, a keyboard and a screen reader can use.

const HEAT = [[255, 247, 236], [253, 212, 158], [252, 141, 89], [215, 48, 31], [96, 0, 0]];
// In pixels: the names and the means beside the cells, and the narrowest cell.
const NAME_WIDTH = { least: 125, most: 210 };
const MEAN_WIDTH = 60;
const CELL_WIDTH = { finger: 28, mouse: 13, paper: 6 };
const ROWS_AT_A_TIME = { stacked: 10, beside: 60 };
const WORST_CELLS = 3;

const heatMap = { pages: 1, key: null, caption: "" };

/** Which models fit side by side, and whether the names must stand above their cells. */
function mapLayout(view) {
  const room = byId("heatmap").clientWidth - NAME_WIDTH.least - MEAN_WIDTH;
  const isTouched = matchMedia("(pointer: coarse), (max-width: 34rem)").matches;
  const panel = data.horizons.length * CELL_WIDTH[isPrinting() ? "paper" : isTouched ? "finger" : "mouse"] + 6;
  const isOne = view.models.length > 1 && view.models.length * panel > room;
  const menu = byId("mapped");
  menu.parentElement.hidden = !isOne;
  for (const option of menu.options) option.disabled = !view.models.includes(option.index);
  if (isOne && !view.models.includes(chosen("mapped"))) menu.value = view.models[0];
  const models = isOne ? [chosen("mapped")] : view.models;
  const nameWidth = Math.min(NAME_WIDTH.least + (room - models.length * panel) / 2, NAME_WIDTH.most);
  return { models, nameWidth, isStacked: panel > room };
}

/** The scored areas with their cells. The order ignores what is chosen, so a click cannot move it. */
function mapRows({ metric, sex }, models) {
  const rows = (hasAreas ? range(data.areas.length - 1, 1) : [ALL]).map((area) => {
    const cells = models.flatMap((model) =>
      metric.scores(area, model, sex).slice(1).map((value, i) => ({ area, model, horizon: i + 1, value })),
    );
    const scored = cells.filter(({ value }) => value !== null);
    return { area, cells, scored, mean: scored.reduce((sum, { value }) => sum + value, 0) / scored.length };
  });
  return rows.filter(({ scored }) => scored.length).sort((a, b) => metric.size(b.mean) - metric.size(a.mean));
}

function cellName({ area, model, horizon, value }) {
  const name = `${hasAreas ? `${data.areas[area]}, ` : ""}${data.models[model]}, ${ahead(horizon)}`;
  return `${name}: ${value === null ? "not scored" : formatScore(value)}`;
}

/** The style of a cell at a share of the way along a scale of colours. */
function shade(scale, share) {
  const [r, g, b] = colourAt(scale, share);
  return `background: rgb(${r} ${g} ${b}); color: ${0.3 * r + 0.6 * g + 0.1 * b < 125 ? "#fff" : "#000"}`;
}

function mapLine(name, mean, panels, headRole) {
  const heads = [element("span", name, { role: headRole, class: "label", title: name }), element("span", mean, { class: "mean", role: headRole })];
  return element("div", [...heads, ...panels.map((parts) => element("div", parts, { class: "cells", role: "none" }))], { role: "row" });
}

function buildMap(view, { models, nameWidth, isStacked }) {
  const { metric } = view;
  const rows = mapRows(view, models);
  const worstFirst = rows.flatMap(({ scored }) => scored).sort((a, b) => metric.size(b.value) - metric.size(a.value));
  const capped = Math.floor(CAPPED_SHARE * worstFirst.length);
  const cap = metric.size(worstFirst[capped]?.value ?? 0) || 1;
  const [scale, low] = metric.isSigned ? [DIVERGING, -cap] : [HEAT, 0];
  const place = ({ area, horizon }) => ({ "data-area": area, "data-horizon": horizon });
  const box = (cell) =>
    element("span", isStacked ? data.horizons[cell.horizon - 1] : "", {
      ...{ role: "gridcell", tabindex: -1, title: cellName(cell), "aria-label": cellName(cell), ...place(cell) },
      ...(cell.value === null ? { class: "blank" } : { style: shade(scale, (cell.value - low) / (cap - low)) }),
    });
  const lineOf = ({ area, cells, mean }) => {
    const panels = models.map((model) => cells.filter((cell) => cell.model === model).map(box));
    return mapLine(data.areas[area], formatScore(mean), panels, "rowheader");
  };
  const stride = Math.ceil((data.horizons.length * models.length) / 30);
  const ticks = (model) => [
    element("b", data.models[model], { role: "columnheader" }),
    ...(isStacked ? [] : data.horizons.map((h, i) => element("i", i % stride ? "" : h, { "aria-hidden": true }))),
  ];
  const head = mapLine(capital(data.areaNoun), "Mean", models.map(ticks), "columnheader");
  const shown = rows.slice(0, heatMap.pages * ROWS_AT_A_TIME[isStacked ? "stacked" : "beside"]);
  const grid = byId("heatmap");
  grid.classList.toggle("stacked", isStacked);
  grid.style.setProperty("--horizons", data.horizons.length);
  grid.style.setProperty("--label", `${nameWidth}px`);
  grid.replaceChildren(...(shown.length ? [head, ...shown.map(lineOf)] : []));

  const link = (cell) => element("li", element("button", cellName(cell), { type: "button", class: "link", ...place(cell) }));
  byId("worst").replaceChildren(...worstFirst.slice(0, WORST_CELLS).map(link));
  drawColours(scale, low ? formatScore(low) : "0", `${formatScore(cap)}${capped ? " or more" : ""}`);
  byId("colours").hidden = byId("worst-title").hidden = !shown.length;
  byId("more").hidden = shown.length === rows.length;
  byId("reading").textContent = "";
  if (!shown.length) return "There are no scores to show.";
  return sentences(
    `${metric.title} by ${hasAreas ? `${data.areaNoun} and ` : ""}${data.stepNoun}s ahead${data.sexNoun && `, ${data.sexes[view.sex]}`}.`,
    hasAreas && `Rows are in order of the mean of their cells, ${metric.isSigned ? "farthest from zero" : "largest"} first.`,
    shown.length < rows.length && `These are the first ${shown.length} of ${counted(rows.length, "row")}.`,
    "Choose a cell to see its forecast.",
  );
}

function drawHeatMap(view) {
  const layout = mapLayout(view);
  const key = JSON.stringify([view.metric.name, view.sex, layout, heatMap.pages]);
  // The same cells stay in place, and so keep the focus.
  if (key !== heatMap.key) Object.assign(heatMap, { key, caption: buildMap(view, layout) });
  const cells = [...byId("heatmap").querySelectorAll("[role=gridcell]")];
  const isChosen = ({ dataset }) => Number(dataset.area) === view.area && [ALL, Number(dataset.horizon)].includes(view.horizon);
  for (const cell of cells) cell.setAttribute("aria-selected", isChosen(cell));
  if (!cells.includes(document.activeElement)) makeTabStop(cells.find(isChosen) ?? cells[0]);
  return heatMap.caption;
}

/** The map is one stop for Tab, and the arrow keys move inside it. */
function makeTabStop(cell) {
  byId("heatmap").querySelector("[tabindex='0']")?.setAttribute("tabindex", -1);
  cell?.setAttribute("tabindex", 0);
}

function cellAfterKey(cell, key) {
  const cells = [...byId("heatmap").querySelectorAll("[role=gridcell]")];
  const width = cell.closest("[role=row]").querySelectorAll("[role=gridcell]").length;
  const [row, column] = [Math.floor(cells.indexOf(cell) / width), cells.indexOf(cell) % width];
  const moves = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
  const move = { ...moves, PageUp: [-10, 0], PageDown: [10, 0], Home: [0, -width], End: [0, width] }[key];
  const within = (value, length) => Math.min(Math.max(value, 0), length - 1);
  return move && cells[within(row + move[0], cells.length / width) * width + within(column + move[1], width)];
}

function listenToMap(chooseCell) {
  const grid = byId("heatmap");
  const onCell = (node, type, act) =>
    node.addEventListener(type, (event) => event.target.dataset.horizon && act(event.target, event));
  const read = (cell) => (byId("reading").textContent = cell.title);
  onCell(grid, "click", chooseCell);
  onCell(byId("worst"), "click", chooseCell);
  onCell(grid, "mouseover", read);
  onCell(grid, "focusin", read);
  onCell(grid, "focusin", makeTabStop);
  onCell(grid, "keydown", (cell, event) => {
    // Alt with an arrow is the browser's Back and Forward.
    if (event.altKey || event.metaKey) return;
    const next = cellAfterKey(cell, event.key);
    if (!next && !["Enter", " "].includes(event.key)) return;
    event.preventDefault();
    if (next) next.focus();
    else chooseCell(cell);
  });
}
