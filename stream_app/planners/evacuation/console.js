// Evacuation in the console. stream_app/console/static/planners.js explains each member.

import { numberField } from "../../console/static/dialog.js";
import {
  count,
  duration,
  minutesBetween,
  number,
  people,
  when,
} from "../../console/static/format.js";
import * as symbols from "../../console/static/symbols.js";

const TRIANGLE = [[0, -1.2], [1.15, 0.85], [-1.15, 0.85]];

function drawCasualties(ctx, x, y, size, servedShare) {
  symbols.trace(ctx, TRIANGLE, x, y, size);
  symbols.paint(ctx, servedShare < 1 ? symbols.UNSERVED : symbols.ALARM);
  symbols.stroke(ctx, servedShare < 1 ? symbols.BLACK : "#fff", 1.2);
}

function breachRow({ at, people: total, severity, limit, minutes, vehicle }, view) {
  const outcome = limit === "reach" ? "to be reached" : "to get to hospital";
  const late = `${duration(Math.ceil(minutes))} late (${view.vehicleName(vehicle)})`;
  return {
    name: view.nameOf(at),
    text: `${total} ${severity}, ${outcome} ${late}`,
    target: view.targetOf(at) ?? { kind: "vehicle", id: vehicle },
  };
}

/** Serious cases need watching until they are picked up, even when the plan has them all in time. */
function seriousWaiting({ waiting_serious: waiting }, view) {
  const pickups = view.stops().filter(({ stop }) => stop.action === "pickup" && stop.serious);
  pickups.sort((a, b) => new Date(b.stop.arrive) - new Date(a.stop.arrive));
  const due = (stop) => when(stop.arrive, view.plan.as_of);
  return {
    rank: "lives_waiting",
    key: "serious",
    title: `${count(waiting, "serious case")} waiting for an ambulance`,
    text: pickups.length > 1 && "Those who will be reached last come first.",
    rows: pickups.map(({ vehicle, stop }) => ({
      name: view.nameOf(stop.at),
      text: `${stop.serious} serious. ${view.vehicleName(vehicle)} is due at ${due(stop)}`,
      target: view.stopTarget(stop),
    })),
  };
}

export default {
  servedLabel: "Evacuation planned",
  notices: {
    limits_breached: null,
    hospital_overfilled: { title: "A hospital will be overfilled", rank: "lives_late" },
    collection_points: { title: "Casualties go to collection points", rank: "lives_waiting" },
  },
  unservedRank: "lives_unserved",
  vehicleColour: "#0a6e75",
  canPinStops: true,
  alwaysTakesReports: true,
  workDone: { label: "Casualties picked up", action: "pickup" },
  needSymbol: {
    layer: "casualties",
    radius: ({ demand }) => Math.min(4 + 1.6 * Math.sqrt(demand), 12),
    draw: drawCasualties,
  },

  *figures(section, { plan }) {
    const { waiting_serious: serious, waiting_since: since, late_people: late } = section;
    const longest = since ? `; longest ${duration(minutesBetween(since, plan.as_of))}` : "";
    const note = `${number(serious)} serious${longest}`;
    const waiting = serious + section.waiting_slight;
    yield { label: "Casualties waiting", value: waiting, note, alarming: serious > 0 };
    const proviso = "casualties, under this plan";
    yield { label: "Will be late", value: late, note: proviso, alarming: late > 0 };
    const onTheWay = `${number(section.aboard)} on the way`;
    yield { label: "In hospital", value: section.evacuated, note: onTheWay };
    const reserve = section.reserve?.length ? `; in reserve: ${section.reserve.join(", ")}` : "";
    const vehicles = `for ${count(section.vehicles, "vehicle")}${reserve}`;
    if (section.crews) {
      yield { label: "Ambulance crews needed", value: section.crews, note: vehicles };
    }
  },

  *alarms(section, view) {
    const { extra_vehicles: extra, late_with_extra: stillLate } = section;
    yield {
      rank: "lives_late",
      title: `${count(section.late_people, "casualty", "casualties")} will miss a time limit`,
      text: extra && `With ${count(extra, "more vehicle")}, ${stillLate || "none"} would be late.`,
      rows: section.breaches.map((breach) => breachRow(breach, view)),
    };
    yield seriousWaiting(section, view);
    const full = section.hospitals.filter(({ beds, planned }) => planned >= beds);
    yield {
      rank: "late",
      title: `Beds will run out at ${count(full.length, "site")}`,
      rows: full.map(({ site, beds, planned }) =>
        view.siteRow(site, `${count(beds, "bed")} free, ${planned} to arrive`)
      ),
    };
  },

  markSites(section, view) {
    for (const { site, beds, planned } of section.hospitals) {
      Object.assign(view.site(site), {
        use: "open",
        load: beds === undefined ? undefined : beds ? planned / beds : 1,
        facts: [
          ["Free beds", beds === undefined ? "No limit given" : number(beds)],
          ["To arrive", people(planned)],
        ],
      });
    }
  },

  *layers() {
    const sample = (ctx, x, y) => drawCasualties(ctx, x, y, 7, 1);
    yield { name: "casualties", label: "Casualties; orange if no route", sample, after: "places" };
  },

  *reports(where) {
    const fields = [
      numberField("Serious", "serious", { value: 0 }),
      numberField("Slight", "slight", { value: 0 }),
    ];
    yield { label: "Casualties", event: { type: "casualty", ...where }, fields };
  },
};
