// The forms that change a planner's settings, and switch it on or off.

import { openForm } from "./dialog.js";
import { button, h } from "./dom.js";
import { asText, inputFor, inWords, valueOf } from "./edit_fields.js";
import { nameField } from "./operator.js";
import { plannerFor } from "./planners.js";
import { Refusal } from "./service.js";

export function switchPlanner({ operator, user }, name, isOn) {
  const verb = isOn ? "Switch on" : "Switch off";
  const effect = isOn
    ? "It starts with its usual settings. Add the sites that it needs first."
    : "Plans will no longer meet this need.";
  const send = ({ by }) => operator.send([{ type: "setting", name, value: isOn }], by);
  const content = [h("p", effect), nameField(user)];
  openForm(`${verb} planning: ${plannerFor(name).title}`, content, verb, send);
}

export function editSettings(page, forms, section) {
  const fields = forms.sections[section];
  const input = (field) =>
    inputFor({ ...field, label: inWords(field.name.slice(section.length + 1)) }, field.value);

  function switchOff({ target }) {
    target.closest("dialog").close();
    switchPlanner(page, section, false);
  }

  function submit({ by, ...typed }) {
    const events = fields
      .filter(({ name, value }) => typed[name] !== asText(value))
      .map((each) => ({
        type: "setting",
        name: each.name,
        value: valueOf(each, typed[each.name]),
      }));
    if (!events.length) throw new Refusal("change at least one setting");
    return page.operator.sendTogether(events, by);
  }

  const content = [
    h("p", "An empty field has its default."),
    fields.map(input),
    nameField(page.user),
    section in forms.planners && h("div.buttons.own", button("Switch this planner off", switchOff)),
  ];
  openForm(`Settings: ${plannerFor(section).title}`, content, "Save", submit);
}
