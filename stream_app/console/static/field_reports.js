// The reports that an operator can file from the map.

import { choice, numberField } from "./dialog.js";
import { capital } from "./format.js";

const NEEDS = {
  pods: ["pod", "People who need a POD"],
  delivery: ["delivery", "People who need a delivery"],
  shelters: ["shelter", "People who need shelter"],
};
const STATUSES = [["closed", "Closed"], ["open", "Open"]];

/** What can be reported of a target, the likeliest first. */
export function reportKinds(target, picture, position) {
  const { atlas } = picture;
  const { kind, id } = target;
  const isClosed = {
    bridge: picture.closedBridges.has(id),
    road: picture.closedRoads.has(id),
    site: picture.site(id).closed,
  }[kind];
  const status = () => [choice("State", "status", isClosed ? STATUSES.toReversed() : STATUSES)];
  const where = kind === "place" && atlas.places.has(id) ? { place: id } : position;
  const damage = (type, event, words = `${capital(type)} closed or open`) => ({
    words,
    event: { type, ...event },
    fields: status,
  });
  const needs = atlas.planners.filter((name) => NEEDS[name]).map((name) => ({
    words: NEEDS[name][1],
    event: { type: "demand", need: NEEDS[name][0], ...where },
    fields: () => [
      numberField(where.place ? "People in need now, in all" : "People", "people"),
      ...(name === "delivery"
        ? [
          choice(
            "Priority",
            "priority",
            ["normal", "high", "urgent"].map((each) => [each, capital(each)]),
          ),
        ]
        : []),
    ],
  }));
  const casualties = {
    words: "Casualties",
    event: { type: "casualty", ...where },
    fields: () => [
      numberField("Serious", "serious", { value: 0 }),
      numberField("Slight", "slight", { value: 0 }),
    ],
  };
  return [
    kind === "site" &&
    {
      ...damage("site", { site: id }),
      fields: () => [
        ...status(),
        numberField("Capacity, if it has changed", "capacity", { required: false }),
      ],
    },
    kind === "bridge" && damage("bridge", { bridge: id }),
    kind === "road" && damage("road", { road: id }),
    atlas.planners.includes("evacuation") && casualties,
    ...needs,
    kind === "point" && atlas.roads.ids.length > 0 &&
    damage("road", position, "The nearest road closed or open"),
    !atlas.planners.includes("evacuation") && casualties,
  ].filter(Boolean);
}
