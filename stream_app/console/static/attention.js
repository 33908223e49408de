// What needs attention, most urgent first.

import { button, collapsibleList, fill, h } from "./dom.js";
import { count, people, planText, time } from "./format.js";
import { plannerOf } from "./plan_view.js";
import { PLANNERS } from "./planners.js";

const RANKS = {
  urgent: [
    "planner_failed",
    "stranded_casualties",
    "breaches",
    "cut_off",
    "stock_outs",
    "stranded_vehicles",
  ],
  warning: [
    "override_refused",
    "repairs",
    "unserved",
    "late",
    "unmatched_reports",
    "rejected",
    "silent_vehicles",
    "other",
  ],
  note: ["proposals", "background"],
};
const ORDER = Object.values(RANKS).flat();
const LEVELS = { urgent: "Urgent", warning: "Warning", note: "Note" };
const BACKGROUND = new Set(["assumed_demand", "straight_lines", "not_all_served"]);
const SAID_ALREADY = new Set(["limits_breached", "supply_cut_off"]);
const NOTICE_TITLES = {
  planner_failed: "A planner has failed",
  override_refused: "An override cannot be honoured",
  unmatched_reports: "Reports that match nothing on the map",
  silent_vehicles: "Vehicles have gone silent",
  not_all_served: "Why some are unserved",
  assumed_demand: "Demand is assumed",
  straight_lines: "There is no road map",
  off_the_roads: "Too far from any road",
  stranded_vehicles: "Vehicles are stranded",
  unmatched_visits: "Visits that match no stop",
  no_planner: "A need that nothing plans for",
};
const REASONS = {
  too_far: "too far from a site",
  capacity: "not enough capacity",
  budget: "not enough budget",
  no_vehicle: "no vehicle",
  deadline: "not enough time",
  override: "an operator's override",
};
const MOST_ROWS = 100;

function unserved(view) {
  const groups = new Map();
  for (const row of view.plan.unserved) {
    const key = `${row.need} ${row.reason}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(row);
  }
  const items = [...groups.values()].map((rows) => {
    const { need, reason } = rows[0];
    const total = rows.reduce((sum, row) => sum + row.people, 0);
    const [isCutOff, what] = [reason === "cut_off", PLANNERS[plannerOf(need)].need];
    const title = isCutOff
      ? `${people(total)} cut off from ${what}`
      : `${people(total)} without ${what}: ${REASONS[reason] ?? reason}`;
    const largest = rows.sort((a, b) => b.people - a.people).slice(0, MOST_ROWS);
    return {
      rank: need === "evacuation" ? "stranded_casualties" : isCutOff ? "cut_off" : "unserved",
      key: `${need} ${reason}`,
      title,
      total,
      text: rows.length > MOST_ROWS && `The largest of ${count(rows.length, "place")}:`,
      rows: largest.map((row) => ({
        name: view.nameOf(row.place),
        text: people(row.people),
        target: view.targetOf(row.place),
      })),
    };
  });
  return items.sort((a, b) => b.total - a.total);
}

const repairs = ({ plan, incident }) => ({
  rank: "repairs",
  title: "Bridges to repair first",
  rows: plan.repairs.map(({ bridge, people: reached, places }) => ({
    name: incident.bridges.get(bridge)?.name ?? bridge,
    text: `would reach ${people(reached)} in ${count(places, "place")}`,
    target: incident.bridges.has(bridge) && { kind: "bridge", id: bridge },
  })),
});

const notice = ({ kind, text }) => ({
  rank: ORDER.includes(kind) ? kind : BACKGROUND.has(kind) ? "background" : "other",
  title: NOTICE_TITLES[kind] ?? kind[0].toUpperCase() + kind.slice(1).replaceAll("_", " "),
  text: planText(text),
});

const rejected = (status) => ({
  rank: "rejected",
  title: `${count(status.rejected, "report")} rejected`,
  text: "Since the service started. None of them is in the plan.",
  rows: status.rejections.map(({ reason, received }) => ({ name: time(received), text: reason })),
});

export function attentionItems(view, status) {
  const { plan } = view;
  return [
    ...view.planners.flatMap((name) => PLANNERS[name].alarms?.(plan[name], view) ?? []),
    ...unserved(view),
    repairs(view),
    ...plan.notices.filter(({ kind }) => !SAID_ALREADY.has(kind)).map(notice),
    ...(status ? [rejected(status)] : []),
  ]
    .filter((item) => item.rows?.length !== 0)
    .map((item) => ({
      ...item,
      level: Object.keys(RANKS).find((level) => RANKS[level].includes(item.rank)),
    }))
    .sort((a, b) => ORDER.indexOf(a.rank) - ORDER.indexOf(b.rank));
}

/** `approve` is given only where an operator may act. */
export function showAttention(parent, items, { select, approve }) {
  const entry = (item) => {
    const key = item.key ?? item.title.replace(/[\d,]+/, "");
    const row = ({ name, text, target }) =>
      h(
        "li",
        null,
        target
          ? button(name, () => select(target), "link", `${key} ${target.id}`)
          : h("b", null, name),
        " ",
        h("span", null, text),
      );
    return h(
      `li.item.${item.level}`,
      null,
      h("span.level", { role: "img", "aria-label": LEVELS[item.level] }),
      h("h2", null, item.title),
      item.text && h("p", null, item.text),
      item.rows && collapsibleList(key, item.rows.slice(0, MOST_ROWS).map(row), 3),
      approve && item.approve &&
        button(
          `Approve ${item.approve.length > 1 ? "all" : "it"}`,
          () => approve(),
          "plain",
          "approve",
        ),
    );
  };
  fill(
    parent,
    items.length
      ? h("ol.items", null, items.map(entry))
      : h("p.empty", null, "Nothing needs attention."),
  );
}
