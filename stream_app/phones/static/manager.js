// The page of a site's manager.

import { button, h } from "./dom.js";
import { date, number, people, when } from "./format.js";
import { askNumbers, byName, choose } from "./forms.js";
import { Post } from "./post.js";
import { palletList, task } from "./words.js";

const STATES = { open: "Open", proposed: "Proposed, not open yet", later: "Opens on a later day" };

export class ManagerPage {
  subject = "Page";

  constructor(link, draw) {
    this.post = new Post(link, draw);
  }

  get title() {
    return this.post.stored.view?.name ?? this.post.id;
  }

  shown() {}

  news() {}

  /** The later of what the service holds and what this phone has reported today. */
  #latest(held, isWanted) {
    const today = date(this.post.now());
    const own = this.post.standing.findLast((event) =>
      isWanted(event) && date(event.time) === today
    );
    return own && !(Date.parse(held?.time) > Date.parse(own.time)) ? own : held;
  }

  get #report() {
    return this.#latest(this.post.stored.view.report, ({ type }) => type === "site");
  }

  work() {
    const { pod, served, report, runs_out: runsOut, arrivals } = this.post.stored.view;
    const time = (moment) => when(moment, this.post.now());
    const hasStock = (event) => (event?.stock ?? null) !== null;
    const count = this.#latest(served, ({ type }) => type === "headcount");
    const left = this.#latest(hasStock(report) ? report : null, hasStock);
    const stock = left &&
      (typeof left.stock === "object"
        ? palletList(left.stock)
        : `enough for ${people(left.stock)}`);
    const isClosed = this.#report?.status === "closed";
    const arrival = (stop) =>
      h("li", h("b", `${time(stop.arrive)} ${stop.vehicle}`), h("p", task(stop)));
    return [
      h(
        "section.next",
        h("h2", isClosed ? "Closed" : STATES[pod?.state] ?? "Not a POD in the plan"),
        pod && !isClosed && h("p", `Planned today: ${people(pod.people)}`),
        h(
          "p.task",
          count
            ? `Served: ${number(count.people)}, at ${time(count.time)}`
            : "Served: not counted yet",
        ),
        h("p", left ? `Stock at ${time(left.time)}: ${stock}` : "Stock: no new count"),
        runsOut && h("p.warning", `Stock is expected to run out at ${time(runsOut)}.`),
      ),
      h(
        "section.buttons",
        button("People served", () => this.#countPeople(count), "primary"),
        button("Stock left", () => this.#countStock()),
        isClosed
          ? button("Open again", () => this.#reportSite({ status: "open" }, "Open again"))
          : button("Close the site", () => this.#close(), "grave"),
      ),
      arrivals.length > 0 &&
      h("section", h("h2", "Vehicles to expect"), h("ul", arrivals.map(arrival))),
    ];
  }

  /** A site's report replaces the last, so it repeats the status and capacity that it keeps. */
  #reportSite(changes, text) {
    const { status = "open", capacity } = this.#report ?? {};
    this.post.report({
      type: "site",
      site: this.post.id,
      status,
      capacity,
      by: "manager",
      ...changes,
    }, text);
  }

  #countPeople(last) {
    const fields = [{ label: "How many in all, so far today?", value: last?.people }];
    const send = ([total]) =>
      this.post.report(
        { type: "headcount", site: this.post.id, people: total },
        `${people(total)} served`,
      );
    askNumbers("People served", fields, send);
  }

  #countStock() {
    const { commodities } = this.post.stored.view;
    const labels = commodities.length
      ? commodities.map((name) => `Pallets of ${name}`)
      : ["Enough for how many people?"];
    const send = (numbers) =>
      this.#reportSite(
        { stock: commodities.length ? byName(commodities, numbers) : numbers[0] },
        "Stock counted",
      );
    askNumbers("Stock left", labels.map((label) => ({ label })), send);
  }

  #close() {
    const text = "Its people are sent to other sites. Do not use this to close for the night.";
    const send = () => this.#reportSite({ status: "closed" }, "Site closed");
    choose("Close the site?", text, [["Yes, it cannot work", send]]);
  }
}
