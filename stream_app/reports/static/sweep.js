// The report of a sweep. From row to row, the last setting's value changes fastest.

import { chartKey, lineChart } from "./line_chart.js";
import { h, picker, table } from "./dom.js";
import { amount, capital, compact } from "./format.js";
import { data, PlanBrowser, scrolling, section } from "./report.js";

const { axes, rows, shown, note } = data;
const [first, second] = axes;
const width = second?.values.length ?? 1;
const chosen = axes.map(({ values }) => Math.floor((values.length - 1) / 2));
const chosenRow = () => chosen[0] * width + (chosen[1] ?? 0);

const words = (name) => capital(name.replaceAll("_", " "));
const value = (given) =>
  typeof given === "number"
    ? given.toLocaleString("en-US", { maximumFractionDigits: 6 })
    : JSON.stringify(given).replaceAll('"', "");
const isShare = (name) => name.endsWith("share");
const figure = (name, given) =>
  given === undefined ? "" : isShare(name) ? `${(100 * given).toFixed(1)}%` : amount(given);
const tick = (name) => (isShare(name) ? (share) => `${+(100 * share).toFixed(1)}%` : compact);

const isFigure = (name) => axes.every((axis) => axis.name !== name);
const all = [...new Set(rows.flatMap(Object.keys))].filter(isFigure);
const varying = all.filter((name) => new Set(rows.map((row) => row[name])).size > 1);
const isNumeric = first.values.every((each) => typeof each === "number");

/** A line for each value of the second setting. */
function lines(xOf, name) {
  const points = rows.map((row, at) => ({
    x: xOf(row, Math.floor(at / width)),
    y: row[name],
    isChosen: at === chosenRow(),
  }));
  return d3.range(width).map((line) =>
    points.filter(({ x, y }, at) => at % width === line && x !== undefined && y !== undefined)
  );
}

const settingOf = (row, at) => (isNumeric ? row[first.name] : at);
const xTicks = isNumeric ? first.values.toSorted((a, b) => a - b) : d3.range(first.values.length);
const shortValue = (x) => (Math.abs(x) < 1e4 ? value(x) : compact(x));

const against = (name) =>
  lineChart(words(name), () => ({
    label: `${words(name)} against ${first.name}`,
    lines: lines(settingOf, name).map((line) => line.sort((a, b) => a.x - b.x)),
    yFormat: tick(name),
    xTicks,
    xFormat: isNumeric ? shortValue : (at) => value(first.values[at]),
  }));

function tradeOff() {
  const isCost = (name) => name.endsWith("cost") && !name.includes("fairness");
  const x = varying.find(isCost) ?? varying[1];
  const y = [...shown, ...varying].find((name) => varying.includes(name) && name !== x);
  const picked = { x, y };
  const options = varying.map((name) => [name, words(name)]);
  const axisPicker = (axis, label) =>
    picker(label, options, picked[axis], (name) => {
      picked[axis] = name;
      chart.draw();
    });
  const up = axisPicker("y", "Figure up the side");
  const along = axisPicker("x", "Figure along the foot");
  const chart = lineChart([up, " against ", along], () => ({
    label: `${words(picked.y)} against ${words(picked.x)}`,
    lines: lines((row) => row[picked.x], picked.y),
    xFormat: tick(picked.x),
    yFormat: tick(picked.y),
  }));
  chart.classList.add("wide");
  return chart;
}

const plotted = shown.filter((name) => varying.includes(name));
const charts = (plotted.length ? plotted : shown).map(against);
if (varying.length > 1) charts.push(tradeOff());
section(
  "The trade-off",
  `Each figure against ${first.name}. The ring marks the plan on the map.`,
  second && chartKey(second.values.map((each) => `${second.name} = ${value(each)}`)),
  h("div.multiples", charts),
);

function slider({ name, values }, at) {
  const output = h("b");
  const input = h("input", { type: "range", max: values.length - 1, value: chosen[at], oninput });
  function showValue() {
    output.textContent = value(values[chosen[at]]);
    input.setAttribute("aria-valuetext", output.textContent);
  }
  function oninput() {
    chosen[at] = Number(input.value);
    showValue();
    for (const chart of charts) chart.draw();
    browser.show(chosenRow());
  }
  showValue();
  return h("label.sweep", h("span", `${name} = `, output), input);
}

const sliders = h("div.timeline", axes.map(slider));
const browser = new PlanBrowser("The plan for each value", note, sliders, { withChanges: false });
const header = [...axes.map(({ name }) => name), ...shown.map(words)];
const body = rows.map((row) => [
  ...axes.map(({ name }) => value(row[name])),
  ...shown.map((name) => figure(name, row[name])),
]);
const figures = scrolling("Figures for each value", table(header, body));
section("The figures", "sweep.csv has these and all the others.", figures);
await browser.show(chosenRow());
