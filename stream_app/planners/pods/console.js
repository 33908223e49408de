// PODs in the console. stream_app/console/static/planners.js explains each member.

import { choice } from "../../console/static/dialog.js";
import { button } from "../../console/static/dom.js";
import {
  amount,
  count,
  distance,
  duration,
  number,
  people,
  when,
} from "../../console/static/format.js";
import { servedFigure } from "../../console/static/planner_parts.js";
import * as symbols from "../../console/static/symbols.js";

const MOST_SITES_OFFERED = 40;
const MOST_PLACES_WITH_TRIPS = 1500;

/** Only the coverage objective has a budget, and plans beyond today. */
const isCoverage = (incident) => "pods.budget" in incident.what_if_settings;

function siteOverrides(site, { plan }, operator) {
  const pod = plan.pods.sites.find((row) => row.site === site.id);
  const isRunning = pod?.state === "open" && pod.opens_day <= plan.day;
  const approval = `It is confirmed at once, to open on day ${pod?.opens_day}.`;
  const forcing = "It opens today, and the rest of the plan makes room for its cost.";
  return [
    pod?.state === "proposed" && operator.siteButton(site, "Approve", "approve_site", approval),
    !isRunning && !operator.isInForce("force_site", "site", site.id) &&
    operator.siteButton(site, "Force open", "force_site", forcing),
  ];
}

function pinToPod(place, view, operator) {
  const km = (site) => L.latLng(place.lat, place.lon).distanceTo([site.lat, site.lon]) / 1000;
  const label = (site) => `${site.name}, ${distance(km(site))} direct, ${site.use ?? "unused"}`;
  const options = [...view.sites.values()]
    .filter(({ kind }) => kind === "pod")
    .sort((a, b) => km(a) - km(b))
    .slice(0, MOST_SITES_OFFERED)
    .map((site) => [site.id, label(site)]);
  operator.confirm(
    `Pin ${place.name} to a POD`,
    "It goes to this POD and no other, and gets room there first. An unused site opens for it.",
    "Pin",
    [{ action: "pin_place", place: place.id }],
    choice("POD", "site", options),
  );
}

function countedFigure(headcounts, { sites }) {
  const counts = Object.entries(headcounts).filter(([site]) => sites.get(site)?.kind === "pod");
  const label = "Served at PODs";
  if (!counts.length) return { label, value: "–", note: "no POD has counted today" };
  const note = `today, as counted at ${count(counts.length, "POD")}`;
  return { label, value: d3.sum(counts, ([, served]) => served), note };
}

