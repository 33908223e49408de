// Delivery in the console. stream_app/console/static/planners.js explains each member.

import { choice } from "../../console/static/dialog.js";
import { capital, count, duration, number } from "../../console/static/format.js";
import { demandReport } from "../../console/static/planner_parts.js";

const PRIORITIES = ["normal", "high", "urgent"].map((each) => [each, capital(each)]);

export default {
  needLabel: "a delivery",
  servedLabel: "Deliveries planned",
  vehicleColour: "#6b3fb8",
  canPinStops: true,
  workDone: { label: "People delivered to", action: "deliver" },

  *figures({ demand, served, delivered, crews, trucks }) {
    const note = `${number(served)} planned; ${number(delivered)} done so far`;
    yield { label: "Awaiting delivery", value: demand, note };
    const fleet = `for ${count(trucks, "truck")}`;
    if (crews) yield { label: "Delivery crews needed", value: crews, note: fleet };
  },

  *alarms(_, view) {
    const late = view.stops()
      .filter(({ job, stop }) => job === this.name && stop.late_minutes)
      .sort((a, b) => b.stop.late_minutes - a.stop.late_minutes);
    yield {
      rank: "late",
      people: d3.sum(late, ({ stop }) => stop.people),
      title: `${count(late.length, "delivery", "deliveries")} will be late`,
      rows: late.map(({ vehicle, stop }) => ({
        name: view.nameOf(stop.at),
        text: `${duration(stop.late_minutes)} late (${view.vehicleName(vehicle)})`,
        target: view.stopTarget(stop),
      })),
    };
  },

  *reports(where) {
    const priority = choice("Priority", "priority", PRIORITIES);
    yield demandReport("delivery", "a delivery", where, priority);
  },
};
