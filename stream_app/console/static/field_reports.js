// The reports that an operator can file from the map.

import { choice, numberField } from "./dialog.js";
import { capital, time } from "./format.js";
import { PLANNERS } from "./planners.js";

const STATUSES = [["closed", "Closed"], ["open", "Open"]];

const ID_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789";

/** An id that can be read out over a radio, such as call-0142-k3f9. */
export function newRequestId(now) {
  const letter = (byte) => ID_LETTERS[byte % ID_LETTERS.length];
  const letters = [...crypto.getRandomValues(new Uint8Array(4))].map(letter).join("");
  return `call-${time(now).replace(":", "")}-${letters}`;
}

/** The kinds of call that can be taken. Those for which a vehicle is sent to the caller are first. */
export function callKinds({ planners }, where) {
  const others = PLANNERS.filter((each) => each.alwaysTakesReports && !planners.includes(each));
  const running = planners.toSorted((a, b) => b.canPinStops - a.canPinStops);
  return [...running, ...others].flatMap((planner) => [...planner.reports(where)]);
}

/** Lists the reports that fit a target, likeliest first, as a `label`, `event` and `fields`. */
export function reportKinds(target, view, position, now) {
  const { planners, places, roads } = view.incident;
  const { kind, id } = target;
  const statuses = view.isClosed(target) ? STATUSES.toReversed() : STATUSES;
  const closure = (label, event, ...more) => ({
    label: `${label} closed or open`,
    event,
    fields: [choice("State", "status", statuses), ...more],
  });
  const capacity = numberField("Capacity, if it has changed", "capacity", { required: false });
  const isPlace = kind === "place" && places.has(id);
  // A request adds to its place's count. Only a report that says so replaces the count.
  const where = { ...(isPlace ? { place: id } : position), request: newRequestId(now) };
  const totals = isPlace ? planners.flatMap((planner) => [...planner.reports({ place: id })]) : [];
  const asTotal = (report) => ({ ...report, label: `New total for this place: ${report.label}` });
  const reportsFor = (planner) => [...planner.reports(where)];
  return [
    kind === "site" && closure("Site", { type: "site", site: id }, capacity),
    (kind === "bridge" || kind === "road") && closure(capital(kind), { type: kind, [kind]: id }),
    ...planners.flatMap(reportsFor),
    ...totals.filter(({ event }) => event.type === "demand").map(asTotal),
    kind === "point" && roads.ids.length > 0 &&
    closure("The nearest road", { type: "road", ...position }),
    ...PLANNERS.filter((p) => p.alwaysTakesReports && !planners.includes(p)).flatMap(reportsFor),
  ].filter(Boolean);
}
