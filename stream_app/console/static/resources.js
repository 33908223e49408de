// The way in to every edit: the menu in the toolbar, and the buttons on the map's cards.

import { explain, openDialog, toast } from "./dialog.js";
import { button, h } from "./dom.js";
import { editRow, labelOf, nounOf } from "./edit_rows.js";
import { editSettings, switchPlanner } from "./edit_settings.js";
import { capital } from "./format.js";
import { latLonOf } from "./incident.js";
import { plannerFor } from "./planners.js";
import { importSpreadsheet } from "./spreadsheet.js";

const READ_SECONDS = 30;
const MOST_SUGGESTED = 30;

/** Reads the rows and settings anew for each form, since another operator may have edited them. */
function withForms(page, use) {
  page.showVersion(null);
  page.service.get("forms", READ_SECONDS).then(use, (error) => toast(explain(error)));
}

/** A field that finds a row of any table by its name or id. */
function rowFinder({ tables }, choose) {
  const entries = Object.entries(tables).flatMap(([table, { rows }]) =>
    rows.map((row) => ({ table, row, label: `${labelOf(row)}, ${nounOf(table)}` }))
  );
  const matches = (text) =>
    entries.filter(({ label }) => label.toLowerCase().includes(text.trim().toLowerCase()));
  const suggestions = h("datalist", { id: "rows-to-edit" });
  const suggest = () => {
    const found = matches(input.value).slice(0, MOST_SUGGESTED);
    suggestions.replaceChildren(...found.map(({ label }) => h("option", { value: label })));
    input.setCustomValidity(found.length ? "" : "Nothing has that name or id.");
  };
  const about = { type: "search", list: suggestions.id, required: true, autocomplete: "off" };
  const input = h("input", { ...about, oninput: suggest, onfocus: suggest });
  const onsubmit = (event) => {
    event.preventDefault();
    const found = matches(input.value);
    const { table, row } = found.find(({ row }) => row.id === input.value.trim()) ?? found[0];
    choose(table, row);
  };
  const label = h("label.field", "Name or id", input);
  return h("form.finder", { onsubmit }, label, suggestions, h("button.plain", "Open"));
}

export function showResources(page) {
  withForms(page, (forms) => {
    const then = (open) => (...given) => {
      dialog.close();
      open(...given);
    };
    const item = (label, open) => button(label, then(open));
    const adds = Object.keys(forms.tables).map((table) =>
      item(capital(nounOf(table)), () => editRow(page, forms, table, null))
    );
    const settings = Object.keys(forms.sections).map((name) =>
      item(plannerFor(name).title, () => editSettings(page, forms, name))
    );
    const switches = Object.keys(forms.planners).filter((name) => !forms.planners[name]).map(
      (name) => item(plannerFor(name).title, () => switchPlanner(page, name, true)),
    );
    const group = (heading, buttons) =>
      buttons.length > 0 &&
      h(
        "div",
        { role: "group", "aria-label": heading },
        h("h3", heading),
        h("div.buttons.own", buttons),
      );
    const dialog = openDialog(
      "Resources and settings",
      group("Add", [...adds, item("From a spreadsheet", () => importSpreadsheet(page))]),
      h("h3", "Edit or retire"),
      rowFinder(forms, then((table, row) => editRow(page, forms, table, row))),
      group("Change settings", settings),
      group("Switch on planning", switches),
      h("div.buttons", button("Close", () => dialog.close())),
    );
  });
}

/** The buttons for a card: edit what is selected, or add something at a bare position. */
export function editButtons(page, { kind, id, at }) {
  const table = `${kind}s`;
  if (kind === "point" || (kind === "road" && at)) {
    const { lat, lng } = L.latLng(latLonOf(at)).wrap();
    const position = { lat: lat.toFixed(6), lon: lng.toFixed(6) };
    const add = () => withForms(page, (forms) => editRow(page, forms, "sites", null, position));
    return button("Add a site here", add, "plain", `add ${position.lat} ${position.lon}`);
  }
  const edit = (forms) => {
    const row = forms.tables[table].rows.find((each) => each.id === id);
    if (row) editRow(page, forms, table, row);
    else toast(`${id} comes with its POD. Change it in the settings for delivery.`);
  };
  const isRow = kind !== "road" && page.incident[table]?.has(id);
  return isRow && button("Edit", () => withForms(page, edit));
}
