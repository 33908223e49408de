// The page of a vehicle's crew.

import { button, h } from "./dom.js";
import { when } from "./format.js";
import { askNumbers, byName, choose } from "./forms.js";
import { nearest, pointAlong, sketch } from "./lines.js";
import { Locator } from "./locator.js";
import { Post } from "./post.js";
import { carriesPeople, length, task } from "./words.js";

const ON_THE_ROUTE_METRES = 50;
const AHEAD_METRES = 40; // A closure goes ahead of the vehicle, which can then still turn back.
const LEAST_WAIT_MS = 5 * 60000;
const CHANGES_SHOWN = 5; // The last ones, which include where to go next.
const REASONS = {
  nobody_there: "Nobody is there",
  no_access: "We cannot get to it",
  refused: "Refused, or not needed",
  other: "Another reason",
};

const nameOf = (stop) =>
  stop.calls.find(({ address }) => address && stop.name.startsWith("the call "))?.address ??
    stop.name;

export class CrewPage {
  subject = "Route";

  constructor(link, draw) {
    this.post = new Post(link, draw, ({ view, seen }) => ({ has: view?.mark, seen }));
    this.locator = new Locator(this.post, draw);
  }

  get title() {
    return `Vehicle ${this.post.id}`;
  }

  /** The stops that are left, less those whose reports the service has not counted yet. */
  get stops() {
    const { stops, outline } = this.post.stored.view;
    const counted = Date.parse(outline.last_visit) || -Infinity;
    const left = [...stops];
    for (const { type, time, at, action } of this.post.standing) {
      if (type !== "visit" || Date.parse(time) <= counted) continue;
      left.splice(0, left.findIndex((stop) => stop.at === at && stop.action === action) + 1);
    }
    return left;
  }

  get isOut() {
    const queued = this.post.stored.reports.filter(({ isSent }) => !isSent).map(({ event }) =>
      event.id
    );
    const said = this.post.standing.findLast(({ type, id }) =>
      type === "vehicle" && queued.includes(id)
    );
    return said ? said.status === "out" : this.post.stored.view.is_out;
  }

  /** A route with nothing new in it counts as seen once it has been on the screen. */
  shown() {
    const { view, seen } = this.post.stored;
    if (view.changes.length || document.hidden) return;
    this.post.store({ seen: view.outline });
    if (!seen) this.post.sync();
  }

  news() {
    const { changes } = this.post.stored.view;
    const acknowledge = () => {
      const { view } = this.post.stored;
      this.post.store({ seen: view.outline, view: { ...view, changes: [] } });
      this.post.onChange();
      this.post.sync();
    };
    return changes.length > 0 && h(
      "div.warning",
      h("h2", "Your route has changed"),
      h("ul", changes.slice(-CHANGES_SHOWN).map((text) => h("li", text))),
      changes.length > CHANGES_SHOWN && h("p", "There are more changes. Read the stops below."),
      button("OK, seen", acknowledge),
    );
  }

