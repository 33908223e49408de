// The form that adds, changes or retires a vehicle, site, place, zone or bridge.

import { openForm } from "./dialog.js";
import { button, h } from "./dom.js";
import { inputFor, valueOf } from "./edit_fields.js";
import { nameField } from "./operator.js";
import { Refusal } from "./service.js";
import { sketch } from "./sketch.js";

/** The columns that are shown at once, beside the required ones. */
const USUAL = ["name", "capacity", "population", "kind", "svi"];

export const nounOf = (table) => table.slice(0, -1);
export const labelOf = ({ id, name }) => (name ? `${name} (${id})` : id);

/** `row` is the row to change, or null to add one. `values` fill the form in its place. */
export function editRow(page, forms, table, row, values = row ?? {}) {
  const { operator, user } = page;
  const { columns, rows } = forms.tables[table];
  const homes = forms.tables.sites.rows.map((site) => [site.id, labelOf(site)]);
  const own = {
    id: { readonly: Boolean(row), help: !row && "A short name that reports will use for it." },
    home: { options: homes },
  };
  const input = (column) => inputFor({ ...column, ...own[column.name] }, values[column.name]);
  const isPosition = ({ name }) => name === "lat" || name === "lon";
  const isUsual = ({ name, required }) => required || USUAL.includes(name);

  async function chooseOnTheMap({ target: { form } }) {
    const typed = Object.fromEntries(new FormData(form));
    form.closest("dialog").close();
    const [point] = (await sketch(page.map, "point")) ?? [];
    editRow(page, forms, table, row, { ...typed, ...point });
  }

  function retire({ target }) {
    target.closest("dialog").close();
    const content = [h("p", "No plan will use it. You can undo this."), nameField(user)];
    const event = { type: "resource", table, row: { id: row.id }, retired: true };
    openForm(`Retire ${labelOf(row)}`, content, "Retire", ({ by }) => operator.send([event], by));
  }

  function submit({ by, ...typed }) {
    if (!row && rows.some(({ id }) => id === typed.id.trim())) {
      throw new Refusal(`there is a ${nounOf(table)} with the id ${typed.id} already`);
    }
    const cells = columns.map((column) => [column.name, valueOf(column, typed[column.name])]);
    return operator.send([{ type: "resource", table, row: Object.fromEntries(cells) }], by);
  }

  const others = columns.filter((column) => !isUsual(column));
  const content = [
    columns.filter((column) => isUsual(column) && !isPosition(column)).map(input),
    columns.some(isPosition) && [
      h("div.position", columns.filter(isPosition).map(input)),
      h("div.buttons.own", button("Choose on the map", chooseOnTheMap)),
    ],
    h("details.more", h("summary", "More details"), others.map(input)),
    nameField(user),
    row && h("div.buttons.own", button(`Retire this ${nounOf(table)}`, retire)),
  ];
  const title = row ? `Edit ${labelOf(row)}` : `Add a ${nounOf(table)}`;
  openForm(title, content, row ? "Save" : "Add", submit);
}
