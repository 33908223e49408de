// An incident's places, sites and roads. Each has x and y: Web Mercator, from 0 to 1.

import { preferences, useNames, useZone } from "./format.js";
import { plannerFor } from "./planners.js";

function unpacked(text) {
  const raw = atob(text);
  const bytes = new Uint8Array(raw.length);
  for (let at = 0; at < raw.length; at++) bytes[at] = raw.charCodeAt(at);
  return new Int32Array(bytes.buffer);
}

export class Incident {
  /** With `before`, `data` holds only the tables and planners, which edits can change. */
  constructor(data, before = null) {
    Object.assign(this, before, data);
    if (!before) {
      useZone(data.timezone);
      preferences.units = data.units;
      this.meridian = data.places[0].lon;
      this.roads = new Roads(data.roads, this);
      this.days = data.day_starts.length - 1;
    }
    this.places = this.#located(data.places);
    this.sites = this.#located(data.sites);
    this.bridges = this.#located(data.bridges);
    const tables = [this.places, this.sites, this.bridges];
    // A name that others share has its id added already, so it is never found before that id.
    useNames((id) => tables.flatMap((table) => table.get(id)?.name ?? []));
    this.vehicles = new Map(data.vehicles.map((row) => [row.id, row]));
    this.planners = data.planners.map(plannerFor);
    /** The planners that have vehicles. */
    this.fleets = this.planners.filter(({ name }) => data.vehicles.some(({ job }) => job === name));
  }

  /** Returns the rows by id, with x and y. A shared `name` gets the id added; `label` does not. */
  #located(rows) {
    const uses = new Map();
    for (const { name } of rows) uses.set(name, (uses.get(name) ?? 0) + 1);
    return new Map(rows.map((row) => {
      const label = row.name ?? row.id;
      const name = row.name && uses.get(row.name) > 1 ? `${row.name} (${row.id})` : label;
      return [row.id, { ...row, ...this.project(row.lat, row.lon), label, name }];
    }));
  }

  /** Longitudes are kept near the incident's own, so that it can span the date line. */
  project(lat, anyLon) {
    const lon = anyLon - 360 * Math.round((anyLon - this.meridian) / 360);
    const sine = Math.sin((Math.max(Math.min(lat, 85), -85) * Math.PI) / 180);
    return { lat, lon, x: lon / 360 + 0.5, y: 0.5 - Math.atanh(sine) / (2 * Math.PI) };
  }

  dayAt(moment) {
    const begun = this.day_starts.filter((start) => new Date(start) <= new Date(moment));
    return Math.min(Math.max(begun.length, 1), this.days);
  }
}

class Roads {
  #legs = new Map();
  #layouts = new Map();
  #byId;

  constructor(data, incident) {
    this.edition = data.edition;
    this.drawn = data.drawn;
    this.ids = data.ids;
    this.names = data.names;
    this.first = unpacked(data.first_point);
    this.ends = unpacked(data.ends);
    this.kmh = unpacked(data.kmh);
    if (data.streets) {
      const first = unpacked(data.streets.roads);
      const line = (street) => this.lineOf(this.ids[first[street]]);
      this.#layouts.set(data.streets.edition, { ends: unpacked(data.streets.ends), line });
    }
    this.#layouts.set(data.edition, { ends: this.ends, line: (road) => this.line(road) });
    const steps = unpacked(data.points);
    this.xy = new Float64Array(steps.length);
    for (let at = 0, lat = 0, lon = 0; at < steps.length; at += 2) {
      lat += steps[at];
      lon += steps[at + 1];
      const { x, y } = incident.project(lat / data.steps_a_degree, lon / data.steps_a_degree);
      this.xy[at] = x;
      this.xy[at + 1] = y;
    }
  }

  indexOf(id) {
    this.#byId ??= new Map(this.ids.map((each, road) => [each, road]));
    return this.#byId.get(id);
  }

  /** A road's street, and the streets that cross at its ends. */
  nameOf(id) {
    const { names, ids, ends } = this;
    const road = this.indexOf(id);
    if (!this.drawn || road === undefined) return names[road] || id;
    const crossing = (junction) =>
      names[
        ends.findIndex((at, arc) =>
          at === junction && names[arc >> 1] && names[arc >> 1] !== names[road]
        ) >> 1
      ]?.split(";")[0];
    const junctions = [ends[2 * ids.indexOf(id)], ends[2 * ids.lastIndexOf(id) + 1]];
    const [from, to] = new Set(junctions.map(crossing).filter(Boolean));
    const street = names[road] || "An unnamed road";
    return to ? `${street}, from ${from} to ${to}` : from ? `${street}, near ${from}` : street;
  }

