// The figures that the headline has no room for, each site's stock, and the crews' shifts.

import { button, fill, h, table } from "./dom.js";
import { amount, count, when } from "./format.js";

const MOST_ROWS = 100;

export const palletsText = (pallets) =>
  Object.entries(pallets).filter(([, n]) => n > 0).map(([name, n]) => `${amount(n)} ${name}`)
    .join(", ") || "None";

/** A vehicle's shift that is running or still to come. */
export const shiftOf = ({ plan }, id) =>
  plan.shifts.find(({ vehicle, ends }) => vehicle === id && new Date(ends) > new Date(plan.as_of));

const figureRow = ({ label, value, unit, note }) =>
  h("li", h("b", `${label}: ${typeof value === "number" ? amount(value) : value} `, unit), note);

export function showTotals(parent, view, figures, select) {
  const { stock, as_of: now } = view.plan;
  const link = (name, kind, id) => button(name, () => select({ kind, id }), "link", kind + id);
  const endOf = ({ runs_out: time, people }) => (people === 0 ? 0 : Date.parse(time ?? "9999"));
  const stockRows = stock.toSorted((a, b) => endOf(a) - endOf(b)).map((row) => [
    link(view.nameOf(row.site, "site"), "site", row.site),
    row.people === undefined
      ? h("span.wraps", `Pallets: ${palletsText(row.pallets)}`)
      : count(row.people, "ration"),
    row.people === 0 ? h("b.refused", "Empty") : row.runs_out && when(row.runs_out, now),
  ]);
  const shifts = [...view.routes.keys()].flatMap((id) => shiftOf(view, id) ?? []);
  const shiftRows = shifts.sort((a, b) => new Date(a.ends) - new Date(b.ends)).map((shift) => [
    link(view.vehicleName(shift.vehicle), "vehicle", shift.vehicle),
    when(shift.began, now),
    when(shift.ends, now),
  ]);
  const part = (title, header, rows) =>
    rows.length > 0 && [h("h2", title), table(header, rows.slice(0, MOST_ROWS))];
  const parts = [
    figures.length > 0 && h("ul.totals", figures.map(figureRow)),
    part(
      "Stock, the first to run out first",
      ["Site", "Holds", "Runs out"],
      stockRows,
    ),
    part("Shifts, the first to end first", ["Vehicle", "On duty", "Off by"], shiftRows),
  ];
  const none = "No stock is counted, and no crew is on a shift.";
  fill(parent, parts.some(Boolean) ? parts : h("p.empty", none));
}
