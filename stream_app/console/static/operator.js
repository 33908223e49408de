// What an operator can do: overrides, reports, and the undoing of each.

import { latLonOf } from "./incident.js";
import { choice, explain, field, openForm, toast } from "./dialog.js";
import { button, fill, h, remembered } from "./dom.js";
import { reportKinds } from "./field_reports.js";
import { count, distance, planText, when } from "./format.js";

/** With tokens, the service knows who acts. */
const nameField = (user) =>
  !user.name && field("Your name", "by", {
    required: true,
    maxlength: 200,
    value: remembered("operator"),
    autocomplete: "name",
  });

export class Operator {
  /** Ids of this console's overrides whose refusal, if one comes, has not been announced. */
  #awaited = new Set();

  /** `page` gives the service, the live view and status, and `refresh`. */
  constructor(page) {
    this.page = page;
  }

  /** What stands against a target, and the buttons for it. */
  controls(target) {
    const { kind, id } = target;
    const about = ({ event }) => event[kind] === id || (kind === "place" && event.at === id);
    const inForce = id
      ? this.page.status.actions.filter((action) => action.undo && about(action))
      : [];
    const has = (name) => inForce.some(({ event }) => event.action === name);
    const buttons = { site: this.#forSite, place: this.#forPlace, vehicle: this.#forVehicle }[kind]
      ?.call(this, id, has);
    return {
      inForce: inForce.map((action) => h("p.standing", null, this.#summary(action))),
      buttons: this.page.user.may_act &&
        [buttons, kind !== "vehicle" && button("File a report", () => this.report(target))],
    };
  }

  showActions(parent) {
    const { actions, now } = this.page.status;
    const row = (action) =>
      h(
        "li.item",
        null,
        h("h2", null, when(action.event.time, now)),
        h("p", null, this.#summary(action)),
      );
    const none = [
      "No overrides or reports from operators yet.",
      this.page.user.may_act && " Select something on the map to act on it.",
    ];
    fill(parent, actions.length ? h("ol.items", null, actions.map(row)) : h("p.empty", null, none));
  }

  announceRefusals(plan) {
    for (const { event, text } of plan.notices) {
      if (this.#awaited.delete(event)) toast(h("b", null, "Not honoured. "), planText(text));
    }
  }

  approveAll() {
    const { plan } = this.page.live;
    const sites = plan.pods.sites.filter((site) => site.commits_at && site.opens_day <= plan.day);
    const events = () => sites.map(({ site }) => ({ action: "approve_site", site }));
    this.#decide(
      `Approve ${count(sites.length, "POD")}`,
      "They are committed at once, with their assignments.",
      "Approve",
      events,
    );
  }

  report(target) {
    const { live: view } = this.page;
    const { lat, lon } = latLonOf(view.locate(target));
    const position = {
      lat: Number(lat.toFixed(6)),
      lon: Number((lon - 360 * Math.round(lon / 360)).toFixed(6)),
    };
    const kinds = reportKinds(target, view, position);
    const own = h("div", null, kinds[0].fields());
    const onchange = (event) => own.replaceChildren(...kinds[event.target.value].fields());
    const where = target.kind === "place" || target.kind === "site"
      ? view.nameOf(target.id, target.kind)
      : `${position.lat}, ${position.lon}`;
    const content = [
      h("p", null, `At ${where}.`),
      choice("What", "kind", kinds.map(({ words }, at) => [at, words]), { onchange }),
      own,
      nameField(this.page.user),
    ];
    openForm("File a report", content, "File it", async ({ kind, by, ...values }) => {
      const given = Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""));
      await this.#send([{ ...kinds[kind].event, ...given }], by);
    });
  }

  #forSite(site, has) {
    const { live: view } = this.page;
    const { name, kind, pod } = view.site(site);
    const isPod = kind === "pod" && view.plan.pods;
    const decision = (verb, action, effect) =>
      button(verb, () => this.#decide(`${verb} ${name}`, effect, verb, () => [{ action, site }]));
    return [
      pod?.state === "proposed" &&
      decision(
        "Approve",
        "approve_site",
        `It is committed at once to open on day ${pod.opens_day}.`,
      ),
      isPod && !has("force_site") &&
      !(pod?.state === "open" && pod.opens_day <= view.plan.day) &&
      decision(
        "Force open",
        "force_site",
        "It opens today, and the rest of the plan makes room for its cost.",
      ),
      !has("forbid_site") &&
      decision(
        "Forbid",
        "forbid_site",
        "No plan uses it until this is undone, whatever has been promised.",
      ),
    ];
  }

  #forPlace(id) {
    const { live: view } = this.page;
    const place = view.locate({ kind: "place", id });
    if (!place) return [];
    const toPod = () => {
      const km = (site) => L.latLng(place.lat, place.lon).distanceTo([site.lat, site.lon]) / 1000;
      const sites = [...view.sites.values()].filter(({ kind }) => kind === "pod").sort((a, b) =>
        km(a) - km(b)
      );
      const options = sites.slice(0, 40).map((
        site,
      ) => [site.id, `${site.name}, ${distance(km(site))} direct, ${site.use ?? "unused"}`]);
      const effect =
        "It goes to this POD and no other, and gets room there first. An unused site opens for it.";
      this.#decide(
        `Pin ${place.name} to a POD`,
        effect,
        "Pin",
        ({ site }) => [{ action: "pin_place", place: id, site }],
        choice("POD", "site", options),
      );
    };
    const fleet = place.needs?.find(({ need }) => need === "delivery" || need === "evacuation")
      ?.need;
    const toVehicle = () => {
      const trucks = [...view.incident.vehicles.values()].filter(({ job }) => job === fleet);
      trucks.sort((a, b) => view.routes.has(b.id) - view.routes.has(a.id));
      const options = trucks.map((
        truck,
      ) => [truck.id, view.routes.has(truck.id) ? truck.id : `${truck.id}, with no route`]);
      this.#decide(
        `Pin the stop at ${place.name}`,
        "Only this vehicle makes it.",
        "Pin",
        ({ vehicle }) => [{ action: "pin_stop", at: id, vehicle }],
        choice("Vehicle", "vehicle", options),
      );
    };
    return [
      view.plan.pods && view.incident.places.has(id) && button("Pin to a POD", toPod),
      fleet && button("Pin to a vehicle", toVehicle),
    ];
  }

  #forVehicle(vehicle, has) {
    const takeOut = () =>
      this.#decide(
        `Take ${vehicle} out`,
        "Its work goes to other vehicles until this is undone.",
        "Take out",
        () => [{ action: "take_out_vehicle", vehicle }],
      );
    return !has("take_out_vehicle") && button("Take out", takeOut);
  }

  #decide(title, effect, verb, eventsFor, ...more) {
    const content = [
      h("p", null, effect),
      more,
      nameField(this.page.user),
      field("Reason, if any", "reason", { maxlength: 1000 }),
    ];
    openForm(
      title,
      content,
      verb,
      (values) =>
        this.#send(
          eventsFor(values).map((event) => ({
            type: "override",
            ...event,
            reason: values.reason || null,
          })),
          values.by,
        ),
    );
  }

  async #send(events, by, isUndoing = false) {
    remembered("operator", by);
    const ids = [];
    for (const event of events) {
      ids.push((await this.page.service.post("actions", { ...event, by })).id);
    }
    for (const id of ids) this.#awaited.add(id);
    const undo = () =>
      this.#undo(this.page.status.actions.filter(({ event }) => ids.includes(event.id)));
    toast("Recorded. The plan will follow. ", !isUndoing && button("Undo", undo, "link"));
    await this.page.refresh();
  }

  #undo(actions) {
    const events = actions.filter(({ undo }) => undo).map(({ undo }) => undo);
    if (!events.length) return;
    const { user } = this.page;
    const name = user.name ?? remembered("operator");
    if (name) {
      this.#send(events, name, true).catch((error) => toast(explain(error)));
    } else {
      const content = [h("p", null, `${actions[0].text}.`), nameField(user)];
      openForm("Undo", content, "Undo", ({ by }) => this.#send(events, by, true));
    }
  }

  #summary(action) {
    const { event, text, undo } = action;
    const refusal = this.page.live.plan.notices.find((notice) => notice.event === event.id);
    return [
      refusal ? [h("b.refused", null, "Not honoured: "), planText(refusal.text)] : `${text}.`,
      event.reason && h("q", null, event.reason),
      undo && this.page.user.may_act &&
      [
        " ",
        h("button.link", {
          "data-key": event.id,
          "aria-label": `Undo: ${text}`,
          onclick: () => this.#undo([action]),
        }, "Undo"),
      ],
    ];
  }
}
