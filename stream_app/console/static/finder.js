// Finds anything on the map by name, which is also the keyboard's way to it.

import { h } from "./dom.js";

const MOST_OFFERED = 12;
const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

export class Finder {
  #entries;

  constructor(atlas) {
    this.atlas = atlas;
  }

  /** The best match, as a target with its name. */
  find(text, kinds) {
    return this.#matches(text, kinds)[0];
  }

  field(label, name, kinds) {
    return h("label.field", null, label, this.input(name, kinds));
  }

  /** An input and its list of offers. */
  input(name, kinds, attributes = {}) {
    const offers = h("datalist", { id: `offers-${name}` });
    const offer = ({ target }) =>
      offers.replaceChildren(
        ...this.#matches(target.value, kinds).map(({ words }) => h("option", { value: words })),
      );
    return [
      h("input", {
        name,
        type: "search",
        list: offers.id,
        autocomplete: "off",
        oninput: offer,
        onfocus: offer,
        ...attributes,
      }),
      offers,
    ];
  }

  #matches(text, kinds) {
    const { places, sites, vehicles, bridges } = this.atlas;
    this.#entries ??= Object.entries({
      site: sites,
      place: places,
      vehicle: vehicles,
      bridge: bridges,
    }).flatMap(([kind, table]) =>
      [...table.values()].map(({ id, label: name = id }) => {
        const words = name === id ? `${id} (${kind})` : `${name} (${kind} ${id})`;
        return { kind, id, name, words, keys: [words, name, id].map(folded) };
      })
    );
    const wanted = folded(text);
    const entries = this.#entries.filter(({ kind, keys }) =>
      (!kinds || kinds.includes(kind)) && keys[0].includes(wanted)
    );
    return entries.sort((a, b) => b.keys.includes(wanted) - a.keys.includes(wanted)).slice(
      0,
      MOST_OFFERED,
    );
  }
}
