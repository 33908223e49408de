// Positions along a leg's line, and its sketch. A point is [lat, lon].

const METRES_A_DEGREE = 111195;
const SKETCH = { width: 360, height: 200, margin: 16 };

/** Returns a function that gives a point's metres east and north of the origin. */
const flat = ([lat0, lon0]) => ([lat, lon]) => [
  (lon - lon0) * METRES_A_DEGREE * Math.cos(lat0 * Math.PI / 180),
  (lat - lat0) * METRES_A_DEGREE,
];

function* segments(line) {
  let from = 0;
  for (let index = 1; index < line.length; index++) {
    const [start, end] = [line[index - 1], line[index]];
    const [x, y] = flat(start)(end);
    const length = Math.hypot(x, y);
    if (length) yield { start, end, x, y, length, from };
    from += length;
  }
}

/** The metres `along` the line to its nearest point, and the metres `off` it. */
export function nearest(line, point) {
  let best = { along: 0, off: Infinity };
  for (const { start, x, y, length, from } of segments(line)) {
    const [east, north] = flat(start)(point);
    const share = Math.min(Math.max((east * x + north * y) / length ** 2, 0), 1);
    const off = Math.hypot(east - share * x, north - share * y);
    if (off < best.off) best = { along: from + share * length, off };
  }
  return best;
}

export function pointAlong(line, metres) {
  const found = [...segments(line)].find(({ from, length }) => metres <= from + length);
  if (!found) return line.at(-1);
  const { start, end, from, length } = found;
  return start.map((value, axis) => value + (end[axis] - value) * (metres - from) / length);
}

function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** North is up. A ring marks the vehicle, or else the leg's start, and a disc marks the stop. */
export function sketch(line, vehicle = line[0]) {
  const { width, height, margin } = SKETCH;
  const points = [...line, vehicle].map(flat(line[0]));
  const [[west, east], [south, north]] = [0, 1].map((axis) =>
    [Math.min, Math.max].map((pick) => pick(...points.map((point) => point[axis])))
  );
  const scale = Math.min(
    (width - 2 * margin) / (east - west),
    (height - 2 * margin) / (north - south),
    2,
  );
  const drawn = points.map(([x, y]) =>
    [width / 2 + scale * (x - (west + east) / 2), height / 2 - scale * (y - (south + north) / 2)]
      .map(Math.round)
  );
  const pen = { stroke: "#123f70", "stroke-width": 4, "stroke-linejoin": "round" };
  const dot = ([cx, cy], fill) => svg("circle", { cx, cy, r: 8, fill, ...pen });
  const here = drawn.pop();
  return svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "The shape of the way" },
    svg("polyline", { points: drawn.join(" "), fill: "none", ...pen }),
    dot(drawn.at(-1), "#f59a23"),
    dot(here, "#fff"),
    svg("text", { x: 6, y: 18, "font-size": 14 }, "N ↑"),
  );
}
