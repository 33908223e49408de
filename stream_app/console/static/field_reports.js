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
export function reportKinds(target, view, position) {
  const { incident } = view;
  const { kind, id } = target;
  const isClosed = {
    bridge: view.closedBridges.has(id),
    road: view.closedRoads.has(id),
    site: view.site(id).closed,
  }[kind];
  const status = () => [choice("State", "status", isClosed ? STATUSES.toReversed() : STATUSES)];
  const where = kind === "place" && incident.places.has(id) ? { place: id } : position;
  const damage = (type, event, words = `${capital(type)} closed or open`) => ({
    words,
    event: { type, ...event },
    fields: status,
  });
  const needs = incident.planners.filter((name) => NEEDS[name]).map((name) => ({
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
    incident.planners.includes("evacuation") && casualties,
    ...needs,
    kind === "point" && incident.roads.ids.length > 0 &&
    damage("road", position, "The nearest road closed or open"),
    !incident.planners.includes("evacuation") && casualties,
  ].filter(Boolean);
}
