// What needs attention, in order of harm.

import { button, collapsibleList, fill, h } from "./dom.js";
import { feedsAttention } from "./feeds.js";
import { capital, count, people, planText, time, when } from "./format.js";
import { NOTICES } from "./notices.js";
import { plannerFor } from "./planners.js";
import { REASONS } from "./registry.js";

// Within a rank, the item with the most `people` comes first. The rank "people" is for all that
// leaves people without help, or would bring it to them.
const RANKS = {
  urgent: ["alarm", "failure", "lives_unserved", "lives_late", "lives_waiting", "people"],
  warning: ["stranded", "refused", "late", "unmatched", "rejected", "silent", "other"],
  note: ["proposals", "background"],
};
const ORDER = Object.values(RANKS).flat();
const levelOf = (rank) => Object.keys(RANKS).find((level) => RANKS[level].includes(rank));
const MOST_ROWS = 100;

function unserved(view) {
  const keyOf = ({ need, reason }) => `${need} ${reason}`;
  return d3.nest().key(keyOf).entries(view.plan.unserved).map(({ key, values: rows }) => {
    const [{ need, reason, detail }] = rows.sort((a, b) => b.people - a.people);
    const { needLabel, unservedRank } = plannerFor(need);
    const total = d3.sum(rows, (row) => row.people);
    const title = reason === "cut_off"
      ? `${people(total)} cut off from ${needLabel}`
      : `${people(total)} without ${needLabel}: ${REASONS[reason] ?? reason}`;
    const isShared = rows.every((row) => row.detail === detail && !row.blocked_by);
    const largest = rows.length > MOST_ROWS && `The largest of ${count(rows.length, "place")}:`;
    return {
      rank: unservedRank ?? "people",
      people: total,
      reason,
      key,
      title,
      text: [isShared && planText(detail), largest].filter(Boolean).join(" "),
      rows: rows.slice(0, MOST_ROWS).map((row) => ({
        ...view.unservedAt(row),
        text: [people(row.people), ...(row.blocked_by ?? []).map(({ text }) => planText(text))]
          .join(". "),
      })),
    };
  });
}

/** It is ranked by the people that it would reach, but never above those who are cut off. */
const repairs = ({ plan, incident }, cutOff) => ({
  rank: "people",
  level: "warning",
  people: Math.min(d3.max(plan.repairs, (repair) => repair.people), cutOff),
  title: "Bridges to repair first",
  rows: plan.repairs.map(({ bridge, people: reached, places }) => ({
    name: incident.bridges.get(bridge)?.name ?? bridge,
    text: `would reach ${people(reached)} in ${count(places, "place")}`,
    target: incident.bridges.has(bridge) && { kind: "bridge", id: bridge },
  })),
});

/** Those who already wait for goods are among the unserved, so this is only a warning. */
function stock(view) {
  const isOutlet = ({ site }) => ["pod", "depot"].includes(view.site(site).kind);
  const rows = view.plan.stock.filter((row) => isOutlet(row) && (row.people === 0 || row.runs_out));
  rows.sort((a, b) => new Date(a.runs_out ?? 0) - new Date(b.runs_out ?? 0));
  const state = ({ people: left, runs_out: end }) =>
    end
      ? `has rations for ${people(left)}, and runs out at ${when(end, view.plan.as_of)}`
      : "empty";
  return {
    rank: "late",
    title: `Stock runs out at ${count(rows.length, "site")}`,
    key: "stock",
    rows: rows.map((row) => view.siteRow(row.site, state(row))),
  };
}

/** Notices of one kind share an item, unless each is about its own calls. */
function notices(view) {
  const shown = view.plan.notices.filter(({ kind }) => NOTICES[kind] !== null);
  const keyOf = ({ kind, ids }) => (NOTICES[kind]?.listsCalls ? `${kind} ${ids}` : kind);
  const callRow = (id) => ({ name: view.nameOf(id), target: view.targetOf(id) });
  return d3.nest().key(keyOf).entries(shown).map(({ key, values }) => {
    const [{ kind, ids }] = values;
    const texts = values.map(({ text }) => planText(text));
    return {
      rank: "other",
      key,
      title: capital(kind.replaceAll("_", " ")),
      ...(texts.length > 1 ? { rows: texts.map((text) => ({ text })) } : { text: texts[0] }),
      ...(NOTICES[kind]?.listsCalls && { rows: ids.map(callRow) }),
      ...NOTICES[kind],
    };
  });
}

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
  const groups = unserved(view);
  const cutOff = groups.filter(({ reason }) => ["cut_off", "road_closed"].includes(reason));
  return [
    ...view.planners.flatMap((planner) => [...planner.alarms(plan[planner.name], view)]),
    ...plan.notices.filter(({ kind }) => kind === "alarm").map(alarm),
    ...groups,
    repairs(view, d3.max(cutOff, (group) => group.people) ?? 0),
    stock(view),
    ...notices(view),
    ...(status ? [rejected(status), feedsAttention(status)] : []),
  ]
    .filter((item) => item.rows?.length !== 0)
    .map((item) => ({ level: levelOf(item.rank), people: 0, ...item }))
    .sort((a, b) => ORDER.indexOf(a.rank) - ORDER.indexOf(b.rank) || b.people - a.people);
}

/** `operator` is given only where one may act. An item's `action` then gets a button. */
export function showAttention(parent, items, { select, operator }) {
  const entry = ({ title, key = title.replace(/[\d,]+/, ""), level, text, rows, action }) => {
    const nameOf = ({ name, target }) =>
      target ? button(name, () => select(target), "link", `${key} ${target.id}`) : h("b", name);
    const line = (row) => h("li", row.name && nameOf(row), " ", h("span", row.text));
    return h(
      `li.item.${level}`,
      h("span.level", { role: "img", "aria-label": capital(level) }),
      operator && action && button(action.label, () => action.run(operator), "plain", key),
      h("h2", title),
      text && h("p", text),
      rows && collapsibleList(key, rows.slice(0, MOST_ROWS).map(line), 3),
    );
  };
  const none = h("p.empty", "Nothing needs attention.");
  fill(parent, items.length ? h("ol.items", items.map(entry)) : none);
}