export default {
  needLabel: "a POD",
  servedLabel: "Planned at PODs",
  settingLabels: { budget: "Budget for PODs", count: "Number of PODs" },
  tableLabels: {
    pods: ["PODs", "load, staff and cost"],
    assignments: ["Assignments", "who goes to which POD"],
  },
  notices: {
    not_all_served: { title: "Why some are unserved", rank: "background" },
    budget_held_back: { title: "Budget is held back for later days", rank: "refused" },
    search_running: { title: "A longer search is still running", rank: "background" },
  },
  plansWholeDays: isCoverage,

  *figures(section, { plan, incident, headcounts }) {
    const today = section.sites.filter((site) => site.opens_day <= plan.day);
    const proposed = today.filter((site) => site.state === "proposed").length;
    const later = section.sites.length - today.length;
    const notes = [
      proposed ? `${proposed} only proposed` : today.length && "all confirmed",
      later && `${later} more later`,
    ];
    const unit = incident.cost_units.pods;
    yield servedFigure(this.servedLabel, section);
    if (headcounts) yield countedFigure(headcounts, incident);
    yield { label: "PODs today", value: today.length, note: notes.filter(Boolean).join(", ") };
    if (section.budget !== undefined) {
      const note = `of ${amount(section.budget)}; ${amount(section.proposed_cost)} more proposed`;
      yield { label: "Budget committed", value: section.committed_cost, unit, note };
    }
    if (section.held_back_serves) {
      const note = `could serve about ${number(section.held_back_serves)} today`;
      yield { label: "Budget held back", value: section.held_back, unit, note };
    }
    const night = `by day, and ${number(section.night_staff)} by night`;
    yield { label: "POD staff needed", value: section.day_staff, note: night };
    if (section.fairness_cost !== undefined) {
      const note = `fairness costs ${count(section.fairness_cost, "person-day")}`;
      const value = Math.round(100 * section.worst_share);
      yield { label: "Worst-off place", value, unit: "%", note };
    }
    if (section.trips) {
      const { mean_minutes: mean, longest_minutes: longest } = section.trips.everyone;
      yield { label: "Mean trip", value: mean, unit: "min", note: `longest ${duration(longest)}` };
    }
  },

  *alarms(section, view) {
    const { day, as_of: now } = view.plan;
    const proposed = section.sites.filter((site) => site.commits_at && site.opens_day <= day);
    const pods = count(proposed.length, "POD");
    const approvals = proposed.map(({ site }) => ({ action: "approve_site", site }));
    const effect = "They are confirmed at once, and their people are promised service.";
    yield {
      rank: "proposals",
      title: `${pods} proposed for today`,
      text: "Each is confirmed at its time, unless you forbid it or the plan changes.",
      rows: proposed.map(({ site, people: planned, commits_at: due }) =>
        view.siteRow(site, `for ${people(planned)}; decide by ${when(due, now)}`)
      ),
      action: {
        label: `Approve ${proposed.length > 1 ? "all" : "it"}`,
        run: (operator) => operator.confirm(`Approve ${pods}`, effect, "Approve", approvals),
      },
    };
  },

  addServed(section, view) {
    for (const row of section.assignments) {
      view.addToPlace(row.place, { planner: this, people: row.people, assignment: row });
    }
  },

  markSites(section, view) {
    const { day, as_of: now } = view.plan;
    for (const pod of section.sites) {
      const isProposed = pod.state === "proposed";
      Object.assign(view.site(pod.site), {
        use: pod.opens_day > day ? "later" : isProposed ? "proposed" : "open",
        load: pod.capacity ? pod.people / pod.capacity : 0,
        people: pod.people,
        hasSheet: true,
        facts: [
          ["State", `${isProposed ? "Proposed for" : "Confirmed from"} day ${pod.opens_day}`],
          pod.commits_at && ["Decide by", when(pod.commits_at, now)],
          ["Expected today", `${people(pod.people)}, of ${number(pod.capacity)} at most`],
          [
            "Staff needed",
            `Type ${pod.pod_type}: ${pod.day_staff} by day, ${pod.night_staff} by night`,
          ],
          ["Cost", `${amount(pod.cost)} ${view.incident.cost_units.pods}`],
        ],
      });
    }
  },

  drawLines({ assignments }, canvas, { incident, shows, selected }) {
    const draw = (rows, colour, width) => {
      canvas.ctx.beginPath();
      for (const row of rows) {
        const [from, to] = [incident.places.get(row.place), incident.sites.get(row.site)];
        if (from && to) canvas.line([from.x, from.y, to.x, to.y]);
      }
      symbols.stroke(canvas.ctx, colour, width);
    };
    const isSelected = (row) => selected && row[selected.kind] === selected.id;
    if (shows("trips")) draw(assignments.filter((row) => !isSelected(row)), "#3f8fd266", 1);
    draw(assignments.filter(isSelected), symbols.DARK_BLUE, 1.8);
  },

  *layers(incident) {
    if (isCoverage(incident)) {
      const sample = symbols.siteSample("pod", "later", 0, 5);
      yield { name: "later", label: "PODs for later days", sample, after: "pod" };
    }
    yield {
      name: "trips",
      label: "Who goes to which POD",
      sample: symbols.lineSample("#3f8fd2", 1),
      after: "closures",
      startsHidden: incident.places.size > MOST_PLACES_WITH_TRIPS || incident.planners.length > 1,
    };
  },

  describeNeed({ assignment: row }, view, link) {
    const state = row.pinned ? "pinned" : row.commits_at ? "proposed" : "promised";
    const site = link(view.nameOf(row.site, "site"), { kind: "site", id: row.site });
    return [`${people(row.people)} to `, site, `, ${distance(row.km)} (${state})`];
  },

  siteLines: ({ assignments }, id, view, link) =>
    assignments.filter(({ site }) => site === id).sort((a, b) => b.people - a.people).map((row) => [
      link(view.nameOf(row.place), view.targetOf(row.place)),
      ` ${people(row.people)}, ${distance(row.km)}`,
    ]),

  overrides({ kind, id }, view, operator) {
    const [site, place] = [view.site(id), view.incident.places.get(id)];
    if (kind === "site" && site.kind === "pod") return siteOverrides(site, view, operator);
    return kind === "place" && place &&
      button("Pin to a POD", () => pinToPod(place, view, operator));
  },
};
