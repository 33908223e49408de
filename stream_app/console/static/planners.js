// What the pages ask of each planner. The pages know the planners only through this file.
//
// A planner may have a console.js in its package. Its default export is an object, whose members
// replace the defaults below. `section` is the planner's field of a plan, `view` is the PlanView,
// and a `target` is the `kind` and `id` of something on the map. `figures`, `alarms`, `layers` and
// `reports` may return an array or yield their items.

import { capital, people } from "./format.js";
import { demandReport, servedFigure } from "./planner_parts.js";
import registered from "./registry.js"; // Made by assets.py from the list of planners.

const none = () => [];

const defaults = ({ name, title, demandNeeds }) => ({
  /** Ends the sentence "40 people without…". */
  needLabel: title.toLowerCase(),
  /** Names the people who are planned for, over a figure, a chart or a table of zones. */
  servedLabel: `${title}: planned`,
  /** The label of each setting that a what-if may change. */
  settingLabels: { budget: `Budget for ${name}` },
  /** For each table of its display.py: a label, and what the CSV file holds. */
  tableLabels: {},

  /** The headline figures, each a `label`, `value` and `note`. The first is the main one. */
  figures(section) {
    return [servedFigure(this.servedLabel, section)];
  },
  /** The `demand` and `served` of each `zone`, or null if they are not known. */
  zones: (section, view) => view.needsByZone(name, section),
  /** (section, view): items for the Attention list. Each has a `rank` from attention.js,
   * and the number of `people` that it is about. */
  alarms: none,
  /** The `title` and `rank` of each kind of notice, or null if an alarm says the same. */
  notices: {},
  /** The rank of all its unserved people, if it is not "people". */
  unservedRank: null,
  /** What the `place` of its unserved rows is: a "place" (or a call), a "site" or a "zone". */
  unservedKind: "place",

  /** Puts the people whom it serves on the map. */
  addServed: (_section, view) => view.addRouteStops(name),
  /** Puts one row of the plan's `unserved` on the map. */
  addUnserved: (need, view) => view.addToPlace(need.unserved.place, need),
  /** (section, view): sets `use`, `load`, `facts`, `badge` or `hasSheet` on a `view.site(id)`. */
  markSites: none,
  /** (section, canvas, map): draws beneath the routes. */
  drawLines: none,
  /** In place of a circle: the `layer`, `radius` and `draw` of a place that has this need. */
  needSymbol: null,
  vehicleColour: "#5b6877",
  /** (incident): lines for the map's key, as in legend.js. Each stands `after` one of those. */
  layers: none,

  /** A card's text for a need that is served without a vehicle. `link(text, target)` links. */
  describeNeed(need, _view, _link) {
    return `${capital(this.needLabel)}: planned for ${people(need.people)}.`;
  },
  /** (section, id, view, link): more lines for a site's card. */
  siteLines: none,
  /** (target, view, operator): buttons that make overrides. */
  overrides: none,
  /** Whether an operator can pin its stops to a vehicle. */
  canPinStops: false,
  /** The reports that an operator can file. `where` has a `place`, or a `lat` and a `lon`. */
  reports(where) {
    return demandNeeds.map((need) => demandReport(need, this.needLabel, where));
  },
  /** Whether those reports can be filed in an incident in which this planner does not run. */
  alwaysTakesReports: false,

  /** For a replay's report, in place of shares by zone: the `label` and `action` of its visits. */
  workDone: null,
  /** (incident): whether a plan holds to the end of its day, so that the chart should too. */
  plansWholeDays: () => false,
});

const withDefaults = (planner) => ({ ...defaults(planner), ...planner });

/** Every planner, even one that does not run now, since an earlier plan may hold its work. */
export const PLANNERS = registered.map(withDefaults);

/** Finds a planner by its name (also its vehicles' `job`), or by its unserved rows' `need`. */
export const plannerFor = (key) =>
  PLANNERS.find(({ name, need }) => name === key || need === key) ??
    withDefaults({ name: key, title: capital(key), demandNeeds: [] });
