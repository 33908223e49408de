// A canvas that Leaflet moves and scales. Thousands of its own markers would be too slow.

const OVERSCAN = 0.1; // Drawn beyond each edge, to show while the map is dragged.

/** One drawing's context, and the conversion from the incident's x and y to pixels. */
class Canvas {
  constructor(ctx, scale, left, top, size) {
    Object.assign(this, { ctx, scale, left, top, width: size.x, height: size.y });
  }

  /** Returns a point's position in pixels, or null if it is far outside the view. */
  at({ x, y }) {
    const [across, down] = [x * this.scale - this.left, y * this.scale - this.top];
    const seen = across > -40 && down > -40 && across < this.width + 40 && down < this.height + 40;
    return seen ? [across, down] : null;
  }

  /** Whether a box of pixels is wholly within the frame. */
  shows([west, north, east, south]) {
    const share = OVERSCAN / (1 + 2 * OVERSCAN);
    const [x, y] = [share * this.width, share * this.height];
    return west > x && north > y && east < this.width - x && south < this.height - y;
  }

  /** Adds to the path the segments that may be in sight, without points that would not show. */
  line(xy, from = 0, to = xy.length) {
    const { ctx, scale, left, top, width, height } = this;
    let [x, y, isDown] = [xy[from] * scale - left, xy[from + 1] * scale - top, false];
    for (let at = from + 2; at < to; at += 2) {
      const nextX = xy[at] * scale - left;
      const nextY = xy[at + 1] * scale - top;
      if (at < to - 2 && Math.abs(nextX - x) + Math.abs(nextY - y) < 3) continue;
      const isBeside = (x < 0 && nextX < 0) || (x > width && nextX > width);
      const isAboveOrBelow = (y < 0 && nextY < 0) || (y > height && nextY > height);
      const isInSight = !isBeside && !isAboveOrBelow;
      if (isInSight && !isDown) ctx.moveTo(x, y);
      if (isInSight) ctx.lineTo(nextX, nextY);
      isDown = isInSight;
      x = nextX;
      y = nextY;
    }
  }
}

export const CanvasLayer = L.Renderer.extend({
  initialize(draw) {
    L.Renderer.prototype.initialize.call(this, { padding: OVERSCAN });
    this._draw = draw;
  },

  redraw() {
    this._frame ??= requestAnimationFrame(() => this._paint());
  },

  _initContainer() {
    this._container = document.createElement("canvas");
  },

  _update() {
    if (this._map._animatingZoom && this._bounds) return;
    L.Renderer.prototype._update.call(this);
    const [canvas, size] = [this._container, this._bounds.getSize()];
    this._density = Math.min(devicePixelRatio, 2);
    this._corner = this._map.getPixelOrigin().add(this._bounds.min);
    L.DomUtil.setPosition(canvas, this._bounds.min);
    [canvas.width, canvas.height] = [size.x * this._density, size.y * this._density];
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    this._paint();
  },

  _paint() {
    cancelAnimationFrame(this._frame);
    this._frame = undefined;
    const [ctx, size] = [this._container.getContext("2d"), this._bounds.getSize()];
    ctx.setTransform(this._density, 0, 0, this._density, 0, 0);
    ctx.clearRect(0, 0, size.x, size.y);
    ctx.lineJoin = "round";
    this._draw(new Canvas(ctx, 256 * 2 ** this._zoom, this._corner.x, this._corner.y, size));
  },
});
