// The briefing's map. It serves a pointer; the menu and the ranking choose the same areas by key.

// Red is below the middle, and blue above.
const MAP_COLOURS = [...DIVERGING].reverse();

function buildMap() {
  const svg = (tag) => document.createElementNS(byId("map").namespaceURI, tag);
  byId("map").setAttribute("viewBox", data.map.box);
  byId("map").parentElement.hidden = false;
  data.map.paths.forEach((outline, area) => {
    const shape = byId("shapes").appendChild(svg("path"));
    shape.setAttribute("d", outline);
    shape.dataset.area = area;
    shape.append(svg("title"));
  });
}

/** What the colours show, the value of their middle, and how to write one. */
function mapped(rows) {
  if (data.isCount) return { title: `The change since ${base},`, of: (row) => row.growth, middle: 0, format: percentChange };
  const unit = data.unit && `, in ${data.unit},`;
  if (hasGap) return { title: `The gap to ${data.together}${unit}`, of: (row) => row.gap, middle: 0, format: signed };
  return { title: capital(data.subject) + unit, of: (row) => row.value, middle: rows[rows.length >> 1]?.value ?? 0, format: number };
}

function drawMap(view, rows) {
  const { title, of, middle, format } = mapped(rows);
  const values = new Map(rows.map((row) => [row.area, of(row)]));
  const distances = rows.map((row) => Math.abs(of(row) - middle)).sort((a, b) => b - a);
  const capped = Math.floor(CAPPED_SHARE * rows.length);
  const reach = distances[capped] || 1;
  [...byId("shapes").children].forEach((shape, area) => {
    const value = values.get(area) ?? null;
    shape.style.fill = value === null ? "" : `rgb(${colourAt(MAP_COLOURS, 0.5 + (value - middle) / (2 * reach))})`;
    shape.firstChild.textContent = `${data.areas[area]}: ${format(value)}`;
  });
  const thin = rows.filter(({ isThin }) => isThin);
  byId("hatched").setAttribute("d", thin.map(({ area }) => data.map.paths[area]).join(""));
  byId("outline").setAttribute("d", data.map.paths[view.area] ?? "");
  drawColours(MAP_COLOURS, `${format(middle - reach)}${capped ? " or less" : ""}`, `${format(middle + reach)}${capped ? " or more" : ""}`);
  byId("map-caption").textContent = sentences(
    `${title} in ${futureTimes[view.time]}${forGroup(view)}.`,
    thin.length > 0 && `Where it is hatched, the figures ${data.thinNote}.`,
    members.some((area) => (values.get(area) ?? null) === null) && "Dark grey ones have no figure.",
    !isPrinting() && "Choose a place to see its forecast.",
  );
}
