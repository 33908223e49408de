// The card for whatever is selected on the map.

import { latLonOf } from "./incident.js";
import { button, collapsibleList, fill, h } from "./dom.js";
import { capital, count, distance, duration, number, people, planText, when } from "./format.js";
import { palletsText, shiftOf } from "./totals.js";

const WORK = { pickup: "Pick up", dropoff: "Drop off" };
const NEW_SHIFT = { rest: ", the crew rests", relief: ", a relief crew takes over" };

function work(stop) {
  const pallets = Object.entries(stop.pallets ?? {}).map(([name, n]) => `${n} ${name}`);
  const persons = stop.people ? number(stop.people) : "";
  const load = pallets.length ? `pallets: ${pallets.join(", ")}` : persons;
  const serious = stop.serious ? ` (${stop.serious} serious)` : "";
  const late = stop.late_minutes ? `, ${duration(stop.late_minutes)} late` : "";
  const task = `${WORK[stop.action] ?? capital(stop.action)} ${load}`.trim();
  return `${task}${serious}${late}${NEW_SHIFT[stop.new_shift] ?? ""}`;
}

function needLine(need, view, link) {
  const { planner, vehicle, stop, unserved } = need;
  if (unserved) {
    const heading = h("b", `${people(need.people)} without ${planner.needLabel}. `);
    return [heading, planText(unserved.detail)];
  }
  if (!vehicle) return planner.describeNeed(need, view, link);
  const driver = link(view.vehicleName(vehicle), { kind: "vehicle", id: vehicle });
  return [`Due ${when(stop.arrive, view.plan.as_of)}: ${work(stop)}, by `, driver];
}

const stateOf = (isClosed) => ["State", isClosed ? "Closed" : "Not reported closed"];

const CARDS = {
  place({ id }, view, link) {
    const place = view.locate({ kind: "place", id });
    if (!place) return { kind: "Call", title: "A call", lines: ["It needs nothing in this plan."] };
    const lines = (place.needs ?? []).map((need) => needLine(need, view, link));
    return {
      kind: place.isRequest ? "Call" : place.isZone ? "Zone" : "Place",
      title: place.name,
      facts: [
        place.zone && ["Zone", place.zone],
        place.population && ["Population", number(place.population)],
      ],
      lines: lines.length ? lines : ["Nobody here is in need in this plan."],
    };
  },

  site({ id }, view, link) {
    const site = view.site(id);
    const calls = view.stops()
      .filter(({ stop }) => stop.at === id && stop.action !== "return")
      .sort((a, b) => new Date(a.stop.arrive) - new Date(b.stop.arrive));
    const stock = view.plan.stock.find((row) => row.site === id);
    const counted = view.headcounts?.[id];
    const unused = ["pod", "shelter"].includes(site.kind) ? [["State", "Not in the plan"]] : [];
    return {
      kind: site.kind === "pod" ? "POD site" : capital((site.kind ?? "site").replace("_", " ")),
      title: site.name,
      facts: [
        ...(site.closed ? [["State", "Reported closed"]] : (site.facts ?? unused)),
        !site.facts && site.capacity && ["Capacity", number(site.capacity)],
        counted !== undefined && ["Served today", `${people(counted)}, as counted there`],
        stock?.people !== undefined && ["Rations for", people(stock.people)],
        stock && !site.isSupplied && ["Pallets", palletsText(stock.pallets)],
        stock?.runs_out && !site.isSupplied && ["Runs out", when(stock.runs_out, view.plan.as_of)],
        site.zone && ["Zone", site.zone],
      ],
      lines: [
        ...[...site.needs, ...calls].map((need) => needLine(need, view, link)),
        ...view.planners.flatMap((each) => each.siteLines(view.plan[each.name], id, view, link)),
      ],
    };
  },

  vehicle({ id }, view, link, positions) {
    const [route, vehicle] = [view.routes.get(id), view.incident.vehicles.get(id)];
    const [stops, now] = [route?.stops.slice(1) ?? [], view.plan.as_of];
    const seen = positions[id] ? 1000 * positions[id][2] : route?.reported;
    const shift = shiftOf(view, id);
    return {
      kind: `${capital(vehicle?.job ?? route?.job ?? "extra")} vehicle`,
      title: view.vehicleName(id),
      facts: [
        [
          "Still to do",
          stops.length ? `${count(stops.length, "stop")}, ${distance(route.km)}` : "Nothing",
        ],
        vehicle &&
        ["Aboard", `${number(route?.stops[0].people ?? 0)} of ${number(vehicle.capacity)}`],
        ["Last seen", seen ? when(seen, now) : "Never"],
        shift && ["Shift", `${when(shift.began, now)} to ${when(shift.ends, now)}`],
        route?.waits_until && ["Waits for a road until", when(route.waits_until, now)],
        route?.delay_minutes > 0 && ["Delay", duration(route.delay_minutes)],
      ],
      lines: stops.map((stop, at) => {
        const target = view.stopTarget(stop);
        const name = link(view.nameOf(stop.at, target?.kind), target);
        return [`${at + 1}. Due ${when(stop.arrive, now)} `, name, ` ${work(stop)}`];
      }),
    };
  },

  bridge({ id }, { incident, plan, closedBridges }) {
    const repair = plan.repairs.find((each) => each.bridge === id);
    return {
      kind: "Bridge",
      title: incident.bridges.get(id).name,
      facts: [stateOf(closedBridges.has(id))],
      lines: repair &&
        [`Reopening it would reach ${people(repair.people)} in ${count(repair.places, "place")}.`],
    };
  },

  road: ({ id }, { incident: { roads }, closedRoads }) => ({
    kind: "Road",
    title: roads.nameOf(id),
    facts: [stateOf(closedRoads.has(id))],
  }),

  point({ at, name }) {
    const { lat, lon } = latLonOf(at);
    return { kind: "Position", title: name ?? `${lat.toFixed(5)}, ${lon.toFixed(5)}` };
  },
};

/** Draws the card. `extras` adds an operator's actions in force and buttons for the target. */
export function showDetails(parent, target, view, { positions, select, extras }) {
  parent.hidden = !target;
  if (!target) return fill(parent);
  const link = (name, to) =>
    to ? button(name, () => select(to), "link", `${to.kind} ${to.id}`) : name;
  const { kind, title, facts = [], lines = [] } = CARDS[target.kind](target, view, link, positions);
  const close = { "aria-label": "Close the details", "data-key": "close" };
  // Reports and spreadsheets name things by id, so a card is the one place that shows it.
  const showsId = target.id && !title.replace(/\)$/, "").endsWith(target.id);
  const fact = ([name, value]) => [h("dt", name), h("dd", value)];
  const rows = lines.slice(0, 100).map((line) => h("li", line));
  fill(
    parent,
    h("p.kind", kind, showsId && ` · ${target.id}`),
    h("h2", title),
    h("button.close", { ...close, onclick: () => select(null) }, "×"),
    h("dl.facts", facts.filter(Boolean).map(fact)),
    collapsibleList(`lines ${target.id}`, rows, 4),
    extras,
  );
}
