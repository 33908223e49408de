// The card for whatever is selected on the map.

import { latLonOf } from "./incident.js";
import { button, collapsibleList, fill, h } from "./dom.js";
import { capital, count, distance, duration, number, people, planText, when } from "./format.js";
import { PLANNERS } from "./planners.js";

const WORK = { pickup: "Pick up", dropoff: "Drop off" };

function work(stop) {
  const pallets = Object.entries(stop.pallets ?? {}).map(([name, n]) => `${n} ${name}`);
  const load = pallets.length
    ? `pallets: ${pallets.join(", ")}`
    : stop.people
    ? number(stop.people)
    : "";
  const serious = stop.serious ? ` (${stop.serious} serious)` : "";
  const late = stop.late_minutes ? `, ${duration(stop.late_minutes)} late` : "";
  return `${WORK[stop.action] ?? capital(stop.action)} ${load}${serious}${late}`;
}

function needLine({ need, people: total, assignment, vehicle, stop, unserved }, view, link) {
  if (unserved) {
    return [
      h("b", null, `${people(total)} without ${PLANNERS[need].need}. `),
      planText(unserved.detail),
    ];
  }
  if (vehicle) {
    return [
      `${when(stop.arrive, view.plan.as_of)} ${work(stop)}, by `,
      link(vehicle, { kind: "vehicle", id: vehicle }),
    ];
  }
  if (!assignment) return `${people(total)} will have ${PLANNERS[need].need}.`;
  const { site, km, pinned, commits_at: isProposed } = assignment;
  const state = pinned ? "pinned" : isProposed ? "proposed" : "promised";
  return [
    `${people(total)} to `,
    link(view.nameOf(site, "site"), { kind: "site", id: site }),
    `, ${distance(km)} (${state})`,
  ];
}

const CARDS = {
  place({ id }, view, link) {
    const place = view.locate({ kind: "place", id });
    if (!place) return { kind: "Request", title: id, lines: ["It needs nothing in this plan."] };
    const lines = (place.needs ?? []).map((need) => needLine(need, view, link));
    return {
      kind: place.isRequest ? "Request" : place.isZone ? "Zone" : "Place",
      title: place.name,
      facts: [
        place.zone && ["Zone", place.zone],
        place.population && ["Population", number(place.population)],
      ],
      lines: lines.length ? lines : ["Nobody here is in need in this plan."],
    };
  },

  site({ id }, view, link) {
    const { plan } = view;
    const site = view.site(id);
    const served = (plan.pods?.assignments ?? []).filter((row) => row.site === id);
    const calls = plan.routes
      .flatMap(({ vehicle, stops }) => stops.slice(1).map((stop) => ({ vehicle, stop })))
      .filter(({ stop }) => stop.at === id && stop.action !== "return")
      .sort((a, b) => new Date(a.stop.arrive) - new Date(b.stop.arrive));
    const unused = site.kind === "pod" || site.kind === "shelter"
      ? [["State", "Not in the plan"]]
      : [];
    return {
      kind: site.kind === "pod" ? "POD site" : capital(site.kind ?? "site"),
      title: site.name,
      facts: [
        ...(site.closed ? [["State", "Reported closed"]] : (site.facts ?? unused)),
        !site.facts && site.capacity && ["Capacity", number(site.capacity)],
        site.zone && ["Zone", site.zone],
      ],
      lines: [
        ...[...site.needs, ...calls].map((need) => needLine(need, view, link)),
        ...served
          .sort((a, b) => b.people - a.people)
          .map((
            row,
          ) => [
            link(view.nameOf(row.place), view.targetOf(row.place)),
            ` ${people(row.people)}, ${distance(row.km)}`,
          ]),
      ],
    };
  },

  vehicle({ id }, view, link, positions) {
    const [route, vehicle, now] = [
      view.routes.get(id),
      view.incident.vehicles.get(id),
      view.plan.as_of,
    ];
    const [stops, seen] = [
      route?.stops.slice(1) ?? [],
      positions[id] ? 1000 * positions[id][2] : route?.reported,
    ];
    return {
      kind: `${capital(vehicle?.job ?? route?.job ?? "extra")} vehicle`,
      title: id,
      facts: [
        ["Route", stops.length ? `${count(stops.length, "stop")}, ${distance(route.km)}` : "None"],
        vehicle &&
        ["Aboard", `${number(route?.stops[0].people ?? 0)} of ${number(vehicle.capacity)}`],
        ["Last seen", seen ? when(seen, now) : "Never"],
        route?.delay_minutes > 0 && ["Delay", duration(route.delay_minutes)],
      ],
      lines: stops.map((stop, at) => {
        const target = view.stopTarget(stop);
        return [
          `${at + 1}. ${when(stop.arrive, now)} `,
          link(view.nameOf(stop.at, target?.kind), target),
          ` ${work(stop)}`,
        ];
      }),
    };
  },

  bridge({ id }, { incident, plan, closedBridges }) {
    const repair = plan.repairs.find((each) => each.bridge === id);
    return {
      kind: "Bridge",
      title: incident.bridges.get(id).name,
      facts: [["State", closedBridges.has(id) ? "Closed" : "Not reported closed"]],
      lines: repair &&
        [`Reopening it would reach ${people(repair.people)} in ${count(repair.places, "place")}.`],
    };
  },

  road: ({ id }, { incident: { roads }, closedRoads }) => ({
    kind: "Road",
    title: roads.names[roads.indexOf(id)] || id,
    facts: [["State", closedRoads.has(id) ? "Closed" : "Not reported closed"]],
  }),

  point({ at }) {
    const { lat, lon } = latLonOf(at);
    return { kind: "Position", title: `${lat.toFixed(5)}, ${lon.toFixed(5)}` };
  },
};

/** `extras` are an operator's: what stands against the target, and what can be done about it. */
export function showDetails(parent, target, view, { positions, select, extras }) {
  parent.hidden = !target;
  if (!target) return fill(parent);
  const link = (
    name,
    to,
  ) => (to ? button(name, () => select(to), "link", `${to.kind} ${to.id}`) : name);
  const { kind, title, facts = [], lines = [] } = CARDS[target.kind](
    target,
    view,
    link,
    positions,
  );
  const close = h("button.close", {
    "aria-label": "Close the details",
    "data-key": "close",
    onclick: () => select(null),
  }, "×");
  return fill(
    parent,
    h(
      "p.kind",
      null,
      kind,
      target.id && target.id !== title && !title.endsWith(`(${target.id})`) && ` · ${target.id}`,
    ),
    h("h2", null, title),
    close,
    h(
      "dl.facts",
      null,
      facts.filter(Boolean).map(([name, value]) => [h("dt", null, name), h("dd", null, value)]),
    ),
    collapsibleList(
      `lines ${target.id}`,
      lines.slice(0, 100).map((line) => h("li", null, line)),
      4,
    ),
    extras,
  );
}
