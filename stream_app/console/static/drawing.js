// Draws the roads, the plan and the vehicles. It returns what it drew, to match clicks against.

import { plannerFor, PLANNERS } from "./planners.js";
import * as symbols from "./symbols.js";

const ROADS_A_STROKE = 400; // One huge path is far slower to fill than many small ones.
const ROUTES_A_STROKE = 40;
const NEED_AREA_SHARE = 0.12;
const MOST_LABELS = 28;
const MOST_CROSSED_ROADS = 25; // More crosses than this would hide a flooded area.
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function drawRoads(canvas, roads, extent) {
  const { ctx } = canvas;
  const speeds = roads.kmh.toSorted();
  const mainKmh = speeds[Math.floor(0.7 * speeds.length)];
  const pixelsARoad = (extent * canvas.scale) / Math.sqrt(speeds.length);
  const width = clamp(pixelsARoad / 12, 0.5, 2.5);
  for (const [isMain, colour] of [[false, "#ccd1d3"], [true, "#b3b9bd"]]) {
    for (let first = 0; first < speeds.length; first += ROADS_A_STROKE) {
      ctx.beginPath();
      for (let road = first; road < Math.min(first + ROADS_A_STROKE, speeds.length); road++) {
        if (roads.kmh[road] > mainKmh === isMain) {
          canvas.line(roads.xy, 2 * roads.first[road], 2 * roads.first[road + 1]);
        }
      }
      symbols.stroke(ctx, colour, isMain ? Math.max(width * 1.5, 1) : width);
    }
  }
}

export function siteLayer({ kind, use }) {
  if (kind === "hospital" || kind === "collection_point") return "hospital";
  if (kind !== "pod" && kind !== "shelter") return "store";
  if (!use) return "unused";
  return use === "later" ? "later" : kind;
}

export function drawPlan(canvas, map) {
  const drawn = [];
  const register = (target, spot, radius, more) => drawn.push({ target, spot, radius, ...more });
  // Symbols shrink as their number grows, and grow again as the map is zoomed.
  const spacing = (things) => (map.extent * canvas.scale) / Math.sqrt(Math.max(things, 1));
  for (const each of map.view.planners) each.drawLines(map.view.plan[each.name], canvas, map);
  drawRoutes(canvas, map);
  drawUnused(canvas, map, register, spacing);
  drawPlaces(canvas, map, register, spacing);
  drawClosures(canvas, map, register, spacing);
  drawSites(canvas, map, register, spacing);
  if (map.shows("names")) drawNames(canvas, drawn);
  return drawn;
}

function drawRoutes(canvas, { view, shows, selected }) {
  const [{ ctx }, { plan }] = [canvas, view];
  const isCrowded = plan.routes.length > 60;
  ctx.globalAlpha = selected?.kind === "vehicle" ? 0.2 : isCrowded ? 0.3 : 0.5;
  for (const { name: job, vehicleColour: colour } of PLANNERS.filter(({ name }) => shows(name))) {
    // Within one stroke, routes that share a road do not darken it.
    const routes = plan.routes.filter((route) => route.job === job);
    for (let first = 0; first < routes.length; first += ROUTES_A_STROKE) {
      ctx.beginPath();
      for (const route of routes.slice(first, first + ROUTES_A_STROKE)) {
        for (const leg of view.legs(route)) canvas.line(leg);
      }
      symbols.stroke(ctx, colour, isCrowded ? 1 : 2);
    }
  }
  ctx.globalAlpha = 1;
}

function drawUnused(canvas, { view, shows }, register, spacing) {
  const { sites, incident, closedBridges } = view;
  const size = clamp(spacing(sites.size) / 22, 2, 5);
  for (const site of shows("unused") ? sites.values() : []) {
    const at = siteLayer(site) === "unused" && canvas.at(site);
    if (!at) continue;
    symbols.site(canvas.ctx, ...at, size, { kind: site.kind, use: "unused" });
    register({ kind: "site", id: site.id }, site, size);
  }
  for (const bridge of shows("bridges") ? incident.bridges.values() : []) {
    const at = !closedBridges.has(bridge.id) && canvas.at(bridge);
    if (!at) continue;
    symbols.disc(canvas.ctx, ...at, 2.5, "#5b6877");
    register({ kind: "bridge", id: bridge.id }, bridge, 2.5);
  }
}

