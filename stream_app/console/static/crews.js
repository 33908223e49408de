// Which crews have seen their latest route, and the links that open a phone's page.

import { explain, openDialog, openForm, toast } from "./dialog.js";
import { button, fill, h } from "./dom.js";
import { duration } from "./format.js";

const REFRESH_SECONDS = 3;
// Those who need a call on the radio come first.
const STATES = {
  not_received: "Its latest route has not reached the phone.",
  received: "Its latest route is on the phone, but the crew has not seen it yet.",
  no_contact: "No phone has asked for its route.",
  seen: "The crew has seen its latest route.",
};
const ORDER = Object.keys(STATES);
const isBehind = ({ state }) => ["not_received", "received"].includes(state);

function describe(crew) {
  const heard = crew.age >= 60 && ` The phone was last in touch ${duration(crew.age / 60)} ago.`;
  return h(isBehind(crew) ? "p.refused" : "p", STATES[crew.state], heard);
}

export class Crews {
  #crews = [];
  #nextRefresh = 0;

  constructor(page) {
    this.page = page;
    this.service = page.service.forPhones();
  }

  async refresh() {
    if (Date.now() < this.#nextRefresh) return;
    this.#nextRefresh = Infinity;
    this.#crews = await this.service.get("crews").catch(() => this.#crews);
    this.#nextRefresh = Date.now() + 1000 * REFRESH_SECONDS;
    const { lowerTabs } = this.page;
    lowerTabs.badge("Crews", this.#crews.filter(isBehind).length);
    if (lowerTabs.current === "Crews") lowerTabs.draw();
  }

  show(parent) {
    const { live, map } = this.page;
    const row = (crew) => {
      const target = { kind: "vehicle", id: crew.vehicle };
      const name = button(live.vehicleName(target.id), () => map.select(target), "link");
      return h("li.item", h("h2", name), describe(crew), this.linkButton(target, "link"));
    };
    const crews = this.#crews.toSorted((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
    fill(
      parent,
      crews.length ? h("ol.items", crews.map(row)) : h("p.empty", "No vehicle has a route."),
    );
  }

  cardLine({ kind, id }) {
    const crew = kind === "vehicle" && this.#crews.find(({ vehicle }) => vehicle === id);
    return crew && describe(crew);
  }

  linkButton({ kind, id }, look = "plain") {
    const { user, live } = this.page;
    const hasAPage = kind === "vehicle" || (kind === "site" && live.site(id).kind === "pod");
    const open = () => this.#showLink({ kind, id }).catch((error) => toast(explain(error)));
    return user.may_act && hasAPage && button("Phone link", open, look, `link ${id}`);
  }

  async #showLink(post) {
    const { link, qr_code: src } = await this.service.post("links", post);
    const who = post.kind === "vehicle"
      ? `the crew of ${post.id}`
      : `the manager of ${this.page.live.site(post.id).name}`;
    const revoke = () => {
      dialog.close();
      const text = h(
        "p",
        "Every phone and printed code for it stops working. You can then give out a new link.",
      );
      openForm(`Revoke the link for ${who}`, text, "Revoke", async () => {
        await this.service.post("revocations", post);
        toast(`The link for ${who} is revoked.`);
      });
    };
    const isLocal = /^(localhost|127\.|\[::1\])/.test(location.hostname);
    const copy = { readonly: true, value: link, onfocus: ({ target }) => target.select() };
    const dialog = openDialog(
      `Phone link for ${who}`,
      h("p", "Let them scan this, or send them the link. Whoever has it can report in their name."),
      isLocal &&
        h("p.refused", "A phone cannot reach this address. Open the console at one that it can."),
      h("img", { src, alt: "The link as a QR code", width: 260, height: 260 }),
      h("label.field", "Link", h("input", copy)),
      h(
        "div.buttons",
        this.page.user.name && button("Revoke…", revoke),
        button("Close", () => dialog.close()),
      ),
    );
  }
}
