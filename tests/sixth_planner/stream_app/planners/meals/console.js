// Meals in the console. This file is optional, and so is each member of it.
// stream_app/console/static/planners.js explains them.

import { number } from "../../console/static/format.js";

export default {
  needLabel: "a meal",
  servedLabel: "People fed",

  addServed({ portions }, view) {
    for (const { place, people } of portions) view.addToPlace(place, { planner: this, people });
  },

  markSites({ kitchen, served }, view) {
    const facts = [["Meals to cook", number(served)]];
    Object.assign(view.site(kitchen), { use: "open", hasSheet: true, facts });
  },
};
