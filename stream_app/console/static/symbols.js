// The map's symbols. Each differs from the others in shape, and no meaning rests on red or green.

export const BLACK = "#16222f";
export const SERVED = "#5aa2dc";
export const UNSERVED = "#f59a23";
export const DARK_BLUE = "#123f70";
export const ALARM = "#a3123f";
export const FONT = "-apple-system, 'Segoe UI', Roboto, Arial, sans-serif";

const TURN = 2 * Math.PI;
// The hospital's cross is one arm, turned by a quarter, and then those two turned by a half.
const CROSS_ARM = [[-0.45, -1.2], [0.45, -1.2], [0.45, -0.45]];
const HALF_CROSS = [...CROSS_ARM, ...CROSS_ARM.map(([x, y]) => [-y, x])];
const CROSS = [...HALF_CROSS, ...HALF_CROSS.map(([x, y]) => [-x, -y])];
const OUTLINES = {
  pod: [[-1, -1], [1, -1], [1, 1], [-1, 1]],
  shelter: [[0, -1.25], [1.05, -0.25], [1.05, 1], [-1.05, 1], [-1.05, -0.25]],
  hospital: CROSS,
  collection_point: CROSS,
  store: [[0, -1.2], [1.2, 0], [0, 1.2], [-1.2, 0]],
  arrow: [[1.25, 0], [-0.95, 0.9], [-0.45, 0], [-0.95, -0.9]],
};

export function trace(ctx, outline, x, y, size, angle = 0) {
  const [cos, sin] = [size * Math.cos(angle), size * Math.sin(angle)];
  ctx.beginPath();
  for (const [across, down] of outline) {
    ctx.lineTo(x + across * cos - down * sin, y + across * sin + down * cos);
  }
  ctx.closePath();
}

export function stroke(ctx, colour, width, dashes = []) {
  ctx.strokeStyle = colour;
  ctx.lineWidth = width;
  ctx.setLineDash(dashes);
  ctx.stroke();
}

export function paint(ctx, colour) {
  ctx.fillStyle = colour;
  ctx.fill();
}

export function disc(ctx, x, y, radius, colour) {
  ctx.beginPath();
  ctx.arc(x, y, radius, 0, TURN);
  if (colour) paint(ctx, colour);
}

/** Draws a place as a pie chart of the share of its people who are served. */
export function place(ctx, x, y, radius, share) {
  disc(ctx, x, y, radius, share < 1 ? UNSERVED : SERVED);
  if (radius > 3) stroke(ctx, "#fff", 0.8);
  if (share <= 0 || share >= 1) return;
  ctx.beginPath();
  ctx.moveTo(x, y);
  ctx.arc(x, y, radius, -TURN / 4, (Math.min(share, 0.94) - 0.25) * TURN);
  paint(ctx, SERVED);
}

export function cutOff(ctx, x, y, radius) {
  const reach = radius * Math.SQRT1_2;
  disc(ctx, x, y, radius);
  ctx.moveTo(x - reach, y + reach);
  ctx.lineTo(x + reach, y - reach);
  stroke(ctx, ALARM, 1.8);
}

/** Draws a site, filled from below to show its load. */
export function site(ctx, x, y, size, { kind, use, load }) {
  trace(ctx, OUTLINES[kind] ?? OUTLINES.store, x, y, size);
  if (use === "unused") {
    paint(ctx, "#fff");
    return stroke(ctx, "#8793a1", 1);
  }
  stroke(ctx, "#fff", 5);
  paint(ctx, "#fff");
  if (load > 0) {
    const [top, bottom] = kind === "pod" ? [-size, size - 1.5] : [-1.2 * size, size - 1];
    ctx.save();
    ctx.clip();
    ctx.fillStyle = DARK_BLUE;
    ctx.fillRect(x - 2 * size, y + bottom + Math.min(load, 1) * (top - bottom), 4 * size, 4 * size);
    ctx.restore();
  }
  if (use === "proposed") trace(ctx, OUTLINES[kind] ?? OUTLINES.store, x, y, size + 2.5);
  if (use === "open") stroke(ctx, DARK_BLUE, 2);
  else stroke(ctx, use === "later" ? "#5d7fa6" : DARK_BLUE, 1.5, [3, 2.5]);
}

export function closure(ctx, x, y, size) {
  ctx.beginPath();
  for (const side of [-size, size]) {
    ctx.moveTo(x - size, y - side);
    ctx.lineTo(x + size, y + side);
  }
  stroke(ctx, "#fff", size * 0.5 + 2.5);
  stroke(ctx, BLACK, size * 0.5);
}

/** Draws a vehicle as an arrow along its heading, or as a ring if it has no heading. */
export function vehicle(ctx, x, y, size, colour, heading) {
  if (heading === null) disc(ctx, x, y, size * 0.55);
  else trace(ctx, OUTLINES.arrow, x, y, size, heading);
  stroke(ctx, "#fff", 3);
  paint(ctx, heading === null ? "#fff" : colour);
  if (heading === null) stroke(ctx, colour, 2);
}

export function text(ctx, words, x, y, colour) {
  ctx.strokeStyle = "#f6f7f4";
  ctx.lineWidth = 3;
  ctx.setLineDash([]);
  ctx.strokeText(words, x, y);
  ctx.fillStyle = colour;
  ctx.fillText(words, x, y);
}

/** These two give a function that draws a sample for the map's key. */
export const siteSample = (kind, use, load, size = 6) => (ctx, x, y) =>
  site(ctx, x, y, size, { kind, use, load });

export const lineSample = (colour, width) => (ctx, x, y) => {
  ctx.beginPath();
  ctx.moveTo(x - 10, y);
  ctx.lineTo(x + 10, y);
  stroke(ctx, colour, width);
};
