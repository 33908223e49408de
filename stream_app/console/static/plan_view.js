// Joins one plan to the incident: what the map and the panels show.

import { capital, planText } from "./format.js";
import { partOfLine } from "./incident.js";
import { plannerFor } from "./planners.js";

const AT_PEOPLE = new Set(["deliver", "pickup"]);

/** The `demand` and `served` of the needs that have each key, which is given as `zone`. */
export const sumsBy = (needs, keyOf) =>
  d3.nest().key(keyOf).entries(needs).map(({ key, values }) => ({
    zone: key,
    demand: d3.sum(values, ({ people }) => people),
    served: d3.sum(values, ({ people, unserved }) => (unserved ? 0 : people)),
  }));

export class PlanView {
  /** By site: the people that it has counted today. It is known only for the live plan. */
  headcounts = null;

  constructor(incident, data) {
    this.incident = incident;
    this.data = data;
    const plan = (this.plan = data.plan);
    this.planners = incident.planners.filter(({ name }) => plan[name]);
    /** Places and requests that have `needs`. Each need has a `planner` and a number of `people`. */
    this.places = new Map();
    this.sites = new Map([...incident.sites].map(([id, site]) => [id, { ...site, needs: [] }]));
    for (const id of data.closed_sites) this.site(id).closed = true;
    this.routes = new Map(plan.routes.map((route) => [route.vehicle, route]));
    this.closedBridges = new Set(plan.closed_bridges);
    this.closedRoads = new Set(plan.closed_roads);

    for (const planner of this.planners) planner.addServed(plan[planner.name], this);
    for (const row of plan.unserved) {
      const planner = plannerFor(row.need);
      planner.addUnserved({ planner, people: row.people, unserved: row }, this);
    }
    for (const planner of this.planners) planner.markSites(plan[planner.name], this);
  }

  /** Returns a site, or a throwaway object if the site has left the folder since the plan. */
  site(id) {
    return this.sites.get(id) ?? { id, name: id, needs: [] };
  }

  nameOf(id, kind = "place") {
    const { places, sites } = this.incident;
    const [first, second] = kind === "site" ? [sites, places] : [places, sites];
    const call = this.data.names[id];
    return (first.get(id) ?? second.get(id))?.name ??
      (call ? capital(planText(call)) : this.incident.vehicles.get(id)?.name ?? id);
  }

  vehicleName(id) {
    return this.incident.vehicles.get(id)?.name ?? `Vehicle ${id}`;
  }

  /** The `name` and `target` of an unserved row, whose `place` may be a zone or a site. */
  unservedAt({ need, place: id }) {
    const kind = plannerFor(need).unservedKind;
    if (kind === "site") return this.siteRow(id);
    return { name: kind === "zone" ? id || "No zone" : this.nameOf(id), target: this.targetOf(id) };
  }

  /** Returns a row about a site, for an item of the Attention list. */
  siteRow(id, text) {
    return { name: this.nameOf(id, "site"), text, target: { kind: "site", id } };
  }

  /** Whether a target is closed. It is undefined for a kind that cannot be closed. */
  isClosed({ kind, id }) {
    if (kind === "site") return Boolean(this.site(id).closed);
    return { bridge: this.closedBridges, road: this.closedRoads }[kind]?.has(id);
  }

  /** Every stop that is still to be made, with its vehicle and that vehicle's job. */
  stops() {
    return this.plan.routes.flatMap(({ vehicle, job, stops }) =>
      stops.slice(1).map((stop) => ({ vehicle, job, stop }))
    );
  }

  /** What a click on an id should select, if it is on the map. */
  targetOf(id) {
    if (this.places.has(id) || this.incident.places.has(id)) return { kind: "place", id };
    return this.sites.has(id) ? { kind: "site", id } : null;
  }

  stopTarget(stop) {
    const isSite = this.sites.has(stop.at) &&
      !(AT_PEOPLE.has(stop.action) && this.places.has(stop.at));
    return isSite ? { kind: "site", id: stop.at } : this.targetOf(stop.at);
  }

