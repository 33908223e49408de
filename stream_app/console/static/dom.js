// Elements are built here from strings as text nodes, so nothing from the field can be markup.

export const byId = (id) => document.getElementById(id);

/** h("p.note", {onclick}, ...children). Attributes are optional; falsy children are left out. */
export function h(name, ...children) {
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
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

/** Replaces the content if it differs. It keeps the keyboard focus, and open parts stay open. */
export function fill(parent, ...children) {
  const fresh = h("div", children);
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
export function collapsibleList(key, rows, shown) {
  if (rows.length <= shown + 1) return h("ul.rows", rows);
  const summary = h("summary", { "data-key": `${key} fold` }, `${rows.length - shown} more`);
  const others = h("details", { "data-key": key }, summary, h("ul.rows", rows.slice(shown)));
  return [h("ul.rows", rows.slice(0, shown)), others];
}

/** A drop-down list. `options` are pairs of a value and its label. `choose` gets the value. */
export function picker(label, options, chosen, choose) {
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  const onchange = ({ target }) => choose(target.value);
  return h("select", { "aria-label": label, onchange }, options.map(option));
}

export function bar(share) {
  const width = `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;
  return h("span.bar", { "aria-hidden": "true" }, h("span", { style: { width } }));
}

/** The first cell of each row is its heading. */
export function table(header, rows) {
  const line = ([first, ...others]) =>
    h("tr", h("th", { scope: "row" }, first), others.map((content) => h("td", content)));
  const headings = header.map((name) => h("th", { scope: "col" }, name));
  return h("table", h("thead", h("tr", headings)), h("tbody", rows.map(line)));
}

/** Reads a stored value, after setting it if one is given. A browser may refuse storage. */
export function storedValue(name, value) {
  try {
    if (value !== undefined) localStorage.setItem(`relief.${name}`, value);
    return localStorage.getItem(`relief.${name}`);
  } catch {
    return value ?? null;
  }
}
