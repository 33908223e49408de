// What is particular to each planner: its words, its headline figures, its sites and its alarms.

import {
  amount,
  count,
  duration,
  minutesBetween,
  number,
  people,
  percent,
  when,
} from "./format.js";

const reached = (label, { demand, served }) => ({
  label,
  value: served,
  note: demand ? `${percent(served, demand)} of ${number(demand)} in need` : "nobody in need",
  share: demand ? served / demand : undefined,
});

const pods = {
  title: "PODs",
  need: "a POD",
  served: "Served at PODs",
  figures(section, { plan }) {
    const today = section.sites.filter((site) => site.opens_day <= plan.day);
    const proposed = today.filter((site) => site.state === "proposed").length;
    const later = section.sites.length - today.length;
    const notes = [proposed && `${proposed} proposed`, later && `${later} more on later days`];
    const { budget, committed_cost: committed, trips } = section;
    return [
      reached(this.served, section),
      {
        label: "PODs today",
        value: today.length,
        note: notes.filter(Boolean).join(", ") || `${number(section.day_staff)} staff by day`,
      },
      budget !== undefined && {
        label: "Budget committed",
        value: committed,
        note: `of ${amount(budget)}; ${amount(section.proposed_cost)} proposed`,
      },
      trips && {
        label: "Mean trip",
        value: trips.everyone.mean_minutes,
        unit: "min",
        note: `longest ${duration(trips.everyone.longest_minutes)}`,
      },
    ];
  },
  markSites(section, view) {
    const { day, as_of: now } = view.plan;
    for (const pod of section.sites) {
      const isProposed = pod.state === "proposed";
      Object.assign(view.site(pod.site), {
        pod,
        use: pod.opens_day > day ? "later" : isProposed ? "proposed" : "open",
        load: pod.capacity ? pod.people / pod.capacity : 0,
        facts: [
          ["State", `${isProposed ? "Proposed for" : "Open from"} day ${pod.opens_day}`],
          pod.commits_at && ["Commits", when(pod.commits_at, now)],
          ["Today", `${number(pod.people)} of ${people(pod.capacity)}`],
          ["Staff", `Type ${pod.pod_type}: ${pod.day_staff} by day, ${pod.night_staff} by night`],
          ["Cost", amount(pod.cost)],
        ],
      });
    }
  },
  alarms(section, view) {
    const { day, as_of: now } = view.plan;
    const proposed = section.sites.filter((site) => site.commits_at && site.opens_day <= day);
    return [
      {
        rank: "proposals",
        title: `${count(proposed.length, "POD")} proposed for today`,
        approve: proposed.map(({ site }) => site),
        rows: proposed.map(({ site, people: load, commits_at: due }) => ({
          name: view.nameOf(site, "site"),
          text: `${people(load)}; commits ${when(due, now)}`,
          target: { kind: "site", id: site },
        })),
      },
    ];
  },
};

const delivery = {
  title: "Delivery",
  need: "a delivery",
  served: "On a delivery route",
  figures: (section) => [
    {
      label: "Awaiting delivery",
      value: section.demand,
      note: `${number(section.served)} on a route, ${number(section.delivered)} done`,
    },
  ],
  alarms(_, view) {
    const late = view.plan.routes
      .filter(({ job }) => job === "delivery")
      .flatMap(({ vehicle, stops }) => stops.map((stop) => ({ vehicle, stop })))
      .filter(({ stop }) => stop.late_minutes)
      .sort((a, b) => b.stop.late_minutes - a.stop.late_minutes);
    return [
      {
        rank: "late",
        title: `${count(late.length, "delivery", "deliveries")} will be late`,
        rows: late.map(({ vehicle, stop }) => ({
          name: view.nameOf(stop.at),
          text: `${duration(stop.late_minutes)} late, on ${vehicle}`,
          target: view.stopTarget(stop),
        })),
      },
    ];
  },
};

