// Pieces that several planners build their console.js from.

import { numberField } from "./dialog.js";
import { number, percent } from "./format.js";

export const servedFigure = (label, { demand, served }) => ({
  label,
  value: served,
  note: demand ? `${percent(served, demand)} of ${number(demand)} in need` : "nobody in need",
  share: demand ? served / demand : undefined,
});

/** Returns the figures by zone, for a planner whose section has its own `zones`. */
export const sectionZones = ({ zones }) => zones.map((z) => ({ ...z, zone: z.zone || "No zone" }));

export function demandReport(need, needLabel, where, ...moreFields) {
  const isTotal = where.place && !where.request;
  const total = numberField(isTotal ? "People in need now, in all" : "People", "people");
  const event = { type: "demand", need, ...where };
  return { label: `People who need ${needLabel}`, event, fields: [total, ...moreFields] };
}
