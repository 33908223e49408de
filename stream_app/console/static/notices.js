// The title and the rank of each kind of notice. A kind is null if another item says the same.

import { PLANNERS } from "./planners.js";

const toCalls = (label) => ({ label, run: ({ page }) => page.tabs.open("Calls") });

export const NOTICES = {
  alarm: null,
  out_of_stock: null,
  stock_runs_out: null,
  planner_failed: { title: "A planner has failed", rank: "failure" },
  unplaced_calls: {
    title: "Calls are not on the map",
    rank: "lives_unserved",
    action: toCalls("Place them"),
  },
  stranded_vehicles: { title: "Vehicles are stranded", rank: "stranded" },
  failed_stops: { title: "A crew could not finish a stop", rank: "stranded" },
  override_refused: { title: "An override cannot be honoured", rank: "refused" },
  edit_not_applied: { title: "An edit cannot be applied yet", rank: "refused" },
  incident_ended: { title: "The last day has ended", rank: "refused" },
  planned_closure: { title: "Routes may meet a planned closure", rank: "late" },
  doubtful_positions: { title: "Positions are set aside", rank: "silent" },
  wading: { title: "Vehicles drive through water", rank: "silent" },
  closed_approach: { title: "The usual way to a stop is closed", rank: "silent" },
  waiting_for_roads: { title: "Vehicles wait for a road to reopen", rank: "late" },
  unmatched_reports: { title: "Reports that match nothing on the map", rank: "unmatched" },
  unreadable_reports: { title: "Reports that could not be read", rank: "unmatched" },
  likely_duplicates: {
    title: "These calls may be about the same people",
    text: "Help is planned for each until you merge them.",
    listsCalls: true,
    action: toCalls("Compare them"),
  },
  silent_vehicles: { title: "Vehicles have gone silent", rank: "silent" },
  off_map_vehicles: { title: "Vehicles are off the mapped roads", rank: "silent" },
  ferry: { title: "A route takes a ferry" },
  ford: { title: "A route goes through a ford" },
  banned_turn: { title: "A route makes a banned turn" },
  private_road: { title: "A route uses a private road" },
  not_in_matrix: { title: "No distances are known" },
  bridges_spared: { title: "Bridges left open" },
  bridge_without_road: { title: "Closed bridges are on no road of the map" },
  off_the_roads: { title: "Too far from any road" },
  unmatched_visits: { title: "Visits that match no stop" },
  no_planner: { title: "A need that nothing plans for" },
  over_budget: { title: "The plan is over budget" },
  look_alike_sites: { title: "Two sites may be the same", rank: "background" },
  assumed_demand: { title: "Demand is assumed", rank: "background" },
  straight_lines: { title: "There is no road map", rank: "background" },
  ...Object.assign({}, ...PLANNERS.map(({ notices }) => notices)),
};
