// Line charts, drawn with D3 at the size of their frame.

import { compact } from "./format.js";

export const MARGIN = { top: 8, right: 14, bottom: 20, left: 46 };

/** Clears the frame, and draws the axes. Returns the drawing and its scales. */
export function axes(frame, { label, xDomain, yDomain, xTicks, xFormat, yFormat = compact }) {
  const [width, height] = [frame.clientWidth, frame.clientHeight];
  const x = d3.scale.linear().domain(xDomain).range([MARGIN.left, width - MARGIN.right]);
  const ticks = Math.max(Math.round(height / 45), 3);
  const y = d3.scale.linear().domain(yDomain).range([height - MARGIN.bottom, MARGIN.top]);
  y.nice(ticks);
  frame.replaceChildren();
  const svg = d3.select(frame).append("svg");
  svg.attr({ width, height, role: "img", "aria-label": label });
  const across = d3.svg.axis().scale(y).orient("left").ticks(ticks).tickFormat(yFormat);
  svg.append("g").attr({ class: "axis", transform: `translate(${MARGIN.left},0)` })
    .call(across.tickSize(MARGIN.left + MARGIN.right - width).tickPadding(6));
  const every = Math.ceil(xTicks.length / Math.max(Math.floor(width / 64), 2));
  const along = d3.svg.axis().scale(x).tickValues(xTicks.filter((_, at) => at % every === 0));
  svg.append("g").attr({ class: "axis", transform: `translate(0,${height - MARGIN.bottom})` })
    .call(along.tickFormat(xFormat).tickSize(4));
  return { svg, x, y };
}

export const whenResized = (frame, draw) => new ResizeObserver(draw).observe(frame);
