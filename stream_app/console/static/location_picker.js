// The part of a form that says where a call is: an address with suggestions, and a map to click.

import { CanvasLayer } from "./canvas.js";
import { fill, h } from "./dom.js";
import { drawRoads } from "./drawing.js";
import * as symbols from "./symbols.js";

const TYPING_PAUSE_MS = 250;
const LOOKUP_SECONDS = 40;
const STREET_ZOOM = 16;
const NEAR_PIXELS = 25;
const LETTERS = "ABCDE"; // Numbers would run into those of the houses.
const MAP_HELP = "Map. Click where the call is, or move it with the arrow keys and press Enter.";

export class LocationPicker {
  /** The chosen `lat` and `lon`, or null. */
  position = null;
  #candidates = [];
  #isFromTheMap = false;
  #lookups = 0;
  #timer;

  constructor(page, { address = "", position = null }) {
    Object.assign(this, { service: page.service, incident: page.incident, main: page.map });
    [this.position, this.#isFromTheMap] = [position, Boolean(position)];
    const about = { name: "address", value: address, autocomplete: "off", autofocus: true };
    this.input = h("input", { ...about, oninput: () => this.#typed() });
    this.list = h("div.candidates", { role: "radiogroup", "aria-label": "Matches on the map" });
    this.frame = h("div.picker-map", { role: "application", "aria-label": MAP_HELP });
    this.status = h("p.picked", { role: "status" });
    const field = h("label.field", "Address, crossing, named place or coordinates", this.input);
    this.elements = [field, this.list, this.frame, this.status];
  }

  /** Call it once the elements are on the page, since a map needs to know its size. */
  start() {
    const map = this.map = L.map(this.frame, { attributionControl: false, maxZoom: 18 });
    if (this.position) map.setView(this.position, STREET_ZOOM);
    else map.fitBounds(this.main.home, { maxZoom: STREET_ZOOM });
    const { roads, tiles } = this.incident;
    if (tiles) L.tileLayer(tiles, { opacity: 0.6, referrerPolicy: "origin" }).addTo(map);
    new CanvasLayer((canvas) => drawRoads(canvas, roads, this.main.extent)).addTo(map);
    this.marks = new CanvasLayer((canvas) => this.#draw(canvas)).addTo(map);
    map.on("click", ({ latlng }) => this.#clicked(latlng.wrap()));
    this.frame.addEventListener("keydown", ({ key, target }) => {
      if (key === "Enter" && target === this.frame) this.#clicked(map.getCenter().wrap());
    });
    this.frame.closest("dialog").addEventListener("close", () => this.#stop());
    if (this.position) this.#clicked(L.latLng(this.position));
    else this.#choose(null, "Type an address, or click the map.");
    if (this.input.value) this.#lookUp();
  }

  #stop() {
    clearTimeout(this.#timer);
    this.#lookups++;
  }

  #typed() {
    // A position that was found for the earlier text must not be sent with this one.
    if (!this.#isFromTheMap) this.#choose(null, "Looking…");
    this.#lookups++;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#lookUp(), TYPING_PAUSE_MS);
  }

  async #lookUp() {
    const [number, address] = [++this.#lookups, this.input.value];
    const match = await this.service.post("addresses", { address }, LOOKUP_SECONDS).catch(() => {});
    if (number !== this.#lookups) return;
    this.#candidates = match?.candidates ?? [];
    const row = (candidate, at) => {
      const radio = h("input", { type: "radio", name: "match", onchange: () => this.#pick(at) });
      const text = `${LETTERS[at]}: ${candidate.label}`;
      return h("label.tick", radio, text, !candidate.is_exact && h("small", "roughly"));
    };
    this.list.replaceChildren(...this.#candidates.map(row));
    this.marks.redraw();
    if (this.#isFromTheMap) return;
    if (match?.is_sure) return this.#pick(0);
    if (!this.#candidates.length) {
      const why = match ? "The map has no such address." : "The service did not answer.";
      return this.#choose(null, `${why} Click the map, or the call waits unplaced.`);
    }
    const all = L.latLngBounds(this.#candidates.map(({ lat, lon }) => [lat, lon]));
    this.map.fitBounds(all, { padding: [25, 25], maxZoom: STREET_ZOOM, animate: false });
    this.#choose(null, "Not sure. Choose a match or click the map, or the call waits unplaced.");
  }

  #pick(at) {
    const { label, lat, lon, is_exact: isExact } = this.#candidates[at];
    this.#isFromTheMap = false;
    this.map.setView([lat, lon], STREET_ZOOM, { animate: false });
    const text = isExact ? `At ${label}.` : `Roughly at ${label}. Click the map to be exact.`;
    this.#choose({ lat, lon }, text, at);
  }

  #clicked({ lat, lng }) {
    const { roads } = this.incident;
    const { x, y } = this.incident.project(lat, lng);
    const near = roads.nearest(x, y, NEAR_PIXELS / (256 * 2 ** this.map.getZoom()));
    const street = near && roads.names[near.road];
    this.#isFromTheMap = true;
    const position = { lat: Number(lat.toFixed(6)), lon: Number(lng.toFixed(6)) };
    this.#choose(position, `At the marked spot${street ? `, by ${street}` : ""}.`);
  }

  #choose(position, text, candidate = -1) {
    this.position = position;
    this.list.querySelectorAll("input").forEach((radio, at) => (radio.checked = at === candidate));
    this.status.classList.toggle("unsure", !position);
    fill(this.status, text);
    this.marks.redraw();
  }

  #draw(canvas) {
    const { ctx } = canvas;
    const pixelsOf = ({ lat, lon }) => canvas.at(this.incident.project(lat, lon));
    Object.assign(ctx, { font: `700 11px ${symbols.FONT}`, textAlign: "center" });
    for (const [index, at] of [...this.#candidates.map(pixelsOf).entries()].reverse()) {
      if (!at) continue;
      symbols.disc(ctx, ...at, 9, symbols.DARK_BLUE);
      ctx.fillStyle = "#fff";
      ctx.fillText(LETTERS[index], at[0], at[1] + 4);
    }
    const chosen = this.position && pixelsOf(this.position);
    if (!chosen) return;
    symbols.disc(ctx, ...chosen, 13);
    symbols.stroke(ctx, symbols.ALARM, 4);
  }
}
