// Shelters in the console. stream_app/console/static/planners.js explains each member.

import { amount, count, number, when } from "../../console/static/format.js";
import { demandReport, sectionZones, servedFigure } from "../../console/static/planner_parts.js";

export default {
  needLabel: "a shelter place",
  servedLabel: "Shelter places",
  vehicleColour: "#0a6e75",
  zones: sectionZones,
  reports: (where) => [demandReport("shelter", "shelter", where)],
  addUnserved: (need, view) => view.addToZone(need.unserved.place, need),

  *figures(section) {
    const stocked = section.sites.filter(({ kits, delivered }) => delivered >= kits).length;
    const limit = section.budget === undefined ? "no limit" : `of ${amount(section.budget)}`;
    yield servedFigure(this.servedLabel, section);
    const note = `${number(stocked)} stocked so far`;
    yield { label: "Shelters", value: section.open.length, note };
    yield { label: "Shelter cost", value: section.cost, note: limit };
  },

  addServed(section, view) {
    for (const { zone, served } of section.zones) {
      if (served) view.addToZone(zone, { planner: this, people: served });
    }
  },

  markSites(section, view) {
    for (const { site, capacity, delivered, kits, stocked_at: due } of section.sites) {
      Object.assign(view.site(site), {
        use: delivered ? "open" : "proposed",
        load: capacity ? kits / capacity : 0,
        facts: [
          ["Kits", `${number(kits)} for ${count(capacity, "place")}`],
          ["Delivered", number(delivered)],
          due && ["Stocked by", when(due, view.plan.as_of)],
        ],
      });
    }
    for (const site of section.cut_off) view.site(site).cutOff = true;
  },
};
