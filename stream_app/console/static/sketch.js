// Lets an operator mark a position, a line or an area on the map.

import { toast } from "./dialog.js";
import { button, fill, h } from "./dom.js";

const STYLE = { color: "#4b2d86", weight: 3, fillOpacity: 0.15, interactive: false };
const SHAPES = {
  point: { least: 1, hint: "Click the map where it is." },
  line: { least: 2, hint: "Click along the road, from one end of the closure to the other." },
  area: { least: 3, hint: "Click each corner of the area." },
};

const rounded = (latLng) => {
  const { lat, lng } = latLng.wrap();
  return { lat: Number(lat.toFixed(6)), lon: Number(lng.toFixed(6)) };
};

/** Resolves to the points, each a `lat` and a `lon`, or to null if the operator cancels. */
export function sketch(mapView, shape) {
  const { least, hint } = SHAPES[shape];
  const { map, frame } = mapView;
  const [points, layer] = [[], L.layerGroup().addTo(map)];
  const bar = h("div.sketch", { role: "group", "aria-label": "Drawing", tabindex: -1 });
  const { promise, resolve } = Promise.withResolvers();

  function finish(result) {
    mapView.tool = null;
    map.doubleClickZoom.enable();
    frame.classList.remove("sketching");
    layer.remove();
    bar.remove();
    resolve(result?.map(rounded) ?? null);
  }

  function draw() {
    layer.clearLayers();
    (shape === "area" ? L.polygon : L.polyline)(points, STYLE).addTo(layer);
    for (const point of points) L.circleMarker(point, { ...STYLE, radius: 4 }).addTo(layer);
    const back = button("Undo point", () => points.pop() && draw());
    const done = button("Done", () => finish(points), "primary");
    [back.disabled, done.disabled] = [!points.length, points.length < least];
    const cancel = button("Cancel", () => finish(null));
    fill(bar, h("p", hint), h("div.buttons", cancel, shape !== "point" && [back, done]));
  }

  function click(point) {
    if (!point.equals(points.at(-1))) points.push(point);
    return shape === "point" ? finish(points) : draw();
  }

  mapView.tool?.cancel();
  mapView.select(null);
  toast(); // On a phone, the last one would cover the map.
  mapView.tool = { click, cancel: () => finish(null) };
  map.doubleClickZoom.disable();
  frame.classList.add("sketching");
  frame.after(bar);
  draw();
  frame.focus();
  return promise;
}