function drawPlaces(canvas, { view, shows, peak, peakTotal }, register, spacing) {
  const { ctx } = canvas;
  const { incident, places } = view;
  // A circle's area shows people. At the peak need so far, circles cover a set share of the map.
  const byArea = Math.sqrt((NEED_AREA_SHARE * spacing(1) ** 2 * peak) / (Math.PI * peakTotal));
  const bySpacing = 0.9 * spacing(Math.max(incident.places.size, places.size));
  const largest = clamp(Math.min(byArea, bySpacing), 4, 22);
  const circle = {
    layer: "places",
    radius: ({ demand }) =>
      clamp(largest * Math.sqrt(demand / peak), Math.min(largest / 3, 3.2), largest),
    draw: symbols.place,
  };
  for (const place of shows("places") ? incident.places.values() : []) {
    const at = !places.has(place.id) && canvas.at(place);
    if (!at) continue;
    symbols.disc(ctx, ...at, 1.8, "#9aa5b1");
    const priority = (place.population ?? 0) / 1e9; // Below that of any place in need.
    register({ kind: "place", id: place.id }, place, 1.8, { name: place.label, priority });
  }
  // A planner's own symbols go on top of the circles, and the small on top of the large.
  const inOrder = (a, b) => Boolean(a.symbol) - Boolean(b.symbol) || b.demand - a.demand;
  for (const place of [...places.values()].sort(inOrder)) {
    const [symbol, isCutOff] = [place.symbol ?? circle, place.cutOff && shows("cutOff")];
    const at = (isCutOff || shows(symbol.layer)) && canvas.at(place);
    if (!at) continue;
    const radius = symbol.radius(place);
    symbol.draw(ctx, ...at, radius, place.served / (place.demand || 1));
    if (isCutOff) symbols.cutOff(ctx, ...at, radius + (place.symbol ? 4 : 1.5));
    register({ kind: "place", id: place.id }, place, radius, {
      name: !place.isRequest && (place.label ?? place.name),
      priority: place.demand,
      isUrgent: place.symbol || isCutOff,
    });
  }
}

function drawClosures(canvas, { view, shows }, register, spacing) {
  if (!shows("closures")) return;
  const { ctx } = canvas;
  const { incident, closedRoads, closedBridges } = view;
  const roads = [...closedRoads].filter((id) => incident.roads.indexOf(id) !== undefined);
  ctx.beginPath();
  for (const id of roads) canvas.line(incident.roads.lineOf(id));
  symbols.stroke(ctx, symbols.BLACK, 3);
  symbols.stroke(ctx, "#fff", 1.2, [3, 4]);
  const targets = [
    ...[...closedBridges].map((id) => ({ kind: "bridge", id })),
    ...(roads.length > MOST_CROSSED_ROADS ? [] : roads).map((id) => ({ kind: "road", id })),
  ];
  const size = clamp(spacing(targets.length) / 20, 2.6, 5.5);
  for (const target of targets) {
    const spot = view.locate(target);
    const at = spot && canvas.at(spot);
    if (!at) continue;
    symbols.closure(ctx, ...at, size);
    register(target, spot, size + 1);
  }
}

/** Returns the median distance from a spot to its nearest neighbour. */
function usualGap(spots) {
  const gap = (spot) =>
    d3.min(spots, (other) => Math.hypot(other.x - spot.x, other.y - spot.y) || undefined);
  return d3.median(spots.slice(0, 100), gap) ?? Infinity;
}

function drawSites(canvas, { view, shows, forbidden }, register, spacing) {
  const used = [...view.sites.values()].filter((site) => siteLayer(site) !== "unused");
  const cutOff = [];
  const byGap = 0.33 * usualGap(used) * canvas.scale;
  const fullSize = clamp(Math.min(spacing(used.length) / 12, byGap), 3.5, 8.5);
  for (const site of view.sites.values()) {
    const [layer, at] = [siteLayer(site), canvas.at(site)];
    const isBarred = site.closed || forbidden.has(site.id);
    if (at && site.cutOff && shows("cutOff")) cutOff.push(at);
    if (!at || !(layer === "unused" ? isBarred && shows("closures") : shows(layer))) continue;
    const size = layer === "later" || layer === "unused" ? 0.7 * fullSize : fullSize;
    const use = isBarred ? "unused" : (site.use ?? "open");
    symbols.site(canvas.ctx, ...at, size, { ...site, use });
    if (isBarred) symbols.closure(canvas.ctx, ...at, 0.65 * size);
    if (site.badge && shows(site.badge.layer)) {
      site.badge.draw(canvas.ctx, at[0] + size, at[1] - size, clamp(0.7 * size, 4, 5.5));
    }
    const name = layer !== "later" && layer !== "unused" && site.label;
    const priority = 1e9 + (site.people ?? site.capacity ?? 0); // Above that of any place.
    register({ kind: "site", id: site.id }, site, size + 2, { name, priority, isSite: true });
  }
  for (const at of cutOff) symbols.cutOff(canvas.ctx, ...at, fullSize + 5);
}

