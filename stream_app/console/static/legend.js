// The key to the map, in which each line is also its layer's switch.

import { h } from "./dom.js";
import * as symbols from "./symbols.js";
import { PLANNERS } from "./planners.js";

const site = (kind, use, load, size = 6) => (ctx, x, y) =>
  symbols.site(ctx, x, y, size, { kind, use, load });

const line = (colour, width) => (ctx, x, y) => {
  ctx.beginPath();
  ctx.moveTo(x - 10, y);
  ctx.lineTo(x + 10, y);
  symbols.stroke(ctx, colour, width);
};

/** Each is a name, its words, its symbol, and whether the incident has any. */
function layersOf(incident) {
  const runs = (name) => incident.planners.includes(name);
  const kinds = new Set([...incident.sites.values()].map(({ kind }) => kind));
  const stores = ["depot", "warehouse", "supplier", "staging"].some((kind) => kinds.has(kind));
  const fleets = Object.entries(symbols.JOBS).map(([job, colour]) => [
    job,
    `${PLANNERS[job].title.replace(/s$/, "")} vehicles; a ring if idle`,
    (ctx, x, y) => [line(colour, 2)(ctx, x, y), symbols.vehicle(ctx, x, y, 6, colour, 0)],
    runs(job),
  ]);
  const byNeed = runs("pods") || runs("delivery") || runs("shelters");
  return [
    [
      "places",
      byNeed ? "Need: blue served, orange not" : "Places",
      (
        ctx,
        x,
        y,
      ) => (byNeed ? symbols.place(ctx, x, y, 8, 0.7) : symbols.disc(ctx, x, y, 2, "#9aa5b1")),
      true,
    ],
    [
      "casualties",
      "Casualties; orange if no route",
      (ctx, x, y) => symbols.casualty(ctx, x, y, 7, true),
      runs("evacuation"),
    ],
    [
      "cutOff",
      "Cut off",
      (ctx, x, y) => [symbols.place(ctx, x, y, 5.5, 0), symbols.cutOff(ctx, x, y, 7)],
      true,
    ],
    ["pod", "PODs by load; dashed if proposed", site("pod", "open", 0.6), kinds.has("pod")],
    [
      "later",
      "PODs for later days",
      site("pod", "later", 0, 5),
      "pods.budget" in incident.what_if_settings,
    ],
    [
      "shelter",
      "Shelters by load; dashed if no kits yet",
      site("shelter", "open", 0.6),
      kinds.has("shelter"),
    ],
    ["hospital", "Hospitals by load", site("hospital", "open", 0.5, 7), kinds.has("hospital")],
    ["store", "Depots and stores", site("store", "open", 0), stores],
    [
      "short",
      "Sites that will run out",
      (ctx, x, y) => symbols.shortage(ctx, x, y, 6),
      runs("supply"),
    ],
    ...fleets,
    [
      "closures",
      "Closed bridges, roads and sites",
      (ctx, x, y) => symbols.closure(ctx, x, y, 5),
      true,
    ],
    ["trips", "Who goes to which POD", line("#3f8fd2", 1), runs("pods")],
    [
      "unused",
      "Unused sites",
      site(kinds.has("pod") ? "pod" : "shelter", "unused", 0, 4),
      kinds.has("pod") || kinds.has("shelter"),
    ],
    [
      "bridges",
      "Open bridges",
      (ctx, x, y) => symbols.disc(ctx, x, y, 2.5, "#5b6877"),
      incident.bridges.size > 0,
    ],
    ["roads", "Roads", line("#b3b9bd", 2), incident.roads.ids.length > 0],
    [
      "names",
      "Names",
      (ctx, x, y) => symbols.text(ctx, "Aa", x - 6, y + 4, symbols.DARK_BLUE),
      true,
    ],
  ].filter((layer) => layer[3]);
}

export function legend(incident, hidden, onchange) {
  const row = ([name, words, draw]) => {
    const sample = h("canvas", { width: 48, height: 40, "aria-hidden": "true" });
    const ctx = sample.getContext("2d");
    ctx.scale(2, 2);
    draw(ctx, 12, 10);
    const flip = ({ target }) => {
      hidden[target.checked ? "delete" : "add"](name);
      onchange(name);
    };
    return h(
      "label",
      null,
      h("input", { type: "checkbox", checked: !hidden.has(name), onchange: flip }),
      sample,
      words,
    );
  };
  return h(
    "details.legend",
    { open: innerWidth >= 1200 },
    h("summary", null, "Key and layers"),
    layersOf(incident).map(row),
  );
}
