// Links to the sheets and the exports of a plan.

import { openDialog } from "./dialog.js";
import { button, h } from "./dom.js";
import { preferences } from "./format.js";

function link(service, plan, name, words, query = {}, kind = "plain") {
  const href = service.fileAddress(plan.version, name, { ...query, units: preferences.units });
  return h(`a.${kind}`, {
    href,
    "data-key": name,
    ...(name.endsWith(".html") ? { target: "_blank" } : { download: true }),
  }, words);
}

export function filesFor(service, view, { kind, id }) {
  const { plan } = view;
  const hasSheet = view.site(id).pod || plan.supply?.sites.some(({ site }) => site === id);
  const drives = kind === "vehicle" && view.routes.get(id)?.stops.length > 1;
  return [
    (drives || (kind === "site" && hasSheet)) &&
    link(service, plan, "sheets.html", "Sheet to print", { [kind]: id }),
    drives && link(service, plan, "routes.gpx", "GPX", { vehicle: id }),
  ];
}

export function offerFiles(service, { plan }) {
  const hasRoutes = plan.routes.length > 0;
  const files = [
    ["sheets.html", "Sheets to print", "An assignment list for each POD and each driver", true],
    ["pods.csv", "PODs", "CSV: load, staff and cost", plan.pods],
    ["assignments.csv", "Assignments", "CSV: who goes to which POD", plan.pods],
    ["stops.csv", "Stops", "CSV: every stop of every route", hasRoutes],
    ["unserved.csv", "Unserved", "CSV: who is left out, and why", true],
    ["plan.geojson", "The whole map", "GeoJSON, for a GIS", true],
    ["routes.gpx", "Routes and PODs", "GPX, for a navigator", true],
  ].filter((file) => file[3]);
  const dialog = openDialog(
    `Print or export plan ${plan.version}`,
    h(
      "ul.files",
      null,
      files.map(([name, words, note]) =>
        h("li", null, link(service, plan, name, words, {}, "link"), h("span", null, note))
      ),
    ),
    h("div.buttons", null, button("Close", () => dialog.close())),
  );
}
