// What needs attention, most urgent first.

import { button, collapsibleList, fill, h } from "./dom.js";
import { feedsAttention } from "./feeds.js";
import { capital, count, people, planText, time } from "./format.js";
import { plannerFor, PLANNERS } from "./planners.js";

const RANKS = {
  urgent: ["alarm", "failure", "lives_unserved", "lives_late", "cut_off", "shortages", "stranded"],
  warning: ["refused", "repairs", "unserved", "late", "unmatched", "rejected", "silent", "other"],
  note: ["proposals", "background"],
};
const ORDER = Object.values(RANKS).flat();
const levelOf = (rank) => Object.keys(RANKS).find((level) => RANKS[level].includes(rank));
const NOTICES = {
  alarm: null, // Each has an item of its own, with a button.
  planner_failed: { title: "A planner has failed", rank: "failure" },
  unplaced_calls: {
    title: "Calls are not on the map",
    rank: "lives_unserved",
    action: { label: "Place them", run: ({ page }) => page.tabs.open("Calls") },
  },
  stranded_vehicles: { title: "Vehicles are stranded", rank: "stranded" },
  override_refused: { title: "An override cannot be honoured", rank: "refused" },
  edit_not_applied: { title: "An edit cannot be applied yet", rank: "refused" },
  not_in_matrix: { title: "No distances are known" },
  unmatched_reports: { title: "Reports that match nothing on the map", rank: "unmatched" },
  silent_vehicles: { title: "Vehicles have gone silent", rank: "silent" },
  off_map_vehicles: { title: "Vehicles are off the mapped roads", rank: "silent" },
  waiting_for_roads: { title: "Vehicles wait for a road to reopen", rank: "late" },
  bridges_spared: { title: "Bridges left open" },
  off_the_roads: { title: "Too far from any road" },
  unmatched_visits: { title: "Visits that match no stop" },
  no_planner: { title: "A need that nothing plans for" },
  assumed_demand: { title: "Demand is assumed", rank: "background" },
  straight_lines: { title: "There is no road map", rank: "background" },
};
for (const planner of PLANNERS) Object.assign(NOTICES, planner.notices);
const REASONS = {
  road_closed: "waiting for a road to reopen",
  too_far: "too far from a site",
  capacity: "not enough capacity",
  budget: "not enough budget",
  no_vehicle: "no vehicle",
  stock: "no stock",
  staff: "not enough staff",
  openings: "no more PODs can open today",
  deadline: "not enough time",
  override: "an operator's override",
};
const MOST_ROWS = 100;

function unserved(view) {
  const keyOf = ({ need, reason }) => `${need} ${reason}`;
  const groups = d3.nest().key(keyOf).entries(view.plan.unserved);
  const items = groups.map(({ key, values: rows }) => {
    const { need, reason } = rows[0];
    const { needLabel, unservedRank } = plannerFor(need);
    const [total, isCutOff] = [d3.sum(rows, (row) => row.people), reason === "cut_off"];
    const title = isCutOff
      ? `${people(total)} cut off from ${needLabel}`
      : `${people(total)} without ${needLabel}: ${REASONS[reason] ?? reason}`;
    const largest = rows.sort((a, b) => b.people - a.people).slice(0, MOST_ROWS);
    return {
      rank: unservedRank ?? (isCutOff ? "cut_off" : "unserved"),
      key,
      title,
      total,
      text: rows.length > MOST_ROWS && `The largest of ${count(rows.length, "place")}:`,
      rows: largest.map((row) => ({
        name: view.nameOf(row.place),
        text: [people(row.people), ...(row.blocked_by ?? []).map(({ text }) => text)].join(". "),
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
  rank: "other",
  title: capital(kind.replaceAll("_", " ")),
  text: planText(text),
  ...NOTICES[kind],
});

const alarm = ({ text, ids: [id] }) => ({
  rank: "alarm",
  key: id,
  title: "Somebody has raised an alarm",
  text: planText(text),
  action: { label: "Clear", run: (operator) => operator.clearAlarm(id, planText(text)) },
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
    ...view.planners.flatMap((planner) => [...planner.alarms(plan[planner.name], view)]),
    ...plan.notices.filter(({ kind }) => kind === "alarm").map(alarm),
    ...unserved(view),
    repairs(view),
    ...plan.notices.filter(({ kind }) => NOTICES[kind] !== null).map(notice),
    ...(status ? [rejected(status), feedsAttention(status)] : []),
  ]
    .filter((item) => item.rows?.length !== 0)
    .map((item) => ({ ...item, level: levelOf(item.rank) }))
    .sort((a, b) => ORDER.indexOf(a.rank) - ORDER.indexOf(b.rank));
}

/** `operator` is given only where one may act. An item's `action` then gets a button. */
export function showAttention(parent, items, { select, operator }) {
  const entry = ({ title, key = title.replace(/[\d,]+/, ""), level, text, rows, action }) => {
    const nameOf = ({ name, target }) =>
      target ? button(name, () => select(target), "link", `${key} ${target.id}`) : h("b", name);
    const line = (row) => h("li", nameOf(row), " ", h("span", row.text));
    return h(
      `li.item.${level}`,
      h("span.level", { role: "img", "aria-label": capital(level) }),
      h("h2", title),
      text && h("p", text),
      rows && collapsibleList(key, rows.slice(0, MOST_ROWS).map(line), 3),
      operator && action && button(action.label, () => action.run(operator), "plain", key),
    );
  };
  const none = h("p.empty", "Nothing needs attention.");
  fill(parent, items.length ? h("ol.items", items.map(entry)) : none);
}
