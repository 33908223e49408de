// Forms in a modal dialog, and the line that confirms what was done.

import { button, byId, fill, h } from "./dom.js";
import { capital } from "./format.js";
import { Refusal } from "./service.js";

const TOAST_SECONDS = 12;
let toastTimer;

export const field = (label, name, attributes = {}) =>
  h("label.field", label, h("input", { name, ...attributes }));

export const numberField = (label, name, attributes = {}) =>
  field(label, name, { type: "number", min: 0, required: true, ...attributes });

/** A field with a list to choose from. `options` are pairs of a value and its label. */
export function choice(label, name, options, attributes = {}) {
  const elements = options.map(([value, text]) => h("option", { value }, text));
  return h("label.field", label, h("select", { name, ...attributes }, elements));
}

export const explain = (error) =>
  error instanceof Refusal
    ? `${capital(error.message)}.`.replace("..", ".")
    : "The service did not answer. Look under Actions before you try again.";

export function openDialog(title, ...content) {
  const about = { "aria-labelledby": "dialog-title", onclose: () => dialog.remove() };
  const dialog = h("dialog", about, h("h2", { id: "dialog-title" }, title), content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** If `submit` fails, the form stays open with the error. `submit` gets (values, isStillOpen). */
export function openForm(title, content, verb, submit, working = "Sending…") {
  const [problem, go] = [h("p.problem", { role: "alert" }), h("button.primary", verb)];
  const onsubmit = async (event) => {
    event.preventDefault();
    const values = Object.fromEntries(new FormData(event.target));
    [go.disabled, go.textContent, problem.textContent] = [true, working, ""];
    try {
      await submit(values, () => dialog.open);
      dialog.close();
    } catch (error) {
      [go.disabled, go.textContent, problem.textContent] = [false, verb, explain(error)];
    }
  };
  const buttons = h("div.buttons", button("Cancel", () => dialog.close()), go);
  const dialog = openDialog(title, h("form", { onsubmit }, content, problem, buttons));
}

export function toast(...content) {
  fill(byId("toast"), content);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), 1000 * TOAST_SECONDS);
}
