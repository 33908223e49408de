// The headline figures, the zones, the changes, and the tabs that hold them.

import { bar, button, collapsibleList, fill, h, table } from "./dom.js";
import { amount, count, number, percent, planText, when } from "./format.js";
import { sumsBy } from "./plan_view.js";
import { plannerFor, PLANNERS } from "./planners.js";

const MOST_HEADLINES = 7;
const MOST_PLACES = 15;

export function figuresOf(view) {
  const { plan } = view;
  const sum = (rows) => d3.sum(rows, (row) => row.people);
  const cutOff = sum(
    plan.unserved.filter((row) => ["cut_off", "road_closed"].includes(row.reason)),
  );
  const places = new Set(plan.unserved.map((row) => row.place)).size;
  const own = view.planners.map((planner) => [...planner.figures(plan[planner.name], view)]);
  const unservedBy = (planner) =>
    sum(plan.unserved.filter((row) => plannerFor(row.need) === planner));
  const lacking = view.planners.filter((planner) => unservedBy(planner) > 0);
  const byNeed = lacking.map((planner) => `${planner.title} ${number(unservedBy(planner))}`);
  const note = [
    cutOff > 0 && `${number(cutOff)} cut off`,
    byNeed.length > 1 && byNeed.join(", "),
    places > 0 && `in ${count(places, "place")}`,
    plan.notices.some(({ kind }) => kind === "unplaced_calls") && "besides the unplaced",
    "all are planned for",
  ].find(Boolean);
  const unserved = { label: "Unserved", value: sum(plan.unserved), note, alarming: places > 0 };
  const [first, ...others] = own.map((figures) => figures[0]);
  const lesser = d3.range(1, d3.max(own, ({ length }) => length) ?? 0)
    .flatMap((rank) => own.map((figures) => figures[rank]));
  const hurt = plan.evacuation ? 0 : unservedBy(plannerFor("evacuation"));
  const casualties = hurt > 0 &&
    { label: "Casualties waiting", value: hurt, note: "no ambulance is planned", alarming: true };
  return [first, casualties, unserved, ...others, ...lesser].filter(Boolean);
}

/** Splits the figures into those that head the page, and the rest. No alarming one is hidden. */
export function headlinesOf(figures) {
  const room = MOST_HEADLINES - figures.filter(({ alarming }) => alarming).length;
  const rest = figures.filter(({ alarming }) => !alarming).slice(Math.max(room, 1));
  return [figures.filter((figure) => !rest.includes(figure)), rest];
}

/** With `baseline`, each figure also says how it differs from that. */
export function showFigures(parent, figures, baseline) {
  const tile = ({ label, value, unit, note, share, alarming }) => {
    const gain = value - baseline?.find((each) => each.label === label)?.value;
    const size = Math.abs(gain);
    const difference = size < 1e-6 ? "same" : `${gain > 0 ? "+" : "−"}${amount(size)}`;
    const shown = [
      typeof value === "number" ? amount(value) : value,
      unit && h("small", ` ${unit}`),
      !Number.isNaN(gain) && h("span.difference", difference),
    ];
    const kind = alarming ? "div.figure.alarming" : "div.figure";
    const below = h("dd.note", share !== undefined && bar(share), note);
    return h(kind, h("dt", label), h("dd.value", shown), below);
  };
  fill(parent, figures.map(tile));
}

/** An incident with no zones gets its places listed instead. */
export function showZones(parent, view, map) {
  const hasZones = [...view.incident.places.values()].some(({ zone }) => zone);
  const withNeed = (each) => view.planners.includes(each) || view.needsOf(each.name).length > 0;
  const sections = PLANNERS.filter(withNeed).map((planner) => {
    const { name, servedLabel } = planner;
    const byPlace = !hasZones && planner.unservedKind === "place";
    const known = planner.zones(view.plan[name], view);
    if (!known) return h("p.empty", `${planner.title}: no figures by zone.`);
    const sums = byPlace ? sumsBy(view.needsOf(name), ({ place }) => place.id) : known;
    const zones = sums.filter(({ demand }) => demand > 0);
    zones.sort((a, b) => a.served / a.demand - b.served / b.demand || b.demand - a.demand);
    const show = (id) => (byPlace ? map.select({ kind: "place", id }) : map.showZone(id));
    const rows = (byPlace ? zones.slice(0, MOST_PLACES) : zones).map(({ zone, demand, served }) => [
      button(byPlace ? view.nameOf(zone) : zone, () => show(zone), "link", `${name} ${zone}`),
      number(demand),
      h("span.share", bar(served / demand), percent(served, demand)),
    ]);
    const order = rows.length < zones.length ? `the worst ${rows.length}` : "worst first";
    const header = [byPlace ? "Place" : "Zone", "In need", "Planned for"];
    return rows.length > 0 && [h("h2", `${servedLabel}, ${order}`), table(header, rows)];
  });
  fill(parent, sections.some(Boolean) ? sections : h("p.empty", "No need is on the map yet."));
}

