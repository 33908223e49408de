// The reports that an operator can file from the map.

import { choice, numberField } from "./dialog.js";
import { capital } from "./format.js";
import { PLANNERS } from "./planners.js";

const STATUSES = [["closed", "Closed"], ["open", "Open"]];

/** Lists the reports that fit a target, likeliest first, as a `label`, `event` and `fields`. */
export function reportKinds(target, view, position) {
  const { planners, places, roads } = view.incident;
  const { kind, id } = target;
  const statuses = view.isClosed(target) ? STATUSES.toReversed() : STATUSES;
  const closure = (label, event, ...more) => ({
    label: `${label} closed or open`,
    event,
    fields: [choice("State", "status", statuses), ...more],
  });
  const capacity = numberField("Capacity, if it has changed", "capacity", { required: false });
  const where = kind === "place" && places.has(id) ? { place: id } : position;
  const reportsFor = (planner) => [...planner.reports(where)];
  return [
    kind === "site" && closure("Site", { type: "site", site: id }, capacity),
    (kind === "bridge" || kind === "road") && closure(capital(kind), { type: kind, [kind]: id }),
    ...planners.flatMap(reportsFor),
    kind === "point" && roads.ids.length > 0 &&
    closure("The nearest road", { type: "road", ...position }),
    ...PLANNERS.filter((p) => p.alwaysTakesReports && !planners.includes(p)).flatMap(reportsFor),
  ].filter(Boolean);
}
