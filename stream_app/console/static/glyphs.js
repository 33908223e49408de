// The map's symbols. Each differs from the others in shape, and no meaning rests on red or green.

export const INK = "#16222f";
export const SERVED = "#5aa2dc";
export const UNSERVED = "#f59a23";
export const DEEP = "#123f70";
export const ALARM = "#a3123f";
export const JOBS = {
  delivery: "#6b3fb8",
  evacuation: "#0a6e75",
  shelters: "#0a6e75",
  supply: "#6b3fb8",
};

export const FONT = "-apple-system, 'Segoe UI', Roboto, Arial, sans-serif";

const TURN = 2 * Math.PI;
const OUTLINES = {
  pod: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  shelter: [[0, -1.25], [1.05, -0.25], [1.05, 1], [-1.05, 1], [-1.05, -0.25]],
  hospital: [
    [-0.45, -1.2],
    [0.45, -1.2],
    [0.45, -0.45],
    [1.2, -0.45],
    [1.2, 0.45],
    [0.45, 0.45],
    [0.45, 1.2],
    [-0.45, 1.2],
    [-0.45, 0.45],
    [-1.2, 0.45],
    [-1.2, -0.45],
    [-0.45, -0.45],
  ],
  store: [[0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]],
  casualty: [[0, -1.2], [1.15, 0.85], [-1.15, 0.85]],
  arrow: [[1.25, 0], [-0.95, 0.9], [-0.45, 0], [-0.95, -0.9]],
};

function trace(pen, outline, x, y, size, angle = 0) {
  const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
  pen.beginPath();
  for (const [across, down] of outline) {
    pen.lineTo(x + across * cos - down * sin, y + across * sin + down * cos);
  }
  pen.closePath();
}

export function stroke(pen, colour, width, dashes = []) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashes);
  pen.stroke();
}

function paint(pen, colour) {
  pen.fillStyle = colour;
  pen.fill();
}

export function disc(pen, x, y, radius, colour) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, TURN);
  if (colour) paint(pen, colour);
}

/** A pie of the share served. */
export function place(pen, x, y, radius, share) {
  disc(pen, x, y, radius, share < 1 ? UNSERVED : SERVED);
  if (radius > 3) stroke(pen, "#fff", 0.8);
  if (share <= 0 || share >= 1) return;
  pen.beginPath();
  pen.moveTo(x, y);
  pen.arc(x, y, radius, -TURN / 4, (Math.min(share, 0.94) - 0.25) * TURN);
  paint(pen, SERVED);
}

export function casualty(pen, x, y, size, isPlanned) {
  trace(pen, OUTLINES.casualty, x, y, size);
  paint(pen, isPlanned ? ALARM : UNSERVED);
  stroke(pen, isPlanned ? "#fff" : INK, 1.2);
}

export function cutOff(pen, x, y, radius) {
  const reach = radius * Math.SQRT1_2;
  disc(pen, x, y, radius);
  pen.moveTo(x - reach, y + reach);
  pen.lineTo(x + reach, y - reach);
  stroke(pen, ALARM, 1.8);
}

/** Filled from below, like a tank, to its load. */
export function site(pen, x, y, size, { kind, use, load }) {
  trace(pen, OUTLINES[kind] ?? OUTLINES.store, x, y, size);
  if (use === "unused") {
    paint(pen, "#fff");
    return stroke(pen, "#8793a1", 1);
  }
  stroke(pen, "#fff", 5);
  paint(pen, "#fff");
  if (load > 0) {
    const [top, bottom] = kind === "pod" ? [-size, size - 1.5] : [-1.2 * size, size - 1];
    pen.save();
    pen.clip();
    pen.fillStyle = DEEP;
    pen.fillRect(x - 2 * size, y + bottom + Math.min(load, 1) * (top - bottom), 4 * size, 4 * size);
    pen.restore();
  }
  if (use === "proposed") trace(pen, OUTLINES[kind] ?? OUTLINES.store, x, y, size + 2.5);
  const isFirm = use === "open";
  return stroke(pen, use === "later" ? "#5d7fa6" : DEEP, isFirm ? 2 : 1.5, isFirm ? [] : [3, 2.5]);
}

/** A warning sign, for a site's corner. */
export function shortage(pen, x, y, size) {
  disc(pen, x, y, size, UNSERVED);
  stroke(pen, "#fff", 1);
  pen.fillStyle = INK;
  pen.fillRect(x - 0.75, y - 0.65 * size, 1.5, 0.8 * size);
  pen.fillRect(x - 0.75, y + 0.35 * size, 1.5, 1.5);
}

export function closure(pen, x, y, size) {
  pen.beginPath();
  for (const side of [-size, size]) {
    pen.moveTo(x - size, y - side);
    pen.lineTo(x + size, y + side);
  }
  stroke(pen, "#fff", size * 0.5 + 2.5);
  stroke(pen, INK, size * 0.5);
}

/** An arrow on its way, or a ring with nowhere to go. */
export function vehicle(pen, x, y, size, colour, heading) {
  if (heading === null) disc(pen, x, y, size * 0.55);
  else trace(pen, OUTLINES.arrow, x, y, size, heading);
  stroke(pen, "#fff", 3);
  paint(pen, heading === null ? "#fff" : colour);
  if (heading === null) stroke(pen, colour, 2);
}

export function text(pen, words, x, y, colour) {
  pen.strokeStyle = "#f6f7f4";
  pen.lineWidth = 3;
  pen.setLineDash([]);
  pen.strokeText(words, x, y);
  pen.fillStyle = colour;
  pen.fillText(words, x, y);
}
