// A chart of a few lines, told apart by their dashes and their markers as well as by colour.

import { axes, whenResized } from "./chart.js";
import { h } from "./dom.js";

const COLOURS = ["#123f70", "#d97a00", "#3f8fd2", "#a3123f", "#5b6877", "#6b3fb8"];
const DASHES = ["", "7 4", "2 4", "10 3 2 3", "4 4"];

/** Adds one line. `at` is the line's index, which chooses its look. */
function addLine(svg, d, at) {
  const [stroke, dashes] = [COLOURS[at % COLOURS.length], DASHES[at % DASHES.length]];
  svg.append("path").attr({ class: "curve", d, stroke, "stroke-dasharray": dashes });
}

function addMarker(svg, transform, at) {
  const d = d3.svg.symbol().type(d3.svg.symbolTypes[[0, 3, 5, 2, 1, 4][at % 6]]).size(40)();
  svg.append("path").attr({ d, transform, fill: COLOURS[at % COLOURS.length] });
}

function keyEntry(name, at) {
  const entry = h("span");
  const svg = d3.select(entry).append("svg").attr({ width: 34, height: 12, "aria-hidden": true });
  addLine(svg, "M0,6H34", at);
  addMarker(svg, "translate(17,6)", at);
  entry.append(name);
  return entry;
}

export const chartKey = (names) => h("p.key", names.map(keyEntry));

/** `describe` gives the `lines` of points with x, y and perhaps `isChosen`, and the axes' options. */
export function lineChart(title, describe) {
  const frame = h("div.chart");
  const draw = () => {
    const { lines, ...options } = describe();
    const points = lines.flat();
    const [low, high] = d3.extent(points, (point) => point.x);
    const xDomain = [low - 0.04 * (high - low || 1), high + 0.04 * (high - low || 1)];
    const xTicks = d3.scale.linear().domain(xDomain).ticks(6);
    const [least, most] = d3.extent(points, (point) => point.y);
    const yDomain = [Math.min(0, least), most || 1];
    const { svg, x, y } = axes(frame, { xDomain, yDomain, xTicks, ...options });
    lines.forEach((line, at) => {
      addLine(svg, d3.svg.line()(line.map((point) => [x(point.x), y(point.y)])), at);
      for (const point of line) {
        const transform = `translate(${x(point.x)},${y(point.y)})`;
        addMarker(svg, transform, at);
        if (point.isChosen) svg.append("circle").attr({ class: "chosen", r: 8, transform });
      }
    });
  };
  whenResized(frame, draw);
  return Object.assign(h("figure", h("figcaption", title), frame), { draw });
}
