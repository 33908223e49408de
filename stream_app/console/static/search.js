// Finds anything on the map by name or address. This is also how a keyboard user selects it.

import { h } from "./dom.js";

const MOST_SUGGESTED = 12;
const TYPING_PAUSE_MS = 250;
const SHORTEST_ADDRESS = 4;
const normalized = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();

export class Search {
  #entries;
  /** The addresses that were last suggested, by their labels. */
  #addresses = new Map();

  constructor(incident, service) {
    Object.assign(this, { incident, service });
  }

  useIncident(incident) {
    [this.incident, this.#entries] = [incident, undefined];
  }

  /** The best match, as a target with its name. */
  find(text, kinds) {
    return this.#matches(text, kinds)[0];
  }

  /** The likeliest position of an address, as a target. It `isGuess` if the match is not sure. */
  async findAddress(text) {
    const suggested = this.#addresses.get(text);
    return suggested ? { ...suggested, isGuess: false } : (await this.#lookUp(text))[0];
  }

  /** An input and its list of suggestions. With no `kinds`, it suggests addresses too. */
  input(name, kinds, attributes = {}) {
    const suggestions = h("datalist", { id: `suggestions-${name}` });
    const option = ({ label }) => h("option", { value: label });
    let timer;
    const addAddresses = async (text) => {
      const found = await this.#lookUp(text);
      if (input.value !== text) return;
      this.#addresses = new Map(found.toReversed().map((each) => [each.label, each]));
      suggestions.append(...found.map(option));
    };
    const suggest = ({ target: { value } }) => {
      suggestions.replaceChildren(...this.#matches(value, kinds).map(option));
      clearTimeout(timer);
      if (kinds || value.length < SHORTEST_ADDRESS) return;
      timer = setTimeout(() => addAddresses(value), TYPING_PAUSE_MS);
    };
    const about = { name, type: "search", list: suggestions.id, autocomplete: "off" };
    const input = h("input", { ...about, ...attributes, oninput: suggest, onfocus: suggest });
    return [input, suggestions];
  }

  async #lookUp(address) {
    const match = await this.service.post("addresses", { address }).catch(() => null);
    return (match?.candidates ?? []).map(({ label, lat, lon }) => {
      const at = this.incident.project(lat, lon);
      return { kind: "point", at, label, name: label, isGuess: !match.is_sure };
    });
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
