// The map, with its key and the card of what is selected.

import { latLonOf } from "./incident.js";
import { CanvasLayer } from "./canvas.js";
import { showDetails } from "./details.js";
import { h, iconButton } from "./dom.js";
import { preferences } from "./format.js";
import { hiddenAtFirst, legend } from "./legend.js";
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
  /** While something is being drawn, its `click` and `cancel` take the place of selecting. */
  tool = null;
  #drawn = { plan: [], vehicles: [] };
  #hidden;
  #isUntouched = true;

  /** `extras` is a function that returns more content for a target's card. */
  constructor(parent, incident, { extras = () => null, tiles = true } = {}) {
    Object.assign(this, { incident, extras });
    const everything = [...incident.places.values(), ...incident.sites.values()];
    // A far-off warehouse would shrink the stricken area to a corner.
    const around = boundsOf([...incident.places.values()]).pad(0.35);
    const isFarStore = (spot) =>
      spot.kind && siteLayer(spot) === "store" && !around.contains(L.latLng(spot));
    const spots = everything.filter((spot) => !isFarStore(spot));
    this.whole = boundsOf(everything);
    const side = (axis) =>
      d3.max(spots, (spot) => spot[axis]) - d3.min(spots, (spot) => spot[axis]);
    this.extent = Math.max(Math.sqrt(side("x") * side("y")), (side("x") + side("y")) / 4, 1e-5);
    this.#hidden = hiddenAtFirst(incident);
    this.shows = (layer) => !this.#hidden.has(layer);

    this.frame = h("div.map", { role: "application", "aria-label": HELP });
    this.card = h("section.card", { "aria-label": "Details", tabindex: -1, hidden: true });
    this.key = this.#newKey();
    parent.append(this.frame, this.card, this.key);
    const noControls = { zoomControl: false, attributionControl: false };
    this.map = L.map(this.frame, { ...noControls, zoomSnap: 0, maxZoom: 18 });
    this.home = boundsOf(spots);
    this.#fit(this.home);
    if (tiles && incident.tiles) this.#addTiles();
    const addLayer = (draw) => new CanvasLayer(draw).addTo(this.map);
    this.roads = addLayer((canvas) =>
      this.shows("roads") && drawRoads(canvas, incident.roads, this.extent)
    );
    this.plan = addLayer((canvas) => this.view && (this.#drawn.plan = drawPlan(canvas, this)));
    this.vehicles = addLayer((canvas) =>
      this.view && (this.#drawn.vehicles = drawVehicles(canvas, this))
    );
    this.#addControls(parent);
  }

  show(view) {
    this.view = view;
    if (view.incident !== this.incident) this.#useIncident(view.incident);
    const demands = [...view.places.values()].map(({ demand }) => demand);
    this.peak = Math.max(this.peak, d3.max(demands) ?? 0);
    this.peakTotal = Math.max(this.peakTotal, d3.sum(demands));
    this.redraw();
  }

  #newKey() {
    const redrawLayer = (name) => (name === "roads" ? this.roads.redraw() : this.redraw());
    return legend(this.incident, this.#hidden, redrawLayer, this.key?.open);
  }

  /** Follows an edit, which may have added a kind of site, or retired what is selected. */
  #useIncident(incident) {
    const { kind, id } = this.selected ?? {};
    const isIn = (tables) => kind !== "road" && tables[`${kind}s`]?.has(id);
    if (isIn(this.incident) && !isIn(incident)) this.selected = null;
    this.incident = incident;
    this.whole = boundsOf([...incident.places.values(), ...incident.sites.values()]);
    this.key.replaceWith(this.key = this.#newKey());
  }

  move(positions) {
    this.positions = positions;
    this.vehicles.redraw();
    this.showCard();
  }

  redraw() {
    this.plan.redraw();
    this.vehicles.redraw();
    this.showCard();
  }

  showCard() {
    const { selected, view, positions } = this;
    const [extras, select] = [selected && this.extras(selected), (to) => this.select(to)];
    showDetails(this.card, selected, view, { positions, extras, select });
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
    const padding = { paddingTopLeft: [this.#covered() + 30, 30], paddingBottomRight: [60, 30] };
    if (spot) this.map.panInside(latLonOf(spot), padding);
  }

  zoomTo(spot) {
    this.#isUntouched = false;
    this.#fit(boundsOf([latLonOf(spot)]));
  }

  showZone(zone) {
    const { places, sites } = this.incident;
    const spots = [...places.values(), ...sites.values()].filter((spot) => spot.zone === zone);
    this.#isUntouched = false;
    if (spots.length) this.#fit(boundsOf(spots));
  }

  showUnits() {
    const imperial = preferences.units === "miles";
    this.scale?.remove();
    this.scale = L.control.scale({ position: "bottomright", imperial, metric: !imperial });
    this.scale.addTo(this.map);
  }

  /** Returns how many pixels at the left of the map are hidden by the card or the key. */
  #covered() {
    const keyWidth = this.key.open ? this.key.offsetWidth : 0;
    const width = this.card.hidden ? keyWidth : this.card.offsetWidth;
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
    credit.onAdd = () => h("div.credit", this.incident.tiles_credit);
    credit.addTo(this.map);
  }

  #addControls(parent) {
    const { map, frame } = this;
    const zoomIn = iconButton("+", "Zoom in", () => map.zoomIn());
    const zoomOut = iconButton("−", "Zoom out", () => map.zoomOut());
    const showAll = iconButton("⤢", "Show the whole incident", () => this.#fit(this.whole));
    parent.append(h("div.zoom", zoomIn, zoomOut, showAll));
    this.showUnits();
    const project = ({ lat, lng }) => this.incident.project(lat, lng);
    const selectAt = (position) =>
      this.tool ? this.tool.click(position) : this.select(this.#targetAt(project(position)));
    const isOverSymbol = (position) => this.#drawnAt(project(position)).length > 0;
    map.on("click", ({ latlng }) => selectAt(latlng));
    map.on("mousemove", ({ latlng }) => frame.classList.toggle("over", isOverSymbol(latlng)));
    frame.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault(); // Or the same press would submit a form that this opens.
      selectAt(map.getCenter());
    });
    const escape = () => (this.tool ? this.tool.cancel() : this.select(null));
    parent.addEventListener("keydown", ({ key }) => key === "Escape" && escape());
    const noteTouch = () => (this.#isUntouched = false);
    for (const type of ["pointerdown", "wheel", "keydown"]) {
      parent.addEventListener(type, noteTouch, { passive: true, capture: true });
    }
    new ResizeObserver(() => {
      if (map.getSize().equals([frame.clientWidth, frame.clientHeight])) return;
      map.invalidateSize({ animate: false });
      if (this.#isUntouched) this.#fit(this.home);
    }).observe(frame);
  }

  /** Returns the targets under the point, topmost first, or else the nearest one within reach. */
  #drawnAt({ x, y }) {
    const scale = 256 * 2 ** this.map.getZoom();
    const gap = ({ spot, radius }) => scale * Math.hypot(spot.x - x, spot.y - y) - radius;
    const near = Object.values(this.#drawn).flat().filter((each) => gap(each) < REACH_PIXELS);
    const under = near.filter((each) => gap(each) <= 0).reverse();
    const found = under.length ? under : near.sort((a, b) => gap(a) - gap(b)).slice(0, 1);
    return found.map(({ target }) => target);
  }

  /** Returns what a click selects. Where targets overlap, each click selects the next one. */
  #targetAt(at) {
    const targets = this.#drawnAt(at).sort((a, b) => (b.kind === "site") - (a.kind === "site"));
    const isSelected = ({ kind, id }) => kind === this.selected?.kind && id === this.selected.id;
    if (targets.length) return targets[(targets.findIndex(isSelected) + 1) % targets.length];
    const { roads } = this.incident;
    const onRoad = roads.nearest(at.x, at.y, REACH_PIXELS / (256 * 2 ** this.map.getZoom()));
    if (!onRoad) return { kind: "point", at };
    return { kind: "road", id: roads.ids[onRoad.road], at: onRoad };
  }
}
