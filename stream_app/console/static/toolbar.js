// The controls in the header.

import { takeCall } from "./call_forms.js";
import { toast } from "./dialog.js";
import { button, h, picker, storedValue } from "./dom.js";
import { drawClosure } from "./draw_closure.js";
import { offerFiles } from "./files.js";
import { preferences } from "./format.js";
import { showResources } from "./resources.js";
import { session } from "./service.js";

function searchBox({ search, map }) {
  const onsubmit = async (event) => {
    event.preventDefault();
    const input = form.elements.find;
    if (!input.value) return;
    const text = input.value;
    input.value = "";
    const found = search.find(text) ?? await search.findAddress(text);
    if (!found) return toast(`Nothing on the map is called ${text}.`);
    if (found.isGuess) toast(`No sure match for ${text}. This is ${found.name}.`);
    if (found.at) map.zoomTo(found.at);
    map.select(found);
  };
  const oninput = ({ inputType }) => {
    const isFromTheList = !inputType || inputType === "insertReplacementText";
    if (isFromTheList) form.requestSubmit();
  };
  const about = { placeholder: "Find an address, site or vehicle", "aria-label": "Find" };
  const form = h("form", { role: "search", onsubmit, oninput }, search.input("find", null, about));
  return form;
}

/** The address is set at the click, since the units may have changed by then. */
function situationReport({ service }) {
  const address = () => `${service.base}/situation-report?units=${preferences.units}`;
  const onclick = ({ target }) => void (target.href = address());
  return h("a.plain", { href: address(), target: "_blank", onclick }, "Situation report");
}

export function account({ name, may_act }) {
  const failed = () => toast("The service did not answer, so you are still signed in.");
  const signOut = () => session.end().then(() => location.reload(), failed);
  const who = h("span", may_act ? name : `${name} (viewer)`);
  return name && h("span.account", who, button("Sign out", signOut));
}

export function toolbar(page, incidents) {
  const useUnits = (units) => {
    preferences.units = storedValue("units", units);
    page.map.showUnits();
    if (page.live) page.show(page.alternative);
  };
  const openIncident = (id) => location.assign(`?${new URLSearchParams({ incident: id })}`);
  const pairs = (values) => values.map((value) => [value, value]);
  return [
    searchBox(page),
    page.user.may_act && [
      button("Take a call", () => page.live && takeCall(page)),
      button("Draw a closure", () => drawClosure(page)),
      button("Resources", () => showResources(page)),
      button("What if…", () => page.whatIf()),
      button("Write a note", () => page.operator.writeNote()),
    ],
    situationReport(page),
    button("Print or export", () => offerFiles(page.service, page.published)),
    picker("Units", pairs(["km", "miles"]), preferences.units, useUnits),
    incidents.length > 1 && picker("Incident", pairs(incidents), page.incident.id, openIncident),
    account(page.user),
  ];
}
