// The map, with its key and the card of what is selected.

import { latLonOf } from "./incident.js";
import { CanvasLayer } from "./canvas.js";
import { showDetails } from "./details.js";
import { h } from "./dom.js";
import { preferences } from "./format.js";
import { legend } from "./legend.js";
import { drawPlan, drawRoads, drawVehicles, siteLayer } from "./drawing.js";

const REACH_PIXELS = matchMedia("(pointer: coarse)").matches ? 14 : 7;
const HELP =
  "Map. Arrow keys move it, plus and minus zoom, and Enter selects what is at its centre.";

const boundsOf = (spots) => L.latLngBounds(spots.map(({ lat, lon }) => [lat, lon]));

export class MapView {
  view = null;
  selected = null;
  positions = {};
  forbidden = new Set();
  /** The greatest need so far, so that a circle's size means the same from plan to plan. */
  peak = 1;
  peakTotal = 1;
  #drawn = { plan: [], vehicles: [] };
  #hidden = new Set(["bridges"]);
  #isUntouched = true;

  /** `extras` gives more for a target's card. */
  constructor(parent, incident, { extras = () => null, tiles = true } = {}) {
    Object.assign(this, { incident, extras });
    const everything = [...incident.places.values(), ...incident.sites.values()];
    // A far-off warehouse would shrink the stricken area to a corner.
    const around = boundsOf([...incident.places.values()]).pad(0.35);
    const isStore = (spot) => spot.kind && siteLayer(spot) === "store";
    const spots = everything.filter((spot) =>
      !isStore(spot) || around.contains([spot.lat, spot.lon])
    );
    this.whole = boundsOf(everything);
    const side = (axis) =>
      d3.max(spots, (spot) => spot[axis]) - d3.min(spots, (spot) => spot[axis]);
    this.extent = Math.max(Math.sqrt(side("x") * side("y")), (side("x") + side("y")) / 4, 1e-5);
    this.shows = (layer) => !this.#hidden.has(layer);
    if (incident.places.size > 1500 || incident.planners.length > 1) this.#hidden.add("trips");

    this.frame = h("div.map", { role: "application", "aria-label": HELP });
    this.card = h("section.card", { "aria-label": "Details", tabindex: -1, hidden: true });
    this.key = legend(
      incident,
      this.#hidden,
      (name) => (name === "roads" ? this.roads.redraw() : this.redraw()),
    );
    parent.append(this.frame, this.card, this.key);
    this.map = L.map(this.frame, {
      zoomControl: false,
      attributionControl: false,
      zoomSnap: 0,
      maxZoom: 18,
    });
    this.home = boundsOf(spots);
    this.#fit(this.home);
    if (tiles && incident.tiles) this.#addTiles();
    this.roads = new CanvasLayer((canvas) =>
      this.shows("roads") && drawRoads(canvas, incident.roads, this.extent)
    ).addTo(this.map);
    this.layers = Object.entries({ plan: drawPlan, vehicles: drawVehicles }).map((
      [name, draw],
    ) =>
      new CanvasLayer((canvas) => (this.#drawn[name] = this.view ? draw(canvas, this) : []))
        .addTo(this.map)
    );
    this.#addControls(parent);
  }

  show(view) {
    this.view = view;
    for (const { demand } of view.places.values()) this.peak = Math.max(this.peak, demand);
    const total = d3.sum([...view.places.values()], ({ demand }) => demand);
    this.peakTotal = Math.max(this.peakTotal, total);
    this.redraw();
  }

  move(positions) {
    this.positions = positions;
    this.layers[1].redraw();
    this.showCard();
  }

  redraw() {
    for (const layer of this.layers) layer.redraw();
    this.showCard();
  }

  showCard() {
    const { selected, view, positions } = this;
    const extras = selected && this.extras(selected);
    showDetails(this.card, selected, view, {
      positions,
      extras,
      select: (to) => this.select(to),
    });
  }

  select(target) {
    if (!this.view) return;
    if (target && !this.selected) this.opener = document.activeElement;
    const hadFocus = this.card.contains(document.activeElement);
    this.selected = target;
    this.redraw();
    if (!target) {
      if (hadFocus) (this.opener?.isConnected ? this.opener : this.frame).focus();
      return;
    }
    this.card.focus({ preventScroll: true });
    const spot = this.view.locate(target, this.positions);
    if (spot) {
      this.map.panInside(latLonOf(spot), {
        paddingTopLeft: [this.#covered() + 30, 30],
        paddingBottomRight: [60, 30],
      });
    }
  }

  showZone(zone) {
    const spots = [...this.incident.places.values(), ...this.incident.sites.values()].filter((
      spot,
    ) => spot.zone === zone);
    this.#isUntouched = false;
    if (spots.length) this.#fit(boundsOf(spots));
  }

  centre() {
    const { lat, lng } = this.map.getCenter();
    return this.incident.project(lat, lng);
  }

  showUnits() {
    const imperial = preferences.units === "miles";
    this.scale?.remove();
    this.scale = L.control.scale({ position: "bottomright", imperial, metric: !imperial }).addTo(
      this.map,
    );
  }

  /** Pixels at the left that the card or the key hides. */
  #covered() {
    const width = this.card.hidden
      ? (this.key.open ? this.key.offsetWidth : 0)
      : this.card.offsetWidth;
    return width < 0.6 * this.frame.offsetWidth ? width : 0;
  }

  #fit(bounds) {
    const padding = { paddingTopLeft: [this.#covered() + 24, 20], paddingBottomRight: [40, 20] };
    this.map.fitBounds(bounds, { ...padding, maxZoom: 15, animate: false });
  }

  #addTiles() {
    L.tileLayer(this.incident.tiles, { opacity: 0.6, referrerPolicy: "origin" }).addTo(this.map);
    if (!this.incident.tiles_credit) return;
    const credit = L.control({ position: "bottomright" });
    credit.onAdd = () => h("div.credit", null, this.incident.tiles_credit);
    credit.addTo(this.map);
  }

  #addControls(parent) {
    const { map, frame } = this;
    const tool = (sign, label, onclick) =>
      h("button", { "aria-label": label, title: label, onclick }, sign);
    const tools = h(
      "div.zoom",
      null,
      tool("+", "Zoom in", () => map.zoomIn()),
      tool("−", "Zoom out", () => map.zoomOut()),
      tool("⤢", "Show the whole incident", () => this.#fit(this.whole)),
    );
    parent.append(tools);
    this.showUnits();
    map.on(
      "click",
      ({ latlng }) => this.select(this.#targetAt(this.incident.project(latlng.lat, latlng.lng))),
    );
    map.on(
      "mousemove",
      ({ latlng }) =>
        frame.classList.toggle(
          "over",
          this.#drawnAt(this.incident.project(latlng.lat, latlng.lng)).length > 0,
        ),
    );
    frame.addEventListener(
      "keydown",
      ({ key }) => key === "Enter" && this.select(this.#targetAt(this.centre())),
    );
    parent.addEventListener("keydown", ({ key }) => key === "Escape" && this.select(null));
    for (const type of ["pointerdown", "wheel", "keydown"]) {
      parent.addEventListener(type, () => (this.#isUntouched = false), {
        passive: true,
        capture: true,
      });
    }
    new ResizeObserver(() => {
      if (map.getSize().equals([frame.clientWidth, frame.clientHeight])) return;
      map.invalidateSize({ animate: false });
      if (this.#isUntouched) this.#fit(this.home);
    }).observe(frame);
  }

  /** Those that the point is on, topmost first; or else the nearest within reach. */
  #drawnAt({ x, y }) {
    const scale = 256 * 2 ** this.map.getZoom();
    const near = [...this.#drawn.plan, ...this.#drawn.vehicles]
      .map(({ target, spot, radius }) => ({
        target,
        gap: scale * Math.hypot(spot.x - x, spot.y - y) - radius,
      }))
      .filter(({ gap }) => gap < REACH_PIXELS);
    const under = near.filter(({ gap }) => gap <= 0).reverse();
    return (under.length ? under : near.sort((a, b) => a.gap - b.gap).slice(0, 1)).map((
      { target },
    ) => target);
  }

  /** Clicking again goes on to the next of those that lie on one another. */
  #targetAt(at) {
    const targets = this.#drawnAt(at).sort((a, b) => (b.kind === "site") - (a.kind === "site"));
    const last = targets.findIndex(({ kind, id }) =>
      kind === this.selected?.kind && id === this.selected.id
    );
    if (targets.length) return targets[(last + 1) % targets.length];
    const { roads } = this.incident;
    const onRoad = roads.nearest(at.x, at.y, REACH_PIXELS / (256 * 2 ** this.map.getZoom()));
    return onRoad
      ? { kind: "road", id: roads.ids[onRoad.road], at: onRoad }
      : { kind: "point", at };
  }
}