function targetOf({ vehicle, place, site }, view) {
  if (vehicle) return { kind: "vehicle", id: vehicle };
  return (place && view.targetOf(place)) || (view.sites.has(site) && { kind: "site", id: site });
}

/** Lists the changes of the shown plan in full, and then those of earlier plans in brief. */
export function showChanges(parent, view, { heading, earlier = [], select, showVersion }) {
  const { plan, data } = view;
  const rows = plan.changes.map((change) => {
    const [target, text] = [targetOf(change, view), planText(change.text)];
    return h("li", target ? button(text, () => select(target), "sentence") : text);
  });
  const unlisted = (n) => n > 0 && h("p.aside", `And ${count(n, "smaller change")}.`);
  // An edit is both a plan's cause and its first change.
  const cause = (text, changes) => text && !changes.includes(text) && h("p.cause", planText(text));
  const link = (version) => button(`Plan ${version}`, () => showVersion(version), "link");
  const before = (summary) =>
    h(
      "li.item",
      h("h2", link(summary.version), ` at ${when(summary.as_of, plan.as_of)}`),
      cause(summary.cause, summary.texts),
      h("ul.rows", summary.texts.map((text) => h("li", planText(text)))),
      unlisted(summary.changes - summary.texts.length),
    );
  const own = h(
    "li.item",
    h("h2", heading ?? `Plan ${plan.version} at ${when(plan.as_of, plan.as_of)}`),
    cause(plan.cause, plan.changes.map(({ text }) => text)),
    rows.length ? collapsibleList("changes", rows, 8) : h("p", "Nothing differs."),
    unlisted(data.changes - rows.length),
  );
  fill(parent, h("ol.items", own, earlier.map(before)));
}

/** Only the open tab is drawn. `panels` maps each title to the function that draws it. */
export class Tabs {
  constructor(parent, panels) {
    this.panels = panels;
    const titles = Object.keys(panels);
    const onkeydown = ({ key }) => {
      const step = { ArrowRight: 1, ArrowLeft: titles.length - 1 }[key];
      if (step) this.open(titles[(titles.indexOf(this.current) + step) % titles.length], true);
    };
    const id = `panel-${titles[0]}`;
    const tab = (title) => {
      const roles = { role: "tab", id: `tab-${title}`, "aria-controls": id };
      const onclick = () => this.open(title);
      return h("button", { ...roles, onclick, onkeydown }, title, h("span.badge"));
    };
    this.tabs = new Map(titles.map((title) => [title, tab(title)]));
    this.panel = h("div.panel", { role: "tabpanel", id, tabindex: 0 });
    const list = h("div.tabs", { role: "tablist" }, [...this.tabs.values()]);
    parent.append(h("div.pane", list, this.panel));
    this.#mark(titles[0]);
  }

  open(title, focus = false) {
    this.#mark(title);
    if (focus) this.tabs.get(title).focus();
    this.draw();
    this.panel.scrollTop = 0;
  }

  draw() {
    this.panels[this.current](this.panel);
  }

  badge(title, total) {
    this.tabs.get(title).lastChild.textContent = total || "";
  }

  #mark(title) {
    this.current = title;
    this.panel.setAttribute("aria-labelledby", `tab-${title}`);
    for (const [name, tab] of this.tabs) {
      tab.setAttribute("aria-selected", name === title);
      tab.tabIndex = name === title ? 0 : -1;
    }
  }
}
