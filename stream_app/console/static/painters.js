// Draws the roads, the plan and the vehicles. Each painter returns what a click can hit.

import * as glyph from "./glyphs.js";

const ROADS_A_STROKE = 400; // One huge path is far slower to fill than many small ones.
const ROUTES_A_STROKE = 40;
const NEED_INK = 0.12;
const MOST_LABELS = 28;
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function paintRoads(sheet, roads, extent) {
  const { pen } = sheet;
  const speeds = roads.kmh.toSorted();
  const mainKmh = speeds[Math.floor(0.7 * speeds.length)];
  const pixelsARoad = (extent * sheet.scale) / Math.sqrt(speeds.length);
  const width = clamp(pixelsARoad / 12, 0.5, 2.5);
  for (const [isMain, colour] of [[false, "#ccd1d3"], [true, "#b3b9bd"]]) {
    for (let first = 0; first < speeds.length; first += ROADS_A_STROKE) {
      pen.beginPath();
      for (let road = first; road < Math.min(first + ROADS_A_STROKE, speeds.length); road++) {
        if (roads.kmh[road] > mainKmh === isMain) {
          sheet.line(roads.xy, 2 * roads.first[road], 2 * roads.first[road + 1]);
        }
      }
      glyph.stroke(pen, colour, isMain ? Math.max(width * 1.5, 1) : width);
    }
  }
}

export const siteLayer = ({ kind, use }) => {
  if (kind === "pod" || kind === "shelter") {
    return use ? (use === "later" ? "later" : kind) : "unused";
  }
  return kind === "hospital" ? kind : "store";
};

export function paintPlan(sheet, view) {
  const marks = [];
  const mark = (target, spot, radius, more) => marks.push({ target, spot, radius, ...more });
  // Symbols shrink as their number grows, and grow again as the map is zoomed.
  const room = (things) => (view.extent * sheet.scale) / Math.sqrt(Math.max(things, 1));
  paintLines(sheet, view);
  paintUnused(sheet, view, mark, room);
  paintPlaces(sheet, view, mark, room);
  paintClosures(sheet, view, mark, room);
  paintSites(sheet, view, mark, room);
  if (view.shows("names")) paintNames(sheet, marks);
  return marks;
}

function paintLines(sheet, { picture, shows, selected }) {
  const { pen } = sheet;
  const { atlas, plan } = picture;
  const isChosen = (row) => selected && row[selected.kind] === selected.id;
  for (const chosen of [false, true]) {
    pen.beginPath();
    for (const row of chosen || shows("trips") ? (plan.pods?.assignments ?? []) : []) {
      const [from, to] = [atlas.places.get(row.place), atlas.sites.get(row.site)];
      if (from && to && Boolean(isChosen(row)) === chosen) sheet.line([from.x, from.y, to.x, to.y]);
    }
    glyph.stroke(pen, chosen ? glyph.DEEP : "#3f8fd266", chosen ? 1.8 : 1);
  }
  const isCrowded = plan.routes.length > 60;
  pen.globalAlpha = selected?.kind === "vehicle" ? 0.2 : isCrowded ? 0.3 : 0.5;
  for (const [job, colour] of Object.entries(glyph.JOBS).filter(([job]) => shows(job))) {
    // Within one stroke, routes that share a road do not darken it.
    const routes = plan.routes.filter((route) => route.job === job);
    for (let first = 0; first < routes.length; first += ROUTES_A_STROKE) {
      pen.beginPath();
      for (const route of routes.slice(first, first + ROUTES_A_STROKE)) {
        for (const leg of picture.legs(route)) sheet.line(leg);
      }
      glyph.stroke(pen, colour, isCrowded ? 1 : 2);
    }
  }
  pen.globalAlpha = 1;
}

function paintUnused(sheet, { picture, shows }, mark, room) {
  const { sites, atlas, closedBridges } = picture;
  const size = clamp(room(sites.size) / 22, 2, 5);
  for (const site of shows("unused") ? sites.values() : []) {
    const at = siteLayer(site) === "unused" && sheet.at(site);
    if (!at) continue;
    glyph.site(sheet.pen, ...at, size, { kind: site.kind, use: "unused" });
    mark({ kind: "site", id: site.id }, site, size);
  }
  for (const bridge of shows("bridges") ? atlas.bridges.values() : []) {
    const at = !closedBridges.has(bridge.id) && sheet.at(bridge);
    if (!at) continue;
    glyph.disc(sheet.pen, ...at, 2.5, "#5b6877");
    mark({ kind: "bridge", id: bridge.id }, bridge, 2.5);
  }
}