  /** Each leg as a line. One that was planned on another map is left out. */
  legs(route) {
    const project = ({ lat, lon }) => this.incident.project(lat, lon);
    return route.stops.slice(1).flatMap((stop, before) => {
      const roads = stop.path ? this.incident.roads.along(stop.path) : [];
      const [from, to] = [project(route.stops[before]), project(stop)];
      return roads ? [[from.x, from.y].concat(roads, to.x, to.y)] : [];
    });
  }

  /** Where a vehicle last reported, or else where its route starts. */
  vehicleAt(id, positions) {
    const route = this.routes.get(id);
    const [start, fix] = [route?.stops[0], positions[id]];
    const fixIsNewer = fix && !(route?.reported && new Date(route.reported) > 1000 * fix[2] + 999);
    if (fixIsNewer) return this.incident.project(fix[0], fix[1]);
    return start && this.incident.project(start.lat, start.lon);
  }

  locate(target, positions = {}) {
    const { incident } = this;
    switch (target.kind) {
      case "place":
        return this.places.get(target.id) ?? incident.places.get(target.id);
      case "site":
        return incident.sites.get(target.id);
      case "bridge":
        return incident.bridges.get(target.id);
      case "vehicle":
        return this.vehicleAt(target.id, positions) ??
          incident.sites.get(incident.vehicles.get(target.id)?.home);
      case "road": {
        const [x, y] = partOfLine(incident.roads.lineOf(target.id), 0.5, 0.5);
        return target.at ?? { x, y };
      }
      default:
        return target.at;
    }
  }

  /** A planner's needs on the map, each with its place. */
  needsOf(name) {
    return [...this.places.values()].flatMap((place) =>
      place.needs.filter(({ planner }) => planner.name === name).map((need) => ({ ...need, place }))
    );
  }

  /** Sums a planner's needs by zone. Returns null if it does not map the people it serves. */
  needsByZone(name, section) {
    const needs = this.needsOf(name);
    if (section?.served > 0 && needs.every(({ unserved }) => unserved)) return null;
    return sumsBy(needs, ({ place }) => place.zone || "No zone");
  }

  /** Adds a need at each stop of one job where people get a delivery or are picked up. */
  addRouteStops(name) {
    for (const { vehicle, job, stop } of this.stops()) {
      if (job !== name || !AT_PEOPLE.has(stop.action)) continue;
      const need = { planner: plannerFor(job), people: stop.people, vehicle, stop };
      this.addToPlace(stop.at, need, [stop.lat, stop.lon]);
    }
  }

  /** Adds a whole zone's need, which is drawn in the middle of the zone's places. */
  addToZone(zone, need) {
    const { places, sites } = this.incident;
    const own = (table) => [...table.values()].filter((spot) => (spot.zone ?? "") === zone);
    if (!this.places.has(zone)) {
      const spots = [own(places), own(sites)].find((each) => each.length);
      if (!spots) return;
      const centre = ["lat", "lon"].map((axis) => d3.mean(spots, (spot) => spot[axis]));
      const about = { id: zone, name: zone || "No zone", isZone: !places.has(zone) };
      this.#addPlace({ ...about, ...this.incident.project(...centre) });
    }
    this.addToPlace(zone, need);
  }

  /** Adds a need at a place or a request. One with no known position is left off the map. */
  addToPlace(id, need, position = this.data.points[id]) {
    if (!this.places.has(id)) {
      const known = this.incident.places.get(id);
      if (!known && !position) return;
      const request = { id, name: this.nameOf(id), zone: this.data.zones[id], isRequest: true };
      this.#addPlace(known ?? { ...request, ...this.incident.project(...position) });
    }
    const place = this.places.get(id);
    place.needs.push(need);
    place.demand += need.people;
    place.served += need.unserved ? 0 : need.people;
    place.cutOff ||= ["cut_off", "road_closed"].includes(need.unserved?.reason);
    place.symbol ??= need.planner.needSymbol;
  }

  #addPlace(spot) {
    this.places.set(spot.id, { ...spot, needs: [], demand: 0, served: 0 });
  }
}