  /** Returns a road's points as x, y, x, y and so on. */
  line(road) {
    return this.xy.subarray(2 * this.first[road], 2 * this.first[road + 1]);
  }

  /** The same for all the roads that share an id, which follow one another. */
  lineOf(id) {
    const last = this.indexOf(id);
    let road = last;
    while (this.ids[road - 1] === id) road--;
    return this.xy.subarray(2 * this.first[road], 2 * this.first[last + 1]);
  }

  /** The nearest road within a distance, and the nearest point of it. */
  nearest(x, y, within) {
    const { xy, first } = this;
    let best = null;
    for (let road = 0, least = within ** 2; road < this.ids.length; road++) {
      for (let at = 2 * first[road]; at < 2 * first[road + 1] - 2; at += 2) {
        const dx = xy[at + 2] - xy[at];
        const dy = xy[at + 3] - xy[at + 1];
        const along = ((x - xy[at]) * dx + (y - xy[at + 1]) * dy) / (dx * dx + dy * dy || 1);
        const share = Math.min(Math.max(along, 0), 1);
        const px = xy[at] + share * dx;
        const py = xy[at + 1] + share * dy;
        const square = (px - x) ** 2 + (py - y) ** 2;
        if (square < least) [least, best] = [square, { road, x: px, y: py }];
      }
    }
    return best;
  }

  /** The line of a stop's `path` (see schemas/paths.py), or null if it is for another map. */
  along(path) {
    if (!this.#legs.has(path)) {
      if (this.#legs.size > 20000) this.#legs.clear();
      this.#legs.set(path, this.#decode(path));
    }
    return this.#legs.get(path);
  }

  #decode(path) {
    const [edition, firstArc, start, end, turns = ""] = path.split(" ");
    const layout = this.#layouts.get(edition);
    if (!layout) return null;
    if (!layout.turns) {
      layout.turns = [];
      layout.ends.forEach((junction, arc) => (layout.turns[junction] ??= []).push(arc));
    }
    const arcs = [Number(firstArc)];
    for (const turn of turns.match(/\d|\(\d+\)/g) ?? []) {
      arcs.push(layout.turns[layout.ends[arcs.at(-1) ^ 1]][Number(turn.replace(/\D/g, ""))]);
    }
    const line = [];
    arcs.forEach((arc, at) => {
      const from = at === 0 ? Number(start) : arc % 2;
      const to = at === arcs.length - 1 ? Number(end) : 1 - (arc % 2);
      const part = partOfLine(layout.line(arc >> 1), Math.min(from, to), Math.max(from, to));
      for (let step = 0; step < part.length; step += 2) {
        const point = to < from ? part.length - 2 - step : step;
        line.push(part[point], part[point + 1]);
      }
    });
    return line;
  }
}

/** The part of a line between two shares of its length. */
export function partOfLine(line, from, to) {
  if (from === 0 && to === 1) return line;
  const run = [0];
  for (let at = 2; at < line.length; at += 2) {
    run.push(run.at(-1) + Math.hypot(line[at] - line[at - 2], line[at + 1] - line[at - 1]));
  }
  const pointAt = (length) => {
    const next = Math.max(run.findIndex((each) => each >= length), 1);
    const share = (length - run[next - 1]) / (run[next] - run[next - 1] || 1);
    const between = (at) => line[at - 2] + share * (line[at] - line[at - 2]);
    return [between(2 * next), between(2 * next + 1)];
  };
  const [low, high] = [from * run.at(-1), to * run.at(-1)];
  const isInside = (point) => low < run[point] && run[point] < high;
  const inner = line.filter((_, at) => isInside(at >> 1));
  return [...pointAt(low), ...inner, ...pointAt(high)];
}

export const latLonOf = ({ x, y }) => ({
  lat: (Math.asin(Math.tanh(2 * Math.PI * (0.5 - y))) * 180) / Math.PI,
  lon: 360 * (x - 0.5),
});
