// Links to the sheets and the exports of a plan.

import { openDialog } from "./dialog.js";
import { button, h } from "./dom.js";
import { capital, preferences } from "./format.js";

function link(service, plan, name, words, query = {}, kind = "plain") {
  const href = service.fileAddress(plan.version, name, { ...query, units: preferences.units });
  const opening = name.endsWith(".html") ? { target: "_blank" } : { download: true };
  return h(`a.${kind}`, { href, "data-key": name, ...opening }, words);
}

export function filesFor(service, view, { kind, id }) {
  const { plan } = view;
  const drives = kind === "vehicle" && view.routes.get(id)?.stops.length > 1;
  return [
    (drives || (kind === "site" && view.site(id).hasSheet)) &&
    link(service, plan, "sheets.html", "Sheet to print", { [kind]: id }),
    drives && link(service, plan, "routes.gpx", "GPX", { vehicle: id }),
  ];
}

const filesOfPlanner = ({ title, tables, tableLabels }) =>
  tables.map((name) => {
    const [label, holds] = tableLabels[name] ?? [capital(name.replaceAll("_", " ")), title];
    return [`${name}.csv`, label, `CSV: ${holds}`];
  });

export function offerFiles(service, { plan, planners }) {
  const files = [
    ["sheets.html", "Sheets to print", "An assignment list for each POD and each driver"],
    ...planners.flatMap(filesOfPlanner),
    plan.routes.length > 0 && ["stops.csv", "Stops", "CSV: every stop of every route"],
    plan.stock?.length > 0 && ["stock.csv", "Stock", "CSV: what is where, and when it runs out"],
    ["unserved.csv", "Unserved", "CSV: who is left out, and why"],
    ["plan.geojson", "The whole map", "GeoJSON, for a GIS"],
    ["plan.gpkg", "Map layers", "GeoPackage, for QGIS or ArcGIS"],
    ["plan.kml", "Map for Google Earth", "KML"],
    ["routes.gpx", "Routes and PODs", "GPX, for a navigator"],
  ];
  const row = ([name, label, note]) =>
    h("li", link(service, plan, name, label, {}, "link"), h("span", note));
  const dialog = openDialog(
    `Print or export plan ${plan.version}`,
    h("ul.files", files.filter(Boolean).map(row)),
    h("div.buttons", button("Close", () => dialog.close())),
  );
}
