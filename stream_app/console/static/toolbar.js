// The controls in the header.

import { toast } from "./dialog.js";
import { button, h, remembered } from "./dom.js";
import { offerFiles } from "./files.js";
import { preferences } from "./format.js";
import { session } from "./service.js";

const HOW_TO_REPORT =
  "Click the map where it happened, or find the place, and choose “File a report”.";

function search({ finder, map }) {
  const onsubmit = (event) => {
    event.preventDefault();
    const input = form.elements.find;
    if (!input.value) return;
    const found = finder.find(input.value);
    if (found) map.select(found);
    else toast(`Nothing on the map is called ${input.value}.`);
    input.value = "";
  };
  const oninput = ({ inputType }) => {
    const isFromTheList = !inputType || inputType === "insertReplacementText";
    if (isFromTheList) form.requestSubmit();
  };
  const about = { placeholder: "Find a place, site or vehicle", "aria-label": "Find" };
  const form = h("form", { role: "search", onsubmit, oninput }, finder.input("find", null, about));
  return form;
}

function report(desk) {
  const { selected } = desk.map;
  desk.showVersion(null);
  const isPlaced = selected && selected.kind !== "vehicle" && desk.live.locate(selected);
  if (isPlaced) desk.operator.report(selected);
  else toast(HOW_TO_REPORT);
}

function picker(label, values, chosen, choose) {
  const options = values.map((value) => h("option", { selected: value === chosen }, value));
  const onchange = ({ target }) => choose(target.value);
  return h("select", { "aria-label": label, onchange }, options);
}

export function account({ name, may_act }) {
  const signOut = () =>
    session.end().then(
      () => location.reload(),
      () => toast("The service did not answer, so you are still signed in."),
    );
  const who = h("span", null, may_act ? name : `${name} (viewer)`);
  return name && h("span.account", null, who, button("Sign out", signOut));
}

export function toolbar(desk, incidents) {
  const useUnits = (units) => {
    preferences.units = remembered("units", units);
    desk.map.showUnits();
    if (desk.live) desk.show(desk.other);
  };
  const openIncident = (incident) => location.assign(`?${new URLSearchParams({ incident })}`);
  return [
    search(desk),
    desk.user.may_act && [
      button("Report", () => report(desk)),
      button("What if…", () => desk.whatIf()),
    ],
    button("Print or export", () => offerFiles(desk.service, desk.published)),
    picker("Units", ["km", "miles"], preferences.units, useUnits),
    incidents.length > 1 && picker("Incident", incidents, desk.atlas.id, openIncident),
    account(desk.user),
  ];
}
