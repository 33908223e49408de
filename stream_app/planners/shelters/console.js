// Shelters in the console. stream_app/console/static/planners.js explains each member.

import { amount, count, number, when } from "../../console/static/format.js";
import { demandReport, sectionZones, servedFigure } from "../../console/static/planner_parts.js";

export default {
  needLabel: "a shelter place",
  servedLabel: "Shelter places planned",
  unservedKind: "zone",
  notices: {
    shelters_cut_off: { title: "Shelters are cut off", rank: "stranded" },
    shelters_too_far: { title: "Shelters are too far to stock" },
    shelter_guests: { title: "People must shelter in another zone" },
    budget_too_small: { title: "The budget opens no shelter", rank: "refused" },
    uncounted_goods: { title: "Goods are not counted", rank: "background" },
  },
  vehicleColour: "#0a6e75",
  zones: sectionZones,
  reports: (where) => [demandReport("shelter", "shelter", where)],
  addUnserved: (need, view) => view.addToZone(need.unserved.place, need),

  *figures(section, { incident }) {
    const stocked = section.sites.filter(({ kits, delivered }) => delivered >= kits).length;
    const limit = section.budget === undefined ? "no limit" : `of ${amount(section.budget)}`;
    yield servedFigure(this.servedLabel, section);
    const note = `${number(stocked)} stocked so far`;
    yield { label: "Shelters planned", value: section.open.length, note };
    const [unit, spent] = [incident.cost_units.shelters, `${amount(section.spent)} spent`];
    yield { label: "Shelters will cost", value: section.cost, unit, note: `${limit}; ${spent}` };
    if (section.crews) yield { label: "Shelter crews needed", value: section.crews };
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
          ["Kits planned", `${number(kits)} for ${count(capacity, "place")}`],
          ["Delivered", number(delivered)],
          due && ["Stocked by", when(due, view.plan.as_of)],
        ],
      });
    }
    for (const site of section.cut_off) view.site(site).cutOff = true;
  },
};
