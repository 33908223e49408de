// The queue of open calls. The service sorts it, and gives private details only to operators.

import { addressOf, mergeCall, placeCall, takeCall, whoWaits } from "./call_forms.js";
import { button, fill, h } from "./dom.js";
import { capital, count, duration, minutesBetween, planText, when } from "./format.js";
import { latLonOf } from "./incident.js";

const GRAVE = ["serious", "urgent"];

export class CallQueue {
  #queue = { calls: [], total: 0, unplaced: { calls: 0, people: 0 } };
  #isFetching = false;

  constructor(page) {
    this.page = page;
  }

  /** If the service does not answer, the queue stays as it was, under the page's own warning. */
  async refresh() {
    if (this.#isFetching) return;
    this.#isFetching = true;
    this.#queue = await this.page.service.get("calls").catch(() => this.#queue);
    this.#isFetching = false;
    const { tabs, map } = this.page;
    tabs.badge("Calls", this.#queue.total);
    if (tabs.current === "Calls") tabs.draw();
    if (map.selected) map.showCard();
  }

  /** A headline figure, while any call has no position. */
  figures() {
    const { calls, people } = this.#queue.unplaced;
    const note = `${people === 1 ? "person" : "people"}, in ${count(calls, "call")}`;
    return calls ? [{ label: "Unplaced", value: people, note, alarming: true }] : [];
  }

  show(parent) {
    const { calls, total } = this.#queue;
    const notices = this.page.live.plan.notices.filter(({ kind }) => kind === "likely_duplicates");
    const alike = new Set(notices.flatMap(({ ids }) => ids ?? []));
    const rest = total - calls.length;
    fill(
      parent,
      calls.length
        ? h("ol.items", calls.map((call) => this.#row(call, alike.has(call.id))))
        : h("p.empty", "No call is open."),
      rest > 0 && h("p.empty", `And ${count(rest, "less urgent call")}.`),
    );
  }

  /** For the card of whatever is selected on the map: the details of its call, if it is one. */
  cardLines({ kind, id }) {
    return kind === "place" && this.#call(id)?.details?.map(detailLines);
  }

  callButton(target) {
    const take = () => {
      const { lat, lng } = L.latLng(latLonOf(this.page.live.locate(target))).wrap();
      takeCall(this.page, { lat, lon: lng });
    };
    return this.page.user.may_act && target.kind !== "vehicle" && button("Take a call here", take);
  }

  #call(id) {
    return this.#queue.calls.find((call) => call.id === id);
  }

  #nameOf(id) {
    const name = this.page.live.nameOf(id);
    return name === id ? planText(`A call (${id})`) : name;
  }

  #row(call, isAlike) {
    const { page } = this;
    const { id, position, urgency, merged } = call;
    const { now } = page.status;
    const act = (text, form, kind = "link") => {
      const open = () => this.#call(id) && form(page, this.#call(id), this.#queue.calls);
      return page.user.may_act && button(text, open, kind, `${text} ${id}`);
    };
    const where = addressOf(call) ?? this.#nameOf(id);
    const hasOthers = this.#queue.calls.some((each) => each.id !== id && each.need === call.need);
    const isGrave = GRAVE.includes(urgency) || !position;
    const priority = ["urgent", "high"].includes(urgency) && `${capital(urgency)}: `;
    return h(
      isGrave ? "li.item.call.urgent" : "li.item.call",
      h("h2", priority, whoWaits(call)),
      h("span.waited", `waiting ${duration(minutesBetween(call.since, now))}`),
      h("p", position ? button(where, () => this.#select(id), "sentence", `call ${id}`) : where),
      h("p.help", this.#help(call)),
      call.details?.map(({ contact, note }) => detailLines({ contact, note })),
      call.is_erased && h("p.aside", "Its details are erased, or their key is missing."),
      merged.length > 0 && h("p.aside", `Merged with ${count(merged.length, "other call")}.`),
      isAlike && h("p.refused", "Another call may be about the same people."),
      h(
        "div.buttons",
        position ? act("Move", placeCall) : act("Place it", placeCall, "primary"),
        hasOthers && act("Merge", mergeCall, isAlike ? "primary" : "link"),
      ),
    );
  }

  #help({ position, vehicle, arrive, unserved, need }) {
    if (!position) return h("b.refused", "Not on the map, so nobody is sent yet.");
    const coming = vehicle &&
      h(
        "b",
        `${this.page.live.vehicleName(vehicle)} is due at ${when(arrive, this.page.status.now)}.`,
      );
    if (unserved) return [coming, " ", h("b.refused", planText(unserved))];
    if (coming) return coming;
    return ["pod", "shelter"].includes(need) ? "Counted at the nearest place." : "No vehicle yet.";
  }

  #select(id) {
    const { map, shown, incident } = this.page;
    const at = incident.project(...this.#call(id).position);
    map.select(shown.places.has(id) ? { kind: "place", id } : { kind: "point", at });
  }
}

const detailLines = ({ address, contact, note }) => [
  address && h("p", address),
  (contact || note) && h("p.details", contact, note && h("q", note)),
];
