// The key to the map, in which each line is also its layer's switch.

import { h } from "./dom.js";
import * as glyph from "./glyphs.js";
import { PLANNERS } from "./planners.js";

const site = (kind, use, load, size = 6) => (pen, x, y) =>
  glyph.site(pen, x, y, size, { kind, use, load });

const line = (colour, width) => (pen, x, y) => {
  pen.beginPath();
  pen.moveTo(x - 10, y);
  pen.lineTo(x + 10, y);
  glyph.stroke(pen, colour, width);
};

/** Each is a name, its words, its symbol, and whether the incident has any. */
function layersOf(atlas) {
  const runs = (name) => atlas.planners.includes(name);
  const kinds = new Set([...atlas.sites.values()].map(({ kind }) => kind));
  const stores = ["depot", "warehouse", "supplier", "staging"].some((kind) => kinds.has(kind));
  const fleets = Object.entries(glyph.JOBS).map(([job, colour]) => [
    job,
    `${PLANNERS[job].title.replace(/s$/, "")} vehicles; a ring if idle`,
    (pen, x, y) => [line(colour, 2)(pen, x, y), glyph.vehicle(pen, x, y, 6, colour, 0)],
    runs(job),
  ]);
  const byNeed = runs("pods") || runs("delivery") || runs("shelters");
  return [
    [
      "places",
      byNeed ? "Need: blue served, orange not" : "Places",
      (
        pen,
        x,
        y,
      ) => (byNeed ? glyph.place(pen, x, y, 8, 0.7) : glyph.disc(pen, x, y, 2, "#9aa5b1")),
      true,
    ],
    [
      "casualties",
      "Casualties; orange if no route",
      (pen, x, y) => glyph.casualty(pen, x, y, 7, true),
      runs("evacuation"),
    ],
    [
      "cutOff",
      "Cut off",
      (pen, x, y) => [glyph.place(pen, x, y, 5.5, 0), glyph.cutOff(pen, x, y, 7)],
      true,
    ],
    ["pod", "PODs by load; dashed if proposed", site("pod", "open", 0.6), kinds.has("pod")],
    ["later", "PODs for later days", site("pod", "later", 0, 5), "pods.budget" in atlas.levers],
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
      (pen, x, y) => glyph.shortage(pen, x, y, 6),
      runs("supply"),
    ],
    ...fleets,
    [
      "closures",
      "Closed bridges, roads and sites",
      (pen, x, y) => glyph.closure(pen, x, y, 5),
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
      (pen, x, y) => glyph.disc(pen, x, y, 2.5, "#5b6877"),
      atlas.bridges.size > 0,
    ],
    ["roads", "Roads", line("#b3b9bd", 2), atlas.roads.ids.length > 0],
    ["names", "Names", (pen, x, y) => glyph.text(pen, "Aa", x - 6, y + 4, glyph.DEEP), true],
  ].filter((layer) => layer[3]);
}

export function legend(atlas, hidden, onchange) {
  const row = ([name, words, draw]) => {
    const sample = h("canvas", { width: 48, height: 40, "aria-hidden": "true" });
    const pen = sample.getContext("2d");
    pen.scale(2, 2);
    draw(pen, 12, 10);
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
    layersOf(atlas).map(row),
  );
}
