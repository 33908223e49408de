// The key to the map, in which each line is also its layer's switch.

import { h } from "./dom.js";
import { PLANNERS } from "./planners.js";
import * as symbols from "./symbols.js";

const { lineSample, siteSample } = symbols;
const STORES = ["depot", "warehouse", "supplier", "staging"];

/** `sample` draws the symbol. A layer is left out unless `isUsed`. */
const layer = (name, label, sample, isUsed = true) => ({ name, label, sample, isUsed });

/** A sample that is a symbol of symbols.js, with the arguments that follow its position. */
const sampleOf = (symbol, ...more) => (ctx, x, y) => symbol(ctx, x, y, ...more);

const fleetLayer = ({ name, title, vehicleColour: colour }) =>
  layer(name, `${title.replace(/s$/, "")} vehicles; a ring if idle`, (ctx, x, y) => {
    lineSample(colour, 2)(ctx, x, y);
    symbols.vehicle(ctx, x, y, 6, colour, 0);
  });

const nameSample = (ctx, x, y) => symbols.text(ctx, "Aa", x - 6, y + 4, symbols.DARK_BLUE);

function cutOffSample(ctx, x, y) {
  symbols.place(ctx, x, y, 5.5, 0);
  symbols.cutOff(ctx, x, y, 7);
}

function layersOf(incident) {
  const { planners, sites, bridges, roads } = incident;
  const has = (...kinds) => [...sites.values()].some(({ kind }) => kinds.includes(kind));
  const hasBeds = has("hospital", "collection_point");
  const unusedSite = siteSample(has("pod") ? "pod" : "shelter", "unused", 0, 4);
  const shelters = "Shelters by load; dashed if no kits yet";
  const openBridge = sampleOf(symbols.disc, 2.5, "#5b6877");
  const shared = [
    planners.some(({ needSymbol }) => !needSymbol)
      ? layer("places", "Need: blue is planned for, orange not", sampleOf(symbols.place, 8, 0.7))
      : layer("places", "Places", sampleOf(symbols.disc, 2, "#9aa5b1")),
    layer("cutOff", "Cut off", cutOffSample),
    layer("pod", "PODs by load; dashed if proposed", siteSample("pod", "open", 0.6), has("pod")),
    layer("shelter", shelters, siteSample("shelter", "open", 0.6), has("shelter")),
    layer("hospital", "Hospitals by load", siteSample("hospital", "open", 0.5, 7), hasBeds),
    layer("store", "Depots and stores", siteSample("store", "open", 0), has(...STORES)),
    ...incident.fleets.map(fleetLayer),
    layer("closures", "Closed bridges, roads and sites", sampleOf(symbols.closure, 5)),
    layer("unused", "Unused sites", unusedSite, has("pod", "shelter")),
    { ...layer("bridges", "Open bridges", openBridge, bridges.size > 0), startsHidden: true },
    layer("roads", "Roads", lineSample("#b3b9bd", 2), roads.ids.length > 0),
    layer("names", "Names", nameSample),
  ];
  const mayBeDrawn = PLANNERS.filter((each) => each.alwaysTakesReports || planners.includes(each));
  const own = mayBeDrawn.flatMap((planner) => [...planner.layers(incident)]);
  const after = ({ name }) => own.filter((each) => each.after === name);
  return shared.flatMap((each) => (each.isUsed ? [each, ...after(each)] : after(each)));
}

export const hiddenAtFirst = (incident) =>
  new Set(layersOf(incident).filter((each) => each.startsHidden).map(({ name }) => name));

/** Makes the map's key. It keeps the names of the switched-off layers in the set `hidden`. */
export function legend(incident, hidden, redraw, open = innerWidth >= 1200) {
  const row = ({ name, label, sample }) => {
    const canvas = h("canvas", { width: 48, height: 40, "aria-hidden": "true" });
    const ctx = canvas.getContext("2d");
    ctx.scale(2, 2);
    sample(ctx, 12, 10);
    const onchange = ({ target }) => {
      hidden[target.checked ? "delete" : "add"](name);
      redraw(name);
    };
    const checkbox = h("input", { type: "checkbox", checked: !hidden.has(name), onchange });
    return h("label", checkbox, canvas, label);
  };
  const heading = h("summary", "Key and layers");
  return h("details.legend", { open }, heading, layersOf(incident).map(row));
}
