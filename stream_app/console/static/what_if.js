// Asks what the plan would be under other facts.

import { numberField, openForm } from "./dialog.js";
import { h } from "./dom.js";
import { amount, count } from "./format.js";
import { nameField } from "./operator.js";
import { plannerFor } from "./planners.js";
import { Refusal } from "./service.js";

const ANSWER_SECONDS = 100;
const CLOSABLE = ["bridge", "site"];
const ANOTHER_CLOSURE = "Close a bridge or a site (for a road, click it on the map)";

const settingLabel = (name) => {
  const [planner, key] = name.split(".");
  return plannerFor(planner).settingLabels[key];
};

/**
 * `question` holds `closures`, each a target with a name, and the `values` of the last form.
 * `show` gets the plan's data, the question as it now is, and that question in words.
 */
export function askWhatIf({ service, incident, search }, { closures = [], values = {} }, show) {
  const jobs = incident.fleets.map(({ name }) => name);
  const optional = (label, name, limits) =>
    numberField(label, name, { required: false, ...limits, value: values[name] });
  const checkbox = (name) => h("input", { type: "checkbox", name, checked: true });
  const content = [
    h("p", "See what the plan would be. Nothing is stored or published."),
    closures.map(({ kind, name }, at) =>
      h("label.tick", checkbox(`closure ${at}`), `Close the ${kind} ${name}`)
    ),
    h("label.field", ANOTHER_CLOSURE, search.input("another", CLOSABLE)),
    Object.entries(incident.what_if_settings).map(([name, now]) => {
      const [planner, key] = name.split(".");
      const unit = key === "budget" ? `, in ${incident.cost_units[planner]}` : "";
      const label = `${settingLabel(name)}${unit} (now ${now === null ? "no limit" : amount(now)})`;
      return optional(label, name, { step: "any" });
    }),
    incident.fleets.map(({ name, title }) =>
      optional(`More vehicles for ${title.toLowerCase()}`, name, { max: 50 })
    ),
  ];

  async function submit(given, isWanted) {
    const closed = closures.filter((_, at) => given[`closure ${at}`]);
    if (given.another) {
      const found = search.find(given.another, CLOSABLE);
      if (!found) throw new Refusal(`no bridge or site is called ${given.another}`);
      closed.push(found);
    }
    const numbers = (names) =>
      names.filter((name) => given[name] !== "").map((name) => [name, Number(given[name])]);
    const settings = numbers(Object.keys(incident.what_if_settings));
    const vehicles = numbers(jobs).filter(([, more]) => more);
    const words = [
      ...closed.map(({ kind, name }) => `${kind} ${name} closed`),
      ...settings.map(([name, value]) =>
        `${settingLabel(name).replace(/^./, (first) => first.toLowerCase())} ${amount(value)}`
      ),
      ...vehicles.map(([job, more]) => count(more, `more ${job} vehicle`)),
    ];
    if (!words.length) throw new Refusal("change at least one thing");
    const body = {
      events: closed.map(({ kind, id }) => ({ type: kind, [kind]: id, status: "closed" })),
      settings: Object.fromEntries(settings),
      vehicles: Object.fromEntries(vehicles),
    };
    const planData = await service.post("what-if", body, ANSWER_SECONDS);
    if (isWanted()) await show(planData, { closures: closed, values: given }, words.join(", "));
  }
  openForm("What if…", content, "Try it", submit, "Planning…");
}

/** Files the facts of the what-if that is shown, so that the live plan follows them. */
export function adoptWhatIf(page) {
  const { operator, user, alternative: { view, words } } = page;
  const content = [
    h("p", `This records as fact: ${words}.`),
    h("p", "The live plan will be made again, and may differ a little from this one."),
    nameField(user),
  ];
  openForm("Adopt this what-if", content, "Adopt", async ({ by }) => {
    await operator.sendTogether(view.data.events, by);
    page.showVersion(null);
  });
}
