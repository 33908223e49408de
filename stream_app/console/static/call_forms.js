// The forms that take a call, place it on the map, and merge it with another.

import { choice, field, openForm } from "./dialog.js";
import { h } from "./dom.js";
import { callKinds, newRequestId } from "./field_reports.js";
import { count, distance, people } from "./format.js";
import { LocationPicker } from "./location_picker.js";
import { nameField } from "./operator.js";
import { Refusal } from "./service.js";

const CLOSE_KM = 0.1;
const MOST_TO_MERGE_WITH = 20;

export const addressOf = (call) => call.details?.find(({ address }) => address)?.address;

/** Says who waits for what: "2 serious casualties" or "4 people need a delivery". */
export function whoWaits({ need, people: total, serious }) {
  if (need !== "evacuation") {
    const thing = { pod: "a POD", delivery: "a delivery" }[need] ?? need;
    return `${people(total)} ${total === 1 ? "needs" : "need"} ${thing}`;
  }
  if (serious > 0 && serious < total) return `${total} casualties (${serious} serious)`;
  const severity = serious > 0 ? "serious" : "slight";
  return count(total, `${severity} casualty`, `${severity} casualties`);
}

export function takeCall(page, position = null) {
  // The id is made once, so that sending the form again cannot count the people twice.
  const kinds = callKinds(page.incident, { request: newRequestId(page.status.now) });
  const picker = new LocationPicker(page, { position });
  const own = h("div.counts", kinds[0].fields);
  const onchange = ({ target }) => own.replaceChildren(...kinds[target.value].fields);
  const content = h(
    "div.call-form",
    h("div", picker.elements),
    h(
      "div",
      choice("What", "kind", kinds.map(({ label }, at) => [at, label]), { onchange }),
      own,
      field("Contact", "contact", { maxlength: 2000, autocomplete: "off" }),
      h("label.field", "Note for the crew", h("textarea", { name: "note", maxlength: 2000 })),
      h("p.aside", "Only operators and the crew that is sent see the address, contact and note."),
      nameField(page.user),
    ),
  );
  openForm("Take a call", content, "Take the call", async ({ kind, by, match: _, ...values }) => {
    if (!picker.position && !values.address.trim()) {
      throw new Refusal("give an address, or click the map");
    }
    if (![values.people, values.serious, values.slight].some((number) => number > 0)) {
      throw new Refusal("say how many people need help");
    }
    const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
    await page.operator.send([{ ...kinds[kind].event, ...given, ...picker.position }], by);
    page.tabs.open("Calls");
  });
  picker.start();
}

export function placeCall(page, call) {
  const position = call.position && { lat: call.position[0], lon: call.position[1] };
  const picker = new LocationPicker(page, { address: addressOf(call), position });
  const said = (call.details ?? []).flatMap(({ contact, note }) => [contact, note]).filter(Boolean);
  const about = h("p", [whoWaits(call), ...said].join(" · "));
  const content = [about, picker.elements, nameField(page.user)];
  openForm("Place the call", content, "Place it here", async ({ by }) => {
    if (!picker.position) throw new Refusal("choose a match, or click the map");
    const override = { type: "override", action: "place_call", at: call.id, ...picker.position };
    await page.operator.send([override], by);
  });
  picker.start();
}

/** Offers the other calls for the same need, nearest first. */
export function mergeCall(page, call, calls) {
  const kmTo = ({ position }) =>
    position && call.position ? L.latLng(position).distanceTo(call.position) / 1000 : Infinity;
  const others = calls.filter(({ id, need }) => id !== call.id && need === call.need)
    .sort((a, b) => d3.ascending(kmTo(a), kmTo(b))).slice(0, MOST_TO_MERGE_WITH);
  const describe = (each) => `${whoWaits(each)}, ${addressOf(each) ?? each.id}`;
  const gap = (km) => km < CLOSE_KM ? "Close by: " : km < Infinity ? `${distance(km)} away: ` : "";
  const option = (each, at) => [at, gap(kmTo(each)) + describe(each)];
  // Keeping the graver count means that a merge cannot leave the worst cases out.
  const graver = (a, b) =>
    Boolean(b.position) - Boolean(a.position) || b.serious - a.serious || b.people - a.people ||
    Boolean(b.vehicle) - Boolean(a.vehicle);
  const pair = (at) => [call, others[at]].sort(graver);
  const effect = h("p.in-force", { role: "status" });
  const explain = (at) => {
    const [kept, dropped] = pair(at).map(describe);
    effect.textContent = `Kept: ${kept}. No longer counted: ${dropped}. The crew gets both notes.`;
  };
  const onchange = ({ target }) => explain(target.value);
  explain(0);
  const content = [
    h("p", `${describe(call)}.`),
    choice("The same people as", "other", others.map(option), { onchange }),
    effect,
    nameField(page.user),
  ];
  openForm("Merge two calls", content, "Merge them", ({ other, by }) => {
    const [into, at] = pair(other).map(({ id }) => id);
    return page.operator.send([{ type: "override", action: "merge_call", at, into }], by);
  });
}