function paintPlaces(sheet, { picture, shows, peak, peakTotal }, mark, room) {
  const { pen } = sheet;
  const { atlas, places } = picture;
  // Area stands for people. At the greatest need so far, the circles cover a set share of the map.
  const byInk = Math.sqrt((NEED_INK * room(1) ** 2 * peak) / (Math.PI * peakTotal));
  const largest = clamp(
    Math.min(byInk, 0.9 * room(Math.max(atlas.places.size, places.size))),
    4,
    22,
  );
  for (const place of shows("places") ? atlas.places.values() : []) {
    const at = !places.has(place.id) && sheet.at(place);
    if (!at) continue;
    glyph.disc(pen, ...at, 1.8, "#9aa5b1");
    mark({ kind: "place", id: place.id }, place, 1.8, {
      name: place.label,
      weight: (place.population ?? 0) / 1e9,
    });
  }
  const inOrder = [...places.values()].sort((a, b) =>
    a.casualties - b.casualties || b.demand - a.demand
  );
  for (const place of inOrder) {
    const isCutOff = place.cutOff && shows("cutOff");
    const at = (isCutOff || shows(place.casualties ? "casualties" : "places")) && sheet.at(place);
    if (!at) continue;
    const radius = place.casualties
      ? clamp(4 + 1.6 * Math.sqrt(place.demand), 5, 12)
      : clamp(largest * Math.sqrt(place.demand / peak), Math.min(largest / 3, 3.2), largest);
    if (place.casualties) glyph.casualty(pen, ...at, radius, place.served === place.demand);
    else glyph.place(pen, ...at, radius, place.served / (place.demand || 1));
    if (isCutOff) glyph.cutOff(pen, ...at, radius + (place.casualties ? 4 : 1.5));
    const name = !place.isRequest && (place.label ?? place.name);
    mark({ kind: "place", id: place.id }, place, radius, {
      name,
      weight: place.demand,
      isVital: place.casualties || isCutOff,
    });
  }
}

function paintClosures(sheet, { picture, shows }, mark, room) {
  if (!shows("closures")) return;
  const { pen } = sheet;
  const { atlas, closedRoads, closedBridges } = picture;
  const roads = [...closedRoads].filter((id) => atlas.roads.indexOf(id) !== undefined);
  pen.beginPath();
  for (const id of roads) sheet.line(atlas.roads.line(atlas.roads.indexOf(id)));
  glyph.stroke(pen, glyph.INK, 3);
  glyph.stroke(pen, "#fff", 1.2, [3, 4]);
  const targets = [
    ...[...closedBridges].map((id) => ({ kind: "bridge", id })),
    ...(roads.length > 25 ? [] : roads).map((id) => ({ kind: "road", id })), // A flood needs no crosses.
  ];
  const size = clamp(room(targets.length) / 20, 2.6, 5.5);
  for (const target of targets) {
    const spot = picture.locate(target);
    const at = spot && sheet.at(spot);
    if (!at) continue;
    glyph.closure(pen, ...at, size);
    mark(target, spot, size + 1);
  }
}

/** The median way from one of them to the next. */
function usualGap(spots) {
  const gap = (spot) =>
    d3.min(spots, (other) => Math.hypot(other.x - spot.x, other.y - spot.y) || undefined);
  return d3.median(spots.slice(0, 100), gap) ?? Infinity;
}

function paintSites(sheet, { picture, shows, forbidden }, mark, room) {
  const used = [...picture.sites.values()].filter((site) => siteLayer(site) !== "unused");
  const cutOff = [];
  const fullSize = clamp(
    Math.min(room(used.length) / 12, 0.33 * usualGap(used) * sheet.scale),
    3.5,
    8.5,
  );
  for (const site of picture.sites.values()) {
    const [layer, at] = [siteLayer(site), sheet.at(site)];
    const isBarred = site.closed || forbidden.has(site.id);
    if (at && site.cutOff && shows("cutOff")) cutOff.push(at);
    if (!at || !(layer === "unused" ? isBarred && shows("closures") : shows(layer))) continue;
    const size = layer === "later" || layer === "unused" ? 0.7 * fullSize : fullSize;
    glyph.site(sheet.pen, ...at, size, {
      ...site,
      use: isBarred ? "unused" : (site.use ?? "open"),
    });
    if (isBarred) glyph.closure(sheet.pen, ...at, 0.65 * size);
    if (site.short && shows("short")) {
      glyph.shortage(sheet.pen, at[0] + size, at[1] - size, clamp(0.7 * size, 4, 5.5));
    }
    const isNamed = layer !== "later" && layer !== "unused";
    const weight = 1e9 + (site.pod?.people ?? site.capacity ?? 0);
    mark({ kind: "site", id: site.id }, site, size + 2, {
      name: isNamed && site.label,
      weight,
      isSite: true,
    });
  }
  for (const at of cutOff) glyph.cutOff(sheet.pen, ...at, fullSize + 5);
}

