// Asks what the plan would be under other facts.

import { numberField, openForm } from "./dialog.js";
import { h } from "./dom.js";
import { amount, count } from "./format.js";
import { PLANNERS } from "./planners.js";
import { Refusal } from "./service.js";

const ANSWER_SECONDS = 100;

const settingLabel = (name) => {
  const [planner, key] = name.split(".");
  return key === "count" ? "Number of PODs" : `Budget for ${planner === "pods" ? "PODs" : planner}`;
};

/**
 * `question` holds `closures`, each a target with a name, and the `values` of the last form.
 * `show` gets the plan's data, the question as it now is, and that question in words.
 */
export function askWhatIf({ service, incident, search }, { closures = [], values = {} }, show) {
  const jobs = incident.planners.filter((name) =>
    [...incident.vehicles.values()].some(({ job }) => job === name)
  );
  const content = [
    h("p", null, "See what the plan would be. Nothing is stored or published."),
    closures.map(({ kind, name }, at) =>
      h(
        "label.tick",
        null,
        h("input", { type: "checkbox", name: `closure ${at}`, checked: true }),
        `Close the ${kind} ${name}`,
      )
    ),
    search.field("Close a bridge or a site (for a road, click it on the map)", "another", [
      "bridge",
      "site",
    ]),
    Object.entries(incident.what_if_settings).map(([name, now]) =>
      numberField(`${settingLabel(name)} (now ${now === null ? "no limit" : amount(now)})`, name, {
        required: false,
        step: "any",
        value: values[name],
      })
    ),
    jobs.map((job) =>
      numberField(`More vehicles for ${PLANNERS[job].title.toLowerCase()}`, job, {
        required: false,
        max: 50,
        value: values[job],
      })
    ),
  ];

  async function submit(given, isWanted) {
    const closed = closures.filter((_, at) => given[`closure ${at}`]);
    if (given.another) {
      const found = search.find(given.another, ["bridge", "site"]);
      if (!found) throw new Refusal(`no bridge or site is called ${given.another}`);
      closed.push(found);
    }
    const numbers = (names) =>
      names.filter((name) => given[name] !== "").map((name) => [name, Number(given[name])]);
    const [settings, vehicles] = [
      numbers(Object.keys(incident.what_if_settings)),
      numbers(jobs).filter(([, more]) => more),
    ];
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
