// The menus of either page. The address holds their labels, so Back and Reload restore them, and a
// link still works when the page is made again from newer data.

const chosen = (id) => Number(byId(id).value);
const isPrinting = () => document.documentElement.classList.contains("printing");
const menus = () => document.querySelectorAll("select");
const boxes = () => document.querySelectorAll("input[type=checkbox]");

/** Fill a menu whose values are positions. It shows only where there is something to choose. */
function fill(id, labels, { title, opening = 0 } = {}) {
  const menu = byId(id);
  menu.replaceChildren(...labels.map((label, i) => new Option(label, i, i === opening, i === opening)));
  if (title) menu.labels[0].textContent = capital(title);
  menu.parentElement.hidden = labels.length < 2;
}

function writeAddress(method) {
  const inUse = [...menus()].filter((menu) => menu.options.length > 1);
  const state = new URLSearchParams(inUse.map((menu) => [menu.id, menu.selectedOptions[0].textContent]));
  for (const box of boxes()) if (!box.checked) state.append("without", box.labels[0].textContent);
  byId("stale").textContent = "";
  try {
    history[method](null, "", `#${state}`);
  } catch {
    // A mail program's preview may forbid it. The page then works without Back.
  }
}

function readAddress() {
  const state = new URLSearchParams(location.hash.slice(1));
  const lost = [];
  for (const menu of menus()) {
    const options = [...menu.options];
    const named = options.find(({ textContent }) => textContent === state.get(menu.id));
    if (!named && state.has(menu.id)) lost.push(`“${state.get(menu.id)}”`);
    const option = named ?? options.find((o) => o.defaultSelected);
    if (option) option.selected = true;
  }
  for (const box of boxes()) box.checked = !state.getAll("without").includes(box.labels[0].textContent);
  byId("stale").textContent = lost.length ? `The link asks for ${lost.join(" and ")}, which this page does not hold. Check the menus.` : "";
}

/** Draw the page now and whenever it must change. Returns what makes a choice from a list or a map. */
function start(redraw) {
  // What was last chosen, while the page has scrolled away from it.
  let left = null;
  const refresh = () => {
    byId("return").hidden = !left;
    redraw();
    document.documentElement.style.setProperty("--controls", `${byId("controls").offsetHeight}px`);
  };
  const comeBack = () => {
    const target = left;
    left = null;
    readAddress();
    refresh();
    target?.focus({ preventScroll: true });
  };
  // The browser would else put old values in the menus after the charts are drawn.
  for (const control of [...menus(), ...boxes()]) control.autocomplete = "off";
  comeBack();
  addEventListener("popstate", comeBack);
  addEventListener("pageshow", (event) => (event.persisted ? comeBack() : readAddress()));
  document.addEventListener("change", ({ target }) => {
    if (target.type === "search") return;
    writeAddress("replaceState");
    refresh();
  });
  byId("controls").addEventListener("submit", (event) => event.preventDefault());
  byId("return").addEventListener("click", () => {
    byId("return").hidden = true;
    left.scrollIntoView({ block: "center" });
    left.focus({ preventScroll: true });
    left = null;
  });

  let drawnWidth = document.body.clientWidth;
  addEventListener("resize", () => {
    // A phone resizes whenever its address bar slides away; only a new width needs new charts.
    if (document.body.clientWidth === drawnWidth) return;
    drawnWidth = document.body.clientWidth;
    refresh();
  });
  // Charts have a width in pixels, so they are drawn again at the paper's.
  for (const name of ["beforeprint", "afterprint"]) {
    addEventListener(name, () => {
      document.documentElement.classList.toggle("printing", name === "beforeprint");
      refresh();
    });
  }

  return (target, values) => {
    const before = target.getBoundingClientRect().top;
    for (const [id, value] of Object.entries(values)) byId(id).value = value;
    writeAddress("pushState");
    const isBeside = getComputedStyle(byId("detail")).position === "sticky";
    left = isBeside ? null : target;
    refresh();
    // Captions above may have changed their height, and the target must stay under the pointer.
    scrollBy(0, target.getBoundingClientRect().top - before);
    const { top, bottom } = byId("detail").querySelector("[role=img]").getBoundingClientRect();
    const hidden = Math.max(bottom - innerHeight, byId("controls").getBoundingClientRect().bottom - top);
    if (isBeside && hidden < (bottom - top) / 2) return;
    byId("detail").scrollIntoView({ block: isBeside ? "nearest" : "start" });
    if (!isBeside) byId("detail").focus({ preventScroll: true });
  };
}
