// Joins one plan to the incident: what the map and the panels show.

import { partOfLine } from "./incident.js";
import { PLANNERS } from "./planners.js";

const AT_PEOPLE = new Set(["deliver", "pickup"]);
const AT_HOMES = new Set(["delivery", "evacuation"]);

export class PlanView {
  constructor(incident, data) {
    this.incident = incident;
    this.data = data;
    const plan = (this.plan = data.plan);
    this.planners = incident.planners.filter((name) => plan[name]);
    /** Places and requests that have a need. */
    this.places = new Map();
    this.sites = new Map([...incident.sites].map(([id, site]) => [id, { ...site, needs: [] }]));
    for (const id of data.closed_sites) this.site(id).closed = true;
    this.routes = new Map(plan.routes.map((route) => [route.vehicle, route]));
    this.closedBridges = new Set(plan.closed_bridges);
    this.closedRoads = new Set(plan.closed_roads);

    for (const row of plan.pods?.assignments ?? []) {
      this.#addNeed(row.place, { need: "pods", people: row.people, assignment: row });
    }
    for (const route of plan.routes.filter(({ job }) => AT_HOMES.has(job))) {
      for (const stop of route.stops.filter(({ action }) => AT_PEOPLE.has(action))) {
        const need = { need: route.job, people: stop.people, vehicle: route.vehicle, stop };
        this.#addNeed(stop.at, need, [stop.lat, stop.lon]);
      }
    }
    for (const { zone, served } of plan.shelters?.zones ?? []) {
      if (served) this.#addToZone(zone, { need: "shelters", people: served });
    }
    for (const row of plan.unserved) {
      const need = { need: plannerOf(row.need), people: row.people, unserved: row };
      if (need.need === "supply") this.site(row.place).needs.push(need);
      else if (need.need === "shelters") this.#addToZone(row.place, need);
      else this.#addNeed(row.place, need, data.points[row.place]);
    }
    for (const name of this.planners) PLANNERS[name].markSites?.(plan[name], this);
  }

  /** A site may have left the folder since the plan; what is noted of it then goes nowhere. */
  site(id) {
    return this.sites.get(id) ?? { id, name: id, needs: [] };
  }

  nameOf(id, kind = "place") {
    const { places, sites } = this.incident;
    const [first, second] = kind === "site" ? [sites, places] : [places, sites];
    return (first.get(id) ?? second.get(id))?.name ?? (id || "No zone");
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
    const { incident } = this;
    return route.stops.slice(1).flatMap((stop, before) => {
      const roads = stop.path ? incident.roads.along(stop.path) : [];
      const [from, to] = [route.stops[before], stop].map(({ lat, lon }) =>
        incident.project(lat, lon)
      );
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
        const [x, y] = partOfLine(incident.roads.line(incident.roads.indexOf(target.id)), 0.5, 0.5);
        return target.at ?? { x, y };
      }
      default:
        return target.at;
    }
  }

  /** For one planner, the people in need and served in each zone. */
  zones(name) {
    const own = PLANNERS[name].zones?.(this.plan[name], this);
    if (own) return own;
    const zones = new Map();
    for (const { zone, needs } of this.places.values()) {
      for (const { need, people, unserved } of zone ? needs : []) {
        if (need !== name) continue;
        if (!zones.has(zone)) zones.set(zone, { zone, demand: 0, served: 0 });
        zones.get(zone).demand += people;
        zones.get(zone).served += unserved ? 0 : people;
      }
    }
    return [...zones.values()];
  }

  /** Shelters are planned by zone, so that need is drawn amid the zone's places. */
  #addToZone(zone, need) {
    const own = (table) => [...table.values()].filter((spot) => (spot.zone ?? "") === zone);
    if (!this.places.has(zone)) {
      const spots = [own(this.incident.places), own(this.incident.sites)].find((each) =>
        each.length
      );
      if (!spots) return;
      const [lat, lon] = ["lat", "lon"].map((axis) => d3.mean(spots, (spot) => spot[axis]));
      const about = { id: zone, name: zone || "No zone", isZone: !this.incident.places.has(zone) };
      this.places.set(zone, {
        ...about,
        ...this.incident.project(lat, lon),
        needs: [],
        demand: 0,
        served: 0,
      });
    }
    this.#addNeed(zone, need);
  }

  #addNeed(id, need, position) {
    if (!this.places.has(id)) {
      const known = this.incident.places.get(id);
      if (!known && !position) return;
      const zone = this.data.zones[id];
      const spot = known ??
        { id, name: id, zone, isRequest: true, ...this.incident.project(...position) };
      this.places.set(id, { ...spot, needs: [], demand: 0, served: 0 });
    }
    const place = this.places.get(id);
    place.needs.push(need);
    place.demand += need.people;
    place.served += need.unserved ? 0 : need.people;
    place.cutOff ||= need.unserved?.reason === "cut_off";
    place.casualties ||= need.need === "evacuation";
  }
}

export const plannerOf = (need) => ({ pod: "pods", shelter: "shelters" })[need] ?? need;
