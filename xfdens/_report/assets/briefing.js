// The briefing on a forecast or a projection: fill its menus, and draw its parts from them.

const currentView = () => ({ area: chosen("state"), group: chosen("group"), sex: chosen("sex"), time: chosen("time") });
const write = (id, paragraphs) => byId(id).replaceChildren(...paragraphs.filter(Boolean).map((text) => element("p", text)));

function redraw() {
  const view = currentView();
  const rows = ranked(view);
  write("headline", headline(view, rows));
  write("outlook-caption", aboutArea(figures(view), rows));
  if (data.causes) drawCauses(view);
  drawOutlook(view);
  drawRanking(view, rows);
  if (data.map) drawMap(view, rows);
  if (data.pyramid) {
    drawAges(view);
    drawPyramid(view);
  }
}

function fillPage() {
  fill("state", data.areas, { title: data.areaNoun, opening: data.whole ?? opening[0]?.area });
  if (data.whole !== null) byId("state").prepend(byId("state").options[data.whole]);
  fill("group", data.groups, { title: data.groupNoun });
  fill("sex", data.sexes, { title: data.sexNoun });
  fill("time", futureTimes, { title: data.stepNoun, opening: futureTimes.length - 1 });
  fill("order", ["Highest first", "Lowest first"]);
  byId("areas").hidden = byId("download").hidden = data.areas.length < 2;
  byId("download-causes").hidden = !data.causes;
  for (const section of document.querySelectorAll(".by-age")) section.hidden = !data.pyramid;
  if (data.map) buildMap();
  for (const [heading, kind, text] of data.assumptions) {
    byId("assumptions").append(element("dt", [heading, " ", element("small", kind)]), element("dd", text));
  }
}

fillPage();
const choose = start(redraw);

byId("areas").addEventListener("click", ({ target }) => {
  const link = target.closest("[data-area]") ?? target.closest("tr")?.querySelector(".link");
  if (link) choose(link, { state: link.dataset.area });
});
byId("search").addEventListener("input", () => drawRanking(currentView(), ranked(currentView())));
byId("more").addEventListener("click", () => {
  const rows = byId("ranking").querySelectorAll(".link").length;
  list.pages *= 2;
  redraw();
  byId("ranking").querySelectorAll(".link")[rows].focus();
});
byId("download").addEventListener("click", () => downloadRanking(currentView()));
byId("download-all").addEventListener("click", downloadEverything);
byId("download-causes").addEventListener("click", downloadCauses);
byId("explain").addEventListener("click", () => {
  byId("assumed").scrollIntoView();
  byId("assumed").focus({ preventScroll: true });
});
