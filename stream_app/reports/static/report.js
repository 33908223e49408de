// What both reports are made of: their packed data, and a map with its figures and lists.

import { Incident } from "./incident.js";
import { attentionItems, showAttention } from "./attention.js";
import { byId, h } from "./dom.js";
import { MapView } from "./map.js";
import { figuresOf, showChanges, showFigures, showZones, Tabs } from "./panels.js";
import { PlanView } from "./plan_view.js";

function unpacked(id) {
  const bytes = Uint8Array.from(atob(byId(id).textContent), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")))
    .json();
}

export const incident = new Incident(await unpacked("incident"));
export const data = await unpacked("data");
export const viewOf = async (number) => new PlanView(incident, await unpacked(`plan-${number}`));

export function section(title, note, ...content) {
  const aside = note && h("p.aside", note);
  byId("report").append(h("section.part", h("h2", title), aside, content));
}

export const scrolling = (label, content) =>
  h("div.scrolling", { role: "region", "aria-label": label, tabindex: 0 }, content);

export class PlanBrowser {
  #wanted;

  /** `controls` goes under the map. */
  constructor(title, note, controls, { withChanges }) {
    const [frame, side] = [h("div.map-frame"), h("div.side")];
    this.figures = h("dl.figures");
    const layout = h("div.layout", frame, controls, side);
    section(title, note, h("div.boxed", this.figures, layout));
    this.map = new MapView(frame, incident, { tiles: false });
    const select = (target) => this.map.select(target);
    this.tabs = new Tabs(side, {
      Attention: (panel) => showAttention(panel, attentionItems(this.view), { select }),
      ...(withChanges && { Changes: (panel) => showChanges(panel, this.view, { select }) }),
      Zones: (panel) => showZones(panel, this.view, this.map),
    });
  }

  async show(number) {
    this.#wanted = number;
    const view = await viewOf(number);
    if (this.#wanted !== number) return;
    this.view = view;
    this.map.show(view);
    showFigures(this.figures, figuresOf(view));
    this.tabs.draw();
    document.body.dataset.version = number;
  }
}