const overlap = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];

/** Draws the names, most important first, each on a side where it hides no site or other name. */
function drawNames(canvas, drawn) {
  const { ctx } = canvas;
  const around = ({ spot, radius }) => {
    const [x, y] = canvas.at(spot);
    return [x - radius, y - radius, x + radius, y + radius];
  };
  const mustStayClear = ({ isSite, isUrgent, radius }) => isSite || isUrgent || radius > 9;
  const taken = drawn.filter(mustStayClear).map(around);
  const isFree = (box) => !taken.some((other) => overlap(box, other));
  const named = drawn.filter(({ name }) => name).sort((a, b) => b.priority - a.priority);
  let left = Math.min(MOST_LABELS, (canvas.width * canvas.height) / 45000);
  ctx.textBaseline = "middle";
  for (const each of named.slice(0, 200)) {
    const words = each.name.length > 26 ? `${each.name.slice(0, 25)}…` : each.name;
    ctx.font = `${each.isSite ? 600 : 400} 11.5px ${symbols.FONT}`;
    const [[west, north, east, south], { width }] = [around(each), ctx.measureText(words)];
    const y = (north + south) / 2;
    const boxes = [east + 3, west - 3 - width].map((x) => [x, y - 7, x + width, y + 7]);
    const box = boxes.find((each) => canvas.shows(each) && isFree(each));
    if (!box) continue;
    symbols.text(ctx, words, box[0], y, each.isSite ? symbols.DARK_BLUE : "#4a5664");
    taken.push([box[0] - 24, box[1] - 16, box[2] + 24, box[3] + 16]);
    if (--left <= 0) return;
  }
}

export function drawVehicles(canvas, { view, shows, selected, positions }) {
  const { ctx } = canvas;
  const drawn = [];
  const chosen = selected?.kind === "vehicle" && view.routes.get(selected.id);
  if (chosen) drawSelectedRoute(canvas, view, chosen);
  const ids = new Set([...view.routes.keys(), ...Object.keys(positions)]);
  const size = ids.size > 150 ? 5 : 7.5;
  for (const id of ids) {
    const route = view.routes.get(id);
    const job = route?.job ?? view.incident.vehicles.get(id)?.job;
    const spot = beside(view, route, view.vehicleAt(id, positions), canvas.scale);
    const at = shows(job) && canvas.at(spot);
    if (!at) continue;
    const heading = headingOf(view.incident, route, spot);
    symbols.vehicle(ctx, ...at, size, plannerFor(job).vehicleColour, heading);
    drawn.push({ target: { kind: "vehicle", id }, spot, radius: size * 0.7 });
  }
  const spot = selected && view.locate(selected, positions);
  const at = spot && canvas.at(spot);
  if (at) {
    symbols.disc(ctx, ...at, 16);
    symbols.stroke(ctx, "#fff", 6);
    symbols.stroke(ctx, symbols.BLACK, 2.5);
  }
  return drawn;
}

/** A vehicle that stands at a site or a stop is drawn at its corner, so as not to hide it. */
function beside({ sites, places }, route, spot, scale) {
  const stops = (route?.stops ?? []).slice(0, 2).map(({ at }) => sites.get(at) ?? places.get(at));
  const isThere = (stop) => stop && scale * Math.hypot(stop.x - spot.x, stop.y - spot.y) < 2;
  const site = stops.find(isThere);
  return site ? { x: site.x - 13 / scale, y: site.y - 13 / scale } : spot;
}

function headingOf(incident, route, from) {
  const next = route?.stops.find((stop, at) => at > 0 && stop.km > 0);
  if (!next) return null;
  const to = incident.project(next.lat, next.lon);
  return Math.atan2(to.y - from.y, to.x - from.x);
}

function drawSelectedRoute(canvas, view, route) {
  const [{ ctx }, colour] = [canvas, plannerFor(route.job).vehicleColour];
  ctx.beginPath();
  for (const leg of view.legs(route)) canvas.line(leg);
  symbols.stroke(ctx, "#fff", 7);
  symbols.stroke(ctx, colour, 3.5);
  ctx.font = `700 11px ${symbols.FONT}`;
  ctx.textAlign = "center";
  ctx.textBaseline = "middle";
  for (let number = route.stops.length - 1; number > 0; number--) {
    const at = canvas.at(view.incident.project(route.stops[number].lat, route.stops[number].lon));
    if (!at) continue;
    symbols.disc(ctx, ...at, 9, colour);
    symbols.stroke(ctx, "#fff", 1.5);
    ctx.fillStyle = "#fff";
    ctx.fillText(number, at[0], at[1] + 0.5);
  }
}
