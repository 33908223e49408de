// Elements are built here from strings as text nodes, so nothing from the field can be markup.

export const byId = (id) => document.getElementById(id);

/** h("p.note", {onclick}, ...children). Children that are null or false are left out. */
export function h(name, attributes, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (value === null || value === undefined || value === false) continue;
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") Object.assign(element.style, value);
    else element.setAttribute(key, value === true ? "" : value);
  }
  element.append(...kept(children));
  return element;
}

const kept = (children) => children.flat(Infinity).filter(Boolean);

export const button = (text, onclick, kind = "plain", key = text) =>
  h(`button.${kind}`, { type: "button", onclick, "data-key": key }, text);

export const iconButton = (sign, label, onclick, classes = "") =>
  h(`button${classes}`, { "aria-label": label, title: label, onclick }, sign);

/** Replaces the content if it differs, and keeps the keyboard's place and which parts are open. */
export function fill(parent, ...children) {
  const fresh = h("div", null, children);
  const keyed = (root, selector) => [...root.querySelectorAll(`${selector}[data-key]`)];
  const open = new Set(keyed(parent, "details[open]").map((each) => each.dataset.key));
  for (const each of keyed(fresh, "details")) each.open = open.has(each.dataset.key);
  if (fresh.innerHTML === parent.innerHTML) return;
  const focused = parent.contains(document.activeElement) && document.activeElement;
  parent.replaceChildren(...fresh.childNodes);
  if (!focused) return;
  const same = keyed(parent, "").find((each) => each.dataset.key === focused.dataset.key);
  (same ?? parent).focus({ preventScroll: true });
}

/** The first few rows, and the others in a part that opens on a click. */
export function collapsibleList(key, rows, shown, most = 100) {
  if (rows.length <= shown + 1) return h("ul.rows", null, rows);
  return [
    h("ul.rows", null, rows.slice(0, shown)),
    h(
      "details",
      { "data-key": key },
      h("summary", { "data-key": `${key} fold` }, `${Math.min(rows.length, most) - shown} more`),
      h("ul.rows", null, rows.slice(shown, most)),
    ),
  ];
}

export function bar(share) {
  const width = `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;
  return h("span.bar", { "aria-hidden": "true" }, h("span", { style: { width } }));
}

/** The first cell of each row is its heading. */
export function table(header, rows) {
  const cell = (content, column) =>
    h(column ? "td" : "th", column ? null : { scope: "row" }, content);
  return h(
    "table",
    null,
    h("thead", null, h("tr", null, header.map((name) => h("th", { scope: "col" }, name)))),
    h("tbody", null, rows.map((row) => h("tr", null, row.map(cell)))),
  );
}

/** A browser may refuse storage, and a file has none of its own. */
export function storedValue(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(`relief.${name}`, value);
    return localStorage.getItem(`relief.${name}`);
  } catch {
    return value ?? null;
  }
}