const evacuation = {
  title: "Evacuation",
  need: "evacuation",
  served: "On a route to hospital",
  figures(section, { plan }) {
    const { waiting_serious: serious, waiting_slight: slight, waiting_since: since } = section;
    const longest = since ? `; longest ${duration(minutesBetween(since, plan.as_of))}` : "";
    return [
      {
        label: "Casualties waiting",
        value: serious + slight,
        note: `${number(serious)} serious${longest}`,
        alarming: serious > 0,
      },
      {
        label: "Past a time limit",
        value: section.late_people,
        note: "if this plan is followed",
        alarming: section.late_people > 0,
      },
      {
        label: "In hospital",
        value: section.evacuated,
        note: `${number(section.aboard)} on the way`,
      },
    ];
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
  alarms(section, view) {
    const { extra_vehicles: extra, late_with_extra: stillLate } = section;
    const full = section.hospitals.filter(({ beds, planned }) => planned >= beds);
    return [
      {
        rank: "breaches",
        title: `${count(section.late_people, "casualty", "casualties")} past a time limit`,
        text: extra &&
          `With ${count(extra, "more vehicle")}, ${stillLate || "none"} would be late.`,
        rows: section.breaches.map((breach) => ({
          name: view.nameOf(breach.at),
          text: `${breach.people} ${breach.severity}, ${
            breach.limit === "reach" ? "reached" : "in hospital"
          } ${duration(Math.ceil(breach.minutes))} late by ${breach.vehicle}`,
          target: view.targetOf(breach.at) ?? { kind: "vehicle", id: breach.vehicle },
        })),
      },
      {
        rank: "late",
        title: `${count(full.length, "hospital")} will be full`,
        rows: full.map(({ site, beds, planned }) => ({
          name: view.nameOf(site, "site"),
          text: `${count(beds, "bed")} free, ${planned} to arrive`,
          target: { kind: "site", id: site },
        })),
      },
    ];
  },
};

const byZone = ({ zones }) => zones.map((row) => ({ ...row, zone: row.zone || "No zone" }));

const shelters = {
  title: "Shelters",
  need: "a shelter place",
  served: "Shelter places",
  zones: byZone,
  figures(section) {
    const stocked = section.sites.filter(({ kits, delivered }) => delivered >= kits).length;
    const limit = section.budget === undefined ? "no limit" : `of ${amount(section.budget)}`;
    return [
      reached(this.served, section),
      { label: "Shelters", value: section.open.length, note: `${number(stocked)} stocked so far` },
      { label: "Shelter cost", value: section.cost, note: limit },
    ];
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

const pallets = (stock) =>
  Object.entries(stock).filter(([, n]) => n > 0).map(([name, n]) => `${amount(n)} ${name}`);

const supply = {
  title: "Supply",
  need: "supplies",
  served: "Supplied",
  zones: byZone,
  figures(section) {
    const short = section.sites.filter((site) => site.runs_out).length;
    const limit = section.bottleneck ? `held back by ${section.bottleneck.kind}` : "nobody waits";
    return [
      reached(this.served, section),
      { label: "Stock-outs", value: short, note: limit, alarming: short > 0 },
    ];
  },
  markSites(section, view) {
    for (const row of section.sites) {
      const site = view.site(row.site);
      site.use ??= "open";
      site.load ??= row.demand ? row.served / row.demand : 0;
      site.short = Boolean(row.runs_out);
      site.cutOff ||= site.needs.some(({ unserved }) => unserved.reason === "cut_off");
      site.facts = [
        ...(site.facts ?? []),
        ["Supplied", `${number(row.served)} of ${people(row.demand)}`],
        ["Pallets", pallets(row.stock).join(", ") || "None"],
        row.runs_out &&
        ["Runs out", `${when(row.runs_out, view.plan.as_of)}: ${row.lacks.join(", ")}`],
      ];
    }
  },
  alarms(section, view) {
    const now = view.plan.as_of;
    const short = section.sites.filter((site) => site.runs_out);
    short.sort((a, b) => new Date(a.runs_out) - new Date(b.runs_out));
    const from = (
      moment,
    ) => (new Date(moment) <= new Date(now) ? "now" : `from ${when(moment, now)}`);
    return [
      {
        rank: "stock_outs",
        title: `${count(short.length, "site")} will run out of stock`,
        text: section.bottleneck?.text,
        rows: short.map(({ site, runs_out: moment, lacks }) => ({
          name: view.nameOf(site, "site"),
          text: `no ${new Intl.ListFormat("en", { type: "disjunction" }).format(lacks) || "kits"} ${
            from(moment)
          }`,
          target: { kind: "site", id: site },
        })),
      },
    ];
  },
};

export const PLANNERS = { pods, delivery, evacuation, shelters, supply };