/** The weightiest names first, each on the first side where it hides no site and no name. */
function paintNames(sheet, marks) {
  const { pen } = sheet;
  const around = ({ spot, radius }) => {
    const [x, y] = sheet.at(spot);
    return [x - radius, y - radius, x + radius, y + radius];
  };
  const taken = marks.filter(({ isSite, isVital, radius }) => isSite || isVital || radius > 9).map(
    around,
  );
  const isFree = (box) =>
    !taken.some((other) =>
      box[0] < other[2] && other[0] < box[2] && box[1] < other[3] && other[1] < box[3]
    );
  const named = marks.filter(({ name }) => name).sort((a, b) => b.weight - a.weight);
  let left = Math.min(MOST_LABELS, (sheet.width * sheet.height) / 45000);
  pen.textBaseline = "middle";
  for (const each of named.slice(0, 200)) {
    const words = each.name.length > 26 ? `${each.name.slice(0, 25)}…` : each.name;
    pen.font = `${each.isSite ? 600 : 400} 11.5px ${glyph.FONT}`;
    const [[west, north, east, south], { width }] = [around(each), pen.measureText(words)];
    const y = (north + south) / 2;
    const boxes = [east + 3, west - 3 - width].map((x) => [x, y - 7, x + width, y + 7]);
    const box = boxes.find((each) => sheet.shows(each) && isFree(each));
    if (!box) continue;
    glyph.text(pen, words, box[0], y, each.isSite ? glyph.DEEP : "#4a5664");
    taken.push([box[0] - 24, box[1] - 16, box[2] + 24, box[3] + 16]);
    if (--left <= 0) return;
  }
}

export function paintVehicles(sheet, { picture, shows, selected, positions }) {
  const { pen } = sheet;
  const marks = [];
  const chosen = selected?.kind === "vehicle" && picture.routes.get(selected.id);
  if (chosen) paintRoute(sheet, picture, chosen);
  const ids = new Set([...picture.routes.keys(), ...Object.keys(positions)]);
  const size = ids.size > 150 ? 5 : 7.5;
  for (const id of ids) {
    const route = picture.routes.get(id);
    const job = route?.job ?? picture.atlas.vehicles.get(id)?.job;
    const spot = beside(picture, route, picture.vehicleAt(id, positions), sheet.scale);
    const at = shows(job) && sheet.at(spot);
    if (!at) continue;
    glyph.vehicle(pen, ...at, size, glyph.JOBS[job], headingOf(picture.atlas, route, spot));
    marks.push({ target: { kind: "vehicle", id }, spot, radius: size * 0.7 });
  }
  const spot = selected && picture.locate(selected, positions);
  const at = spot && sheet.at(spot);
  if (at) {
    glyph.disc(pen, ...at, 16);
    glyph.stroke(pen, "#fff", 6);
    glyph.stroke(pen, glyph.INK, 2.5);
  }
  return marks;
}

/** A vehicle that stands at a site or a stop is drawn at its corner, so as not to hide it. */
function beside({ sites, places }, route, spot, scale) {
  const [start, next] = (route?.stops ?? []).slice(0, 2).map(({ at }) =>
    sites.get(at) ?? places.get(at)
  );
  const site = [start, next].find((each) =>
    each && scale * Math.hypot(each.x - spot.x, each.y - spot.y) < 2
  );
  return site ? { x: site.x - 13 / scale, y: site.y - 13 / scale } : spot;
}

function headingOf(atlas, route, from) {
  const next = route?.stops.find((stop, at) => at > 0 && stop.km > 0);
  if (!next) return null;
  const to = atlas.spot(next.lat, next.lon);
  return Math.atan2(to.y - from.y, to.x - from.x);
}

function paintRoute(sheet, picture, route) {
  const { pen } = sheet;
  pen.beginPath();
  for (const leg of picture.legs(route)) sheet.line(leg);
  glyph.stroke(pen, "#fff", 7);
  glyph.stroke(pen, glyph.JOBS[route.job], 3.5);
  Object.assign(pen, {
    font: `700 11px ${glyph.FONT}`,
    textAlign: "center",
    textBaseline: "middle",
  });
  for (let number = route.stops.length - 1; number > 0; number--) {
    const at = sheet.at(picture.atlas.spot(route.stops[number].lat, route.stops[number].lon));
    if (!at) continue;
    glyph.disc(pen, ...at, 9, glyph.JOBS[route.job]);
    glyph.stroke(pen, "#fff", 1.5);
    pen.fillStyle = "#fff";
    pen.fillText(number, at[0], at[1] + 0.5);
  }
}
