// The report of a replay.

import { chartKey, lineChart } from "./line_chart.js";
import { bar, h, table } from "./dom.js";
import { amount, capital, number, percent } from "./format.js";
import { figuresOf } from "./panels.js";
import { data, incident, PlanBrowser, scrolling, section, viewOf } from "./report.js";
import { playButton, Timeline } from "./timeline.js";

const POLICIES = {
  default: "Hedges against a forecast",
  paper: "The 2013 study's online rule",
  hindsight: "Knows the whole log in advance",
};
const sum = (rows, name) => d3.sum(rows, (row) => row?.[name]);
const finePercent = (part, total) => `${((100 * part) / (total || 1)).toFixed(1)}%`;

function showMap() {
  const controls = h("div.timeline");
  const browser = new PlanBrowser("The plans over time", null, controls, { withChanges: true });
  const { as_of: last } = data.summaries.at(-1);
  const isByDay = incident.planners.some((planner) => planner.plansWholeDays(incident));
  const end = isByDay ? incident.day_starts[incident.dayAt(last)] : last;
  const show = (version) => {
    timeline.show(data.summaries[version - 1], end);
    return browser.show(data.versions.indexOf(version));
  };
  const showOrLast = (version) => show(version ?? data.versions.at(-1));
  const timeline = new Timeline(controls, incident, showOrLast);
  controls.firstChild.append(playButton(timeline));
  timeline.summaries = data.summaries;
  timeline.stops = data.versions.map((version) => data.summaries[version - 1]);
  const need = ({ needs }) => d3.sum(Object.values(needs), ([demand]) => demand);
  const dayEnds = Object.values(data.last_of_day).map((version) => data.summaries[version - 1]);
  const [peak] = [...dayEnds, ...timeline.stops].sort((a, b) => need(b) - need(a));
  return show(peak.version);
}

function showPolicies() {
  const names = Object.keys(POLICIES).filter((name) => data.policies[name]);
  if (names.length < 2) return;
  const best = data.policies.hindsight?.served;
  const rows = names.map((name) => {
    const { served, demand, cost, days } = data.policies[name];
    return [
      [capital(name), name === data.policy && " (on the map)", h("small", POLICIES[name])],
      number(served),
      finePercent(served, demand),
      best ? finePercent(served, best) : "",
      finePercent(Math.min(...days.map((day) => day.served_share)), 1),
      amount(cost),
    ];
  });
  const { days } = data.policies[data.policy];
  const line = (figures, name) => figures.map((day) => ({ x: day.day, y: day[name] }));
  const chart = lineChart("People served each day", () => ({
    label: "People served each day under each policy, and the people in need",
    lines: [...names.map((name) => line(data.policies[name].days, "served")), line(days, "demand")],
    xTicks: days.map(({ day }) => day),
    xFormat: (day) => `Day ${day}`,
  }));
  chart.append(chartKey([...names.map(capital), "In need"]));
  const header = ["Policy", "Person-days", "Of need", "Of hindsight", "Worst day", "Cost"];
  const pair = h("div.pair", scrolling("Policies", table(header, rows)), chart);
  section("The policies side by side", "The same log and the same budget.", pair);
}

function showDays(views) {
  const figures = views.map(figuresOf);
  const labels = [...new Set(figures.flat().map(({ label }) => label))];
  const cell = (figure) =>
    figure &&
    [amount(figure.value), figure.unit && ` ${figure.unit}`, h("small", figure.note)];
  const cells = (day) => labels.map((label) => cell(day.find((each) => each.label === label)));
  const rows = views.map(({ plan }, at) => [`Day ${plan.day}`, ...cells(figures[at])]);
  const results = scrolling("Results by day", table(["Day", ...labels], rows));
  section("By day", "A day counts as its last plan.", results);
}

/** Each row has a zone, a cell for each of the plans' days, and one for them all. */
function showByZone(subject, note, views, rows) {
  const title = `${subject}, by zone`;
  const header = ["Zone", ...views.map(({ plan }) => `Day ${plan.day}`), "All days"];
  if (rows.length) section(title, note, scrolling(title, table(header, rows)));
}

function showShares(planner, views) {
  const zonesIn = (view) => planner.zones(view.plan[planner.name], view) ?? [];
  const byDay = views.map((view) => new Map(zonesIn(view).map((row) => [row.zone, row])));
  const zones = [...new Set(byDay.flatMap((day) => [...day.keys()]))]
    .map((zone) => ({ zone, days: byDay.map((day) => day.get(zone)) }))
    .map((row) => ({ ...row, demand: sum(row.days, "demand"), served: sum(row.days, "served") }))
    .filter(({ demand }) => demand > 0)
    .sort((a, b) => a.served / a.demand - b.served / b.demand);

  const gauge = ({ served, demand }) => {
    const title = `${number(served)} of ${number(demand)}`;
    return h("span.gauge", { title }, percent(served, demand), bar(served / demand));
  };
  const cell = (row) => row?.demand > 0 && gauge(row);
  const rows = zones.map((row) => [row.zone, ...row.days.map(cell), cell(row)]);
  showByZone(planner.servedLabel, "The share of those in need, worst first.", views, rows);
}

function showWorkDone({ name, workDone }, views) {
  const done = data.visits.filter(({ job, action }) => job === name && action === workDone.action);
  const rows = [...new Set(done.map(({ zone }) => zone))].sort().map((zone) => {
    const own = done.filter((row) => row.zone === zone);
    const days = views.map(({ plan }) => own.filter(({ day }) => day === plan.day));
    return [zone || "No zone", ...[...days, own].map((visits) => number(sum(visits, "people")))];
  });
  showByZone(workDone.label, "As the crews reported.", views, rows);
}

const shown = showMap();
showPolicies();
const numbers = Object.values(data.last_of_day).map((version) => data.versions.indexOf(version));
const lastOfDay = await Promise.all(numbers.map(viewOf));
showDays(lastOfDay);
for (const planner of incident.planners) {
  if (planner.workDone) showWorkDone(planner, lastOfDay);
  else showShares(planner, lastOfDay.filter(({ plan }) => plan[planner.name]));
}
await shown;
