// What an operator can do: overrides, reports, edits, and the undoing of each.

import { latLonOf } from "./incident.js";
import { choice, explain, field, openForm, toast } from "./dialog.js";
import { button, fill, h, storedValue } from "./dom.js";
import { reportKinds } from "./field_reports.js";
import { planText, when } from "./format.js";

/** Returns a field for the operator's name, unless a token already gives the name. */
export function nameField(user) {
  const limits = { required: true, maxlength: 200, autocomplete: "name" };
  return !user.name && field("Your name", "by", { ...limits, value: storedValue("operator") });
}

export class Operator {
  /** Ids of this console's overrides whose refusal, if one comes, has not been announced. */
  #sentIds = new Set();

  /** `page` gives the service, the live view and status, and `refresh`. */
  constructor(page) {
    this.page = page;
  }

  /** The actions in force on a target, and the buttons for it. */
  controls(target) {
    const { kind, id } = target;
    const { live: view, status, user } = this.page;
    const about = ({ event }) => event[kind] === id || (kind === "place" && event.at === id);
    const inForce = id ? status.actions.filter((action) => action.undo && about(action)) : [];
    const forAnyPlanner = { site: this.#forSite, place: this.#forPlace, vehicle: this.#forVehicle };
    return {
      inForce: inForce.map((action) => h("p.in-force", this.#summary(action))),
      buttons: user.may_act && [
        view.planners.map((planner) => planner.overrides(target, view, this)),
        forAnyPlanner[kind]?.call(this, id, view),
        kind !== "vehicle" && button("File a report", () => this.report(target)),
      ],
    };
  }

  isInForce(action, field, id) {
    const matches = ({ event, undo }) => undo && event.action === action && event[field] === id;
    return this.page.status.actions.some(matches);
  }

  /** Asks before it sends the overrides. What is entered in `fields` is added to each. */
  confirm(title, effect, verb, overrides, ...fields) {
    const why = field("Reason, if any", "reason", { maxlength: 1000 });
    const content = [h("p", effect), fields, nameField(this.page.user), why];
    openForm(title, content, verb, ({ by, reason, ...entered }) => {
      const shared = { type: "override", reason: reason || null, ...entered };
      return this.send(overrides.map((each) => ({ ...each, ...shared })), by);
    });
  }

  clearAlarm(id, text) {
    const effect = h("p", "Clear it only once somebody has answered it.");
    const content = [h("p", text), effect, nameField(this.page.user)];
    const clear = ({ by }) => this.send([{ type: "withdrawal", id }], by, true);
    openForm("Clear the alarm", content, "Clear", clear);
  }

  writeNote() {
    const about = "It goes in the situation report, and changes no plan. Viewers can read it, so " +
      "leave out callers' details.";
    const limits = { name: "text", required: true, maxlength: 1000, rows: 5 };
    const text = h("label.field", "Note", h("textarea", limits));
    const save = async ({ by, text }) => {
      await this.send([{ type: "shift_note", text }], by);
      toast("The note is saved. It is listed under Actions.");
    };
    const content = [h("p", about), text, nameField(this.page.user)];
    openForm("A note for the next shift", content, "Save", save);
  }

  siteButton({ id: site, name }, verb, action, effect) {
    return button(verb, () => this.confirm(`${verb} ${name}`, effect, verb, [{ action, site }]));
  }

  showActions(parent) {
    const { actions, now } = this.page.status;
    const time = ({ event }) => h("h2", when(event.time, now));
    const row = (action) => h("li.item", time(action), h("p", this.#summary(action)));
    const none = [
      "No overrides, edits, reports or notes from operators yet.",
      this.page.user.may_act && " Select something on the map to act on it.",
    ];
    fill(parent, actions.length ? h("ol.items", actions.map(row)) : h("p.empty", none));
  }

  announceRefusals(plan) {
    for (const { event, text } of plan.notices) {
      if (this.#sentIds.delete(event)) toast(h("b", "Not honoured. "), planText(text));
    }
  }

  report(target) {
    const { live: view } = this.page;
    const { lat, lng } = L.latLng(latLonOf(view.locate(target))).wrap();
    const position = { lat: Number(lat.toFixed(6)), lon: Number(lng.toFixed(6)) };
    const kinds = reportKinds(target, view, position, this.page.status.now);
    const own = h("div", kinds[0].fields);
    const onchange = (event) => own.replaceChildren(...kinds[event.target.value].fields);
    const where = target.kind === "place" || target.kind === "site"
      ? view.nameOf(target.id, target.kind)
      : `${position.lat}, ${position.lon}`;
    const content = [
      h("p", `At ${where}.`),
      choice("What", "kind", kinds.map(({ label }, at) => [at, label]), { onchange }),
      own,
      nameField(this.page.user),
    ];
    openForm("File a report", content, "File it", async ({ kind, by, ...values }) => {
      const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
      await this.send([{ ...kinds[kind].event, ...given }], by);
    });
  }

  #forSite(id, view) {
    const effect = "No plan uses it until this is undone, whatever has been promised.";
    return !this.isInForce("forbid_site", "site", id) &&
      this.siteButton(view.site(id), "Forbid", "forbid_site", effect);
  }

  #forPlace(id, view) {
    const place = view.places.get(id);
    const planner = place?.needs.find((need) => need.planner.canPinStops)?.planner;
    const pin = () => {
      const options = [...view.incident.vehicles.values()]
        .filter(({ job }) => job === planner.name)
        .sort((a, b) => view.routes.has(b.id) - view.routes.has(a.id))
        .map((
          { id },
        ) => [id, view.vehicleName(id) + (view.routes.has(id) ? "" : ", with no route")]);
      const [title, effect] = [`Pin the stop at ${place.name}`, "Only this vehicle makes it."];
      const vehicle = choice("Vehicle", "vehicle", options);
      this.confirm(title, effect, "Pin", [{ action: "pin_stop", at: id }], vehicle);
    };
    return planner && button("Pin to a vehicle", pin);
  }

  #forVehicle(vehicle, view) {
    const effect = "Its work goes to other vehicles until this is undone.";
    const override = { action: "take_out_vehicle", vehicle };
    const title = `${view.vehicleName(vehicle)}: take it out of service`;
    const takeOut = () => this.confirm(title, effect, "Take out", [override]);
    return !this.isInForce(override.action, "vehicle", vehicle) && button("Take out", takeOut);
  }

  async send(events, by, isUndoing = false) {
    storedValue("operator", by);
    const ids = [];
    for (const event of events) {
      ids.push((await this.page.service.post("actions", { ...event, by })).id);
    }
    await this.#confirmSent(ids, isUndoing);
  }

  /** Sends events as one action: all are stored or none, and one undo takes them all back. */
  async sendTogether(events, by) {
    storedValue("operator", by);
    const actions = events.map((event) => ({ ...event, by }));
    await this.#confirmSent([(await this.page.service.post("batches", { actions })).id]);
  }

  async #confirmSent(ids, isUndoing) {
    for (const id of ids) this.#sentIds.add(id);
    const undo = () =>
      this.#undo(
        this.page.status.actions.filter(({ event }) => ids.includes(event.id.split("#")[0])),
      );
    toast("Recorded. The plan will follow. ", !isUndoing && button("Undo", undo, "link"));
    await this.page.refresh();
  }

  #undo(actions) {
    const events = actions.filter(({ undo }) => undo).map(({ undo }) => undo);
    if (!events.length) return;
    const { user } = this.page;
    const name = user.name ?? storedValue("operator");
    if (name) {
      this.send(events, name, true).catch((error) => toast(explain(error)));
    } else {
      const content = [h("p", `${actions[0].text}.`), nameField(user)];
      openForm("Undo", content, "Undo", ({ by }) => this.send(events, by, true));
    }
  }

  #summary(action) {
    const { event, text, undo } = action;
    const refusal = this.page.live.plan.notices.find((notice) => notice.event === event.id);
    const about = { "data-key": event.id, "aria-label": `Undo: ${text}` };
    const undoButton = h("button.link", { ...about, onclick: () => this.#undo([action]) }, "Undo");
    const quoted = event.reason ?? event.text;
    return [
      refusal ? [h("b.refused", "Not honoured: "), planText(refusal.text)] : `${planText(text)}.`,
      quoted && h("q", quoted),
      undo && this.page.user.may_act && [" ", undoButton],
    ];
  }
}
