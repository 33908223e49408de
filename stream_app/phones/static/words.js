// What the pages say of a stop.

import { count, distance, number, people, preferences } from "./format.js";

const VERBS = { load: "Load", deliver: "Deliver", pickup: "Pick up", dropoff: "Drop off" };
const SHORT_KM = 0.3;
const FEET_A_KM = 3280.84;

export const carriesPeople = ({ action }) => ["pickup", "dropoff"].includes(action);

export const palletList = (pallets) =>
  Object.entries(pallets).map(([name, n]) => `${count(n, "pallet")} of ${name}`).join(", ");

export function task(stop) {
  if (stop.action === "return") return "End the trip here";
  if (!stop.people && !stop.pallets) return "Stop here, with nothing to load or unload";
  const serious = stop.serious ? ` (${number(stop.serious)} serious)` : "";
  const load = palletList(stop.pallets ?? {}) ||
    `${carriesPeople(stop) ? "" : "supplies for "}${people(stop.people)}${serious}`;
  return `${VERBS[stop.action]} ${load}`;
}

export function length(km) {
  if (km >= SHORT_KM) return distance(km);
  const [small, unit] = preferences.units === "miles" ? [km * FEET_A_KM, "ft"] : [km * 1000, "m"];
  return `${number(Math.max(10 * Math.round(small / 10), 10))} ${unit}`;
}
