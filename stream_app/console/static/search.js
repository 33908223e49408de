// Finds anything on the map by name. This is also how a keyboard user selects it.

import { h } from "./dom.js";

const MOST_SUGGESTED = 12;
const normalized = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

export class Search {
  #entries;

  constructor(incident) {
    this.incident = incident;
  }

  /** The best match, as a target with its name. */
  find(text, kinds) {
    return this.#matches(text, kinds)[0];
  }

  /** An input and its list of suggestions. */
  input(name, kinds, attributes = {}) {
    const suggestions = h("datalist", { id: `suggestions-${name}` });
    const option = ({ label }) => h("option", { value: label });
    const suggest = ({ target }) =>
      suggestions.replaceChildren(...this.#matches(target.value, kinds).map(option));
    const about = { name, type: "search", list: suggestions.id, autocomplete: "off" };
    const input = h("input", { ...about, ...attributes, oninput: suggest, onfocus: suggest });
    return [input, suggestions];
  }

  #matches(text, kinds) {
    const { places: place, sites: site, vehicles: vehicle, bridges: bridge } = this.incident;
    this.#entries ??= Object.entries({ site, place, vehicle, bridge }).flatMap(([kind, table]) =>
      [...table.values()].map(({ id, label: name = id }) => {
        const label = name === id ? `${id} (${kind})` : `${name} (${kind} ${id})`;
        return { kind, id, name, label, keys: [label, name, id].map(normalized) };
      })
    );
    const wanted = normalized(text);
    return this.#entries
      .filter(({ kind, keys }) => (!kinds || kinds.includes(kind)) && keys[0].includes(wanted))
      .sort((a, b) => b.keys.includes(wanted) - a.keys.includes(wanted))
      .slice(0, MOST_SUGGESTED);
  }
}