  work() {
    const [next, ...later] = this.isOut ? [] : this.stops;
    const idle = this.isOut ? "Out of service" : "No stops at the moment";
    const isWork = next && next.action !== "return";
    const failure = next && carriesPeople(next) || next?.action === "load"
      ? "Could not do it"
      : "Could not deliver";
    return [
      next
        ? this.#nextStop(next)
        : h("section.next", h("h2", idle), h("p", "Keep this page open.")),
      h(
        "section.buttons",
        next && button("Done", () => this.#done(), "primary"),
        isWork && button(failure, () => this.#failed()),
        button("Road blocked here", () => this.#blocked()),
        this.isOut
          ? button("Back in service", () => this.#setStatus("available", "Back in service"))
          : button("Broken down", () => this.#brokenDown(), "grave"),
        this.locator.button(),
      ),
      this.locator.problem && h("p.warning", this.locator.problem),
      next && this.#way(next),
      later.length > 0 &&
      h("section", h("h2", "After that"), h("ol", later.map((stop) => this.#laterStop(stop)))),
    ];
  }

  #time(moment) {
    return when(moment, this.post.now());
  }

  #waits(stop) {
    const until = stop.earliest && this.#time(stop.earliest);
    const shift = { rest: "Rest here", relief: "A relief crew takes over here" }[stop.new_shift];
    if (shift) return until ? `${shift}. Go on at ${until}.` : `${shift}.`;
    return until && Date.parse(stop.earliest) > this.post.now() && `Not before ${until}.`;
  }

  #nextStop(stop) {
    const { waits_until: reopens } = this.post.stored.view.outline;
    const isAhead = (moment, by = 0) => Date.parse(moment) > this.post.now() + by;
    const isFirst = stop.arrive === this.post.stored.view.stops[0].arrive;
    const warnings = [
      isAhead(reopens)
        ? `A road is closed. Do not leave before ${this.#time(reopens)}.`
        : isFirst && isAhead(stop.set_out, LEAST_WAIT_MS) &&
          `Leave at ${this.#time(stop.set_out)}.`,
      this.#waits(stop),
    ];
    const call = ({ address, contact, note }) => [
      address && address !== nameOf(stop) && h("p", address),
      contact &&
      h(
        "p",
        /^\+?[\d ().-]{5,}$/.test(contact) ? h("a", { href: `tel:${contact}` }, contact) : contact,
      ),
      note && h("p", h("q", note)),
    ];
    const due = stop.latest ? `, due by ${this.#time(stop.latest)}` : "";
    return h(
      "section.next",
      h("p", "Next stop"),
      h("h2", nameOf(stop)),
      h("p.task", task(stop)),
      stop.calls.map(call),
      h(
        "p",
        stop.km ? `${length(stop.km)}, ` : "Here, ",
        `planned for ${this.#time(stop.arrive)}${due}`,
      ),
      warnings.filter(Boolean).map((text) => h("p.warning", text)),
    );
  }

  #way(stop) {
    const step = ({ text, km }) => h("li", text, km > 0 && [" ", h("span.aside", length(km))]);
    return stop.km > 0 && h(
      "section",
      h("h2", "The way"),
      stop.line.length > 1 && sketch(stop.line, this.locator.latest),
      h("ol", stop.directions.map(step)),
      h("p.aside", `The stop is at ${stop.lat.toFixed(5)}, ${stop.lon.toFixed(5)}.`),
    );
  }

  #laterStop(stop) {
    const waits = this.#waits(stop);
    return h(
      "li",
      h("b", nameOf(stop)),
      h("p", `${this.#time(stop.arrive)} ${task(stop)}`),
      waits && h("p", waits),
    );
  }

  #visit({ at, action }, figures, text) {
    this.post.report({ type: "visit", vehicle: this.post.id, at, action, ...figures }, text);
    scrollTo(0, 0);
  }

  #done() {
    const [stop] = this.stops;
    const send = (figures) => this.#visit(stop, figures, `Done at ${nameOf(stop)}`);
    const title = `Done at ${nameOf(stop)}`;
    if (stop.action === "return") return choose(title, null, [["Send", () => send({ people: 0 })]]);
    const names = Object.keys(stop.pallets ?? {});
    if (names.length) {
      const fields = names.map((name) => ({
        label: `Pallets of ${name}`,
        value: stop.pallets[name],
      }));
      return askNumbers(title, fields, (numbers) => {
        // A load that is short of one commodity supplies that many fewer people.
        const share = Math.min(
          1,
          ...names.map((name, index) =>
            stop.pallets[name] ? numbers[index] / stop.pallets[name] : 1
          ),
        );
        send({ people: Math.floor(stop.people * share), pallets: byName(names, numbers) });
      });
    }
    const label = carriesPeople(stop) ? "How many people?" : "Supplies for how many people?";
    const fields = [{ label, value: stop.people }];
    if (carriesPeople(stop)) {
      fields.push({ label: "How many of them are serious?", value: stop.serious ?? 0 });
    }
    const problemWith = ([people, serious]) =>
      serious > people ? "That is more than all the people." : "";
    askNumbers(title, fields, ([people, serious]) => send({ people, serious }), problemWith);
  }

  #failed() {
    const [stop] = this.stops;
    const option = ([reason, label]) => [
      label,
      () => this.#visit(stop, { people: 0, failed_because: reason }, `Not done at ${nameOf(stop)}`),
    ];
    choose(`What went wrong at ${nameOf(stop)}?`, null, Object.entries(REASONS).map(option));
  }

  /** Offers the phone's position, and the streets of the way for a phone that gives none. */
  #blocked() {
    const { line = [], directions = [] } = this.stops[0] ?? {};
    const close = ([lat, lon], name) => {
      const closure = { type: "road", status: "closed", lat, lon, name, by: "crew" };
      this.post.report(closure, `${name ?? "The road"} is blocked`);
      scrollTo(0, 0);
    };
    const here = async () => {
      const point = await this.locator.reportOnce();
      if (!point) return choose("Which road is blocked?", this.locator.problem, streets);
      const { along, off } = nearest(line, point);
      close(off <= ON_THE_ROUTE_METRES ? pointAlong(line, along + AHEAD_METRES) : point);
    };
    const streets = directions.filter(({ km, turn }) => km && turn !== "off_road").map((step) => {
      const middle = nearest(line, [step.lat, step.lon]).along + 500 * step.km;
      return [step.street ?? step.text, () => close(pointAlong(line, middle), step.street)];
    });
    const text = "It is closed to every vehicle, and you get a new route.";
    choose("Which road is blocked?", text, [
      ...this.locator.isOffered ? [["Just ahead of me", here]] : [],
      ...streets,
    ]);
  }

  #brokenDown() {
    const send = () => {
      this.#setStatus("out", "Broken down");
      if (this.locator.isOffered) this.locator.reportOnce();
    };
    choose("Broken down?", "Your stops go to other vehicles.", [["Yes, we cannot drive", send]]);
  }

  #setStatus(status, text) {
    this.post.report({ type: "vehicle", vehicle: this.post.id, status, by: "crew" }, text);
  }
}
