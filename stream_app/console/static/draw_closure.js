// Closes the roads in an area, or along a line, that an operator draws.

import { field, numberField, openDialog, openForm } from "./dialog.js";
import { button, h } from "./dom.js";
import { zone } from "./format.js";
import { nameField } from "./operator.js";
import { sketch } from "./sketch.js";

const SHAPES = {
  area: {
    label: "An area, such as a flood",
    title: "Close the roads in this area",
    geometry: (points) => ({ type: "Polygon", coordinates: [[...points, points[0]]] }),
  },
  line: {
    label: "A line along a road",
    title: "Close the roads along this line",
    geometry: (points) => ({ type: "LineString", coordinates: points }),
  },
};

export function drawClosure(page) {
  page.showVersion(null);
  const choose = ([shape, { label }]) =>
    button(label, () => {
      dialog.close();
      draw(page, shape);
    });
  const dialog = openDialog(
    "Draw a closure",
    h("div.choices", Object.entries(SHAPES).map(choose)),
    h("div.buttons", button("Cancel", () => dialog.close())),
  );
}

async function draw({ map, operator, status, user }, shape) {
  const points = await sketch(map, shape);
  if (!points) return;
  const geometry = SHAPES[shape].geometry(points.map(({ lat, lon }) => [lon, lat]));
  const optional = { required: false, step: "any" };
  const content = [
    h("p", "Every route will avoid them. If you give a depth, vehicles that can wade it may pass."),
    numberField("Depth of water in metres, if known", "depth_m", { ...optional, min: 0.01 }),
    field(`Closed until (${zone(status.now)}), if known`, "until", { type: "datetime-local" }),
    nameField(user),
  ];
  openForm(SHAPES[shape].title, content, "Close them", ({ by, depth_m, until }) => {
    const known = { depth_m: depth_m || null, until: until || null };
    return operator.send([{ type: "road", status: "closed", geometry, ...known }], by);
  });
}
