// The questions that a button asks before it reports anything.

import { button, h } from "./dom.js";

function open(title, content) {
  const about = { "aria-labelledby": "question", onclose: () => dialog.remove() };
  const cancel = button("Cancel", () => dialog.close());
  const dialog = h("dialog", about, h("h2", { id: "question" }, title), content, cancel);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** `options` are pairs of a label and what to do if it is chosen. */
export function choose(title, text, options) {
  const option = ([label, run]) =>
    button(label, () => {
      dialog.close();
      run();
    });
  const dialog = open(title, [text && h("p", text), options.map(option)]);
}

/** `fields` have a `label`, and may have a `value`. `send` gets their numbers, in order. */
export function askNumbers(title, fields, send, problemWith = () => "") {
  const limits = { type: "number", inputmode: "numeric", min: 0, max: 1e7, required: true };
  const inputs = fields.map(({ value }) =>
    h("input", { ...limits, value, onfocus: ({ target }) => target.select() })
  );
  const numbers = () => inputs.map((input) => input.valueAsNumber);
  const oninput = () => inputs.at(-1).setCustomValidity(problemWith(numbers()));
  const onsubmit = (event) => {
    event.preventDefault();
    dialog.close();
    send(numbers());
  };
  const labels = fields.map(({ label }, index) => h("label", label, inputs[index]));
  const dialog = open(title, h("form", { onsubmit, oninput }, labels, h("button.primary", "Send")));
}

export const byName = (names, numbers) =>
  Object.fromEntries(names.map((name, index) => [name, numbers[index]]));
