// What both pages need: the embedded data, tables and CSV. Labels enter a page only as text.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

const range = (length, start = 0) => Array.from({ length }, (_, i) => start + i);
const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const sentences = (...parts) => parts.filter(Boolean).join(" ");

function element(tag, content = "", attributes = {}) {
  const node = document.createElement(tag);
  node.append(...[content].flat());
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

const ARRAY_TYPES = { "<f8": Float64Array, "<f4": Float32Array, "<u2": Uint16Array, "<u1": Uint8Array };

/** A function from leading indices to the values along the array's last axis. NaN becomes null. */
function unpack({ type, shape, base64 }) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const values = new ARRAY_TYPES[type](bytes.buffer);
  const length = shape.at(-1);
  return (...indices) => {
    const start = length * indices.reduce((offset, index, axis) => offset * shape[axis] + index, 0);
    return Array.from(values.subarray(start, start + length), (v) => (Number.isNaN(v) ? null : v));
  };
}

/**
 * Columns are {title, of(row, i), kind}. The kind "name" heads its row, "minor" needs a wide screen,
 * and "spare" finds no room on paper.
 */
function drawTable(id, columns, rows) {
  const shown = columns.filter(Boolean);
  const head = ({ title, kind = "", sort }) =>
    element("th", title, { scope: "col", class: kind, ...(sort && { "aria-sort": sort }) });
  const cell = ({ of, kind = "" }, row, i) =>
    kind === "name" ? element("th", of(row, i), { scope: "row", class: kind }) : element("td", of(row, i), { class: kind });
  const lines = rows.map((row, i) => element("tr", shown.map((column) => cell(column, row, i))));
  byId(id).replaceChildren(element("thead", element("tr", shown.map(head))), element("tbody", lines));
  byId(id).hidden = !rows.length;
}

function csvField(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run a label such as =1+1 as a formula; an apostrophe keeps it text.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** Columns are [title, of(row)]. The words, which tell the selection, make the file's name. */
function downloadCsv(words, columns, rows) {
  const shown = columns.filter(Boolean);
  const lines = [shown.map(([title]) => title), ...rows.map((row) => shown.map(([, of]) => of(row)))];
  const text = lines.map((line) => `${line.map(csvField).join(",")}\r\n`).join("");
  const parts = words.filter(Boolean).flatMap((word) => word.toLowerCase().match(/[\p{L}\p{N}_]+/gu) ?? []);
  // Excel reads UTF-8 only after a byte-order mark.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv;charset=utf-8" }));
  element("a", "", { href, download: `${parts.join("-").slice(0, 150)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
