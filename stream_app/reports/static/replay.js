// The report of a replay.

import { chartKey, lineChart } from "./line_chart.js";
import { bar, h, table } from "./dom.js";
import { amount, capital, number, percent } from "./format.js";
import { figuresOf } from "./panels.js";
import { PLANNERS } from "./planners.js";
import { data, incident, PlanBrowser, scrolling, section, viewOf } from "./report.js";
import { playButton, Timeline } from "./timeline.js";

const POLICIES = {
  default: "Hedges against a forecast",
  paper: "The 2013 study's online rule",
  hindsight: "Knows the whole log in advance",
};
const DONE = { delivery: "People delivered to", evacuation: "Casualties picked up" };
const sum = (rows, name) => rows.reduce((total, row) => total + (row?.[name] ?? 0), 0);
const finePercent = (part, total) => `${((100 * part) / (total || 1)).toFixed(1)}%`;

function showMap() {
  const controls = h("div.timeline");
  const browser = new PlanBrowser("The plans over time", null, controls, { withChanges: true });
  const { as_of: last } = data.summaries.at(-1);
  const end = "pods.budget" in incident.what_if_settings
    ? incident.day_starts[incident.dayAt(last)]
    : last;
  const show = (version) => {
    timeline.show(data.summaries[version - 1], end);
    return browser.show(data.versions.indexOf(version));
  };
  const timeline = new Timeline(
    controls,
    incident,
    (version) => show(version ?? data.versions.at(-1)),
  );
  controls.firstChild.append(playButton(timeline));
  timeline.summaries = data.summaries;
  timeline.stops = data.versions.map((version) => data.summaries[version - 1]);
  const need = ({ needs }) => Object.values(needs).reduce((total, [demand]) => total + demand, 0);
  const dayEnds = Object.values(data.last_of_day).map((version) => data.summaries[version - 1]);
  const peak = [...dayEnds, ...timeline.stops].reduce((
    best,
    stop,
  ) => (need(stop) > need(best) ? stop : best));
  return show(peak.version);
}

function showPolicies() {
  const names = Object.keys(POLICIES).filter((name) => data.policies[name]);
  if (names.length < 2) return;
  const best = data.policies.hindsight?.served;
  const rows = names.map((name) => {
    const { served, demand, cost, days } = data.policies[name];
    return [
      [capital(name), name === data.policy && " (on the map)", h("small", null, POLICIES[name])],
      number(served),
      finePercent(served, demand),
      best ? finePercent(served, best) : "",
      finePercent(Math.min(...days.map((day) => day.served_share)), 1),
      amount(cost),
    ];
  });
  const { days } = data.policies[data.policy];
  const line = (rows_, name) => rows_.map((day) => ({ x: day.day, y: day[name] }));
  const chart = lineChart("People served each day", () => ({
    label: "People served each day under each policy, and the people in need",
    lines: [...names.map((name) => line(data.policies[name].days, "served")), line(days, "demand")],
    xTicks: days.map(({ day }) => day),
    xFormat: (day) => `Day ${day}`,
  }));
  chart.append(chartKey([...names.map(capital), "In need"]));
  const header = ["Policy", "Person-days", "Of need", "Of hindsight", "Worst day", "Cost"];
  section(
    "The policies side by side",
    "The same log and the same budget.",
    h("div.pair", null, scrolling("Policies", table(header, rows)), chart),
  );
}

function showDays(views) {
  const figures = views.map(figuresOf);
  const labels = [...new Set(figures.flat().map(({ label }) => label))];
  const cell = (figure) =>
    figure &&
    [amount(figure.value), figure.unit && ` ${figure.unit}`, h("small", null, figure.note)];
  const rows = figures.map((
    day,
    at,
  ) => [
    `Day ${views[at].plan.day}`,
    ...labels.map((label) => cell(day.find((each) => each.label === label))),
  ]);
  section(
    "By day",
    "A day counts as its last plan.",
    scrolling("Results by day", table(["Day", ...labels], rows)),
  );
}

function showShares(name, views) {
  const byDay = views.map((view) => new Map(view.zones(name).map((row) => [row.zone, row])));
  const zones = [...new Set(byDay.flatMap((day) => [...day.keys()]))]
    .map((zone) => ({ zone, days: byDay.map((day) => day.get(zone)) }))
    .map((row) => ({ ...row, demand: sum(row.days, "demand"), served: sum(row.days, "served") }))
    .filter(({ demand }) => demand > 0)
    .sort((a, b) => a.served / a.demand - b.served / b.demand);
  if (!zones.length) return;
  const cell = (row) =>
    row?.demand > 0 &&
    h(
      "span.gauge",
      { title: `${number(row.served)} of ${number(row.demand)}` },
      percent(row.served, row.demand),
      bar(row.served / row.demand),
    );
  const header = ["Zone", ...views.map(({ plan }) => `Day ${plan.day}`), "All days"];
  const title = `${PLANNERS[name].served}, by zone`;
  section(
    title,
    "The share of those in need, worst first.",
    scrolling(
      title,
      table(header, zones.map((row) => [row.zone, ...row.days.map(cell), cell(row)])),
    ),
  );
}

function showWorkDone(job, days) {
  const done = data.done.filter((row) => row[0] === job).map(([, zone, day, people]) => ({
    zone,
    day,
    people,
  }));
  if (!done.length) return;
  const rows = [...new Set(done.map(({ zone }) => zone))].sort().map((zone) => {
    const own = done.filter((row) => row.zone === zone);
    return [
      zone || "No zone",
      ...days.map((day) => number(sum(own.filter((row) => row.day === day), "people"))),
      number(sum(own, "people")),
    ];
  });
  const title = `${DONE[job]}, by zone`;
  section(
    title,
    "As the crews reported.",
    scrolling(title, table(["Zone", ...days.map((day) => `Day ${day}`), "All days"], rows)),
  );
}

const shown = showMap();
showPolicies();
const lastOfDay = await Promise.all(
  Object.values(data.last_of_day).map((version) => viewOf(data.versions.indexOf(version))),
);
showDays(lastOfDay);
for (const name of incident.planners) {
  if (DONE[name]) showWorkDone(name, lastOfDay.map(({ plan }) => plan.day));
  else showShares(name, lastOfDay.filter(({ plan }) => plan[name]));
}
await shown;
