// Supply in the console. stream_app/console/static/planners.js explains each member.

import { count, number, people, when } from "../../console/static/format.js";
import { sectionZones, servedFigure } from "../../console/static/planner_parts.js";
import * as symbols from "../../console/static/symbols.js";
import { palletsText } from "../../console/static/totals.js";

const LIMITS = {
  stock: "too little stock",
  trucks: "too few trucks",
  roads: "roads are closed",
  cost: "more would cost too much",
};
const OR = new Intl.ListFormat("en", { type: "disjunction" });

function drawWarning(ctx, x, y, size) {
  symbols.disc(ctx, x, y, size, symbols.UNSERVED);
  symbols.stroke(ctx, "#fff", 1);
  ctx.fillStyle = symbols.BLACK;
  ctx.fillRect(x - 0.75, y - 0.65 * size, 1.5, 0.8 * size);
  ctx.fillRect(x - 0.75, y + 0.35 * size, 1.5, 1.5);
}

export default {
  needLabel: "supplies",
  servedLabel: "Supplies planned",
  unservedKind: "site",
  notices: {
    supply_cut_off: null,
    not_stocked: { title: "Some goods are nowhere in stock", rank: "refused" },
    no_site_to_supply: { title: "A zone has no site to supply", rank: "refused" },
    routes_held: { title: "Trucks wait for a road to reopen", rank: "late" },
    unknown_commodities: { title: "Reports name unknown goods" },
  },
  vehicleColour: "#6b3fb8",
  zones: sectionZones,
  // It serves sites. The people at them are reported to other planners, which draw them.
  reports: () => [],
  addServed() {},
  addUnserved: (need, view) => view.site(need.unserved.place).needs.push(need),

  *figures(section) {
    const short = section.sites.filter((site) => site.runs_out).length;
    const limit = section.bottleneck ? LIMITS[section.bottleneck.kind] : "nobody waits";
    yield servedFigure(this.servedLabel, section);
    yield { label: "Sites to run short", value: short, note: limit, alarming: short > 0 };
    const given = d3.sum(section.sites, (site) => site.served_so_far);
    yield { label: "Supplied so far", value: given, note: "estimated from the goods delivered" };
    if (section.crews) yield { label: "Supply crews needed", value: section.crews };
  },

  *alarms(section, view) {
    const now = view.plan.as_of;
    const short = section.sites.filter((site) => site.runs_out);
    short.sort((a, b) => new Date(a.runs_out) - new Date(b.runs_out));
    const from = (time) => (new Date(time) <= new Date(now) ? "now" : `from ${when(time, now)}`);
    yield {
      rank: "people",
      people: d3.sum(short, ({ demand, served }) => demand - served),
      title: `${count(short.length, "site")} will run out of stock`,
      text: section.bottleneck?.text,
      rows: short.map((row) =>
        view.siteRow(row.site, `no ${OR.format(row.lacks) || "kits"} ${from(row.runs_out)}`)
      ),
    };
  },

  markSites(section, view) {
    for (const { site: id, demand, served, stock, runs_out: runsOut, lacks } of section.sites) {
      const site = view.site(id);
      site.use ??= "open";
      site.load ??= demand ? served / demand : 0;
      site.hasSheet = site.isSupplied = true;
      if (runsOut) site.badge = { layer: "short", draw: drawWarning };
      site.cutOff ||= site.needs.some(({ unserved }) => unserved.reason === "cut_off");
      site.facts = [
        ...(site.facts ?? []),
        ["Supplies planned for", `${number(served)} of ${people(demand)}`],
        ["Pallets", palletsText(stock)],
        runsOut && ["Runs short", `${when(runsOut, view.plan.as_of)}: ${lacks.join(", ")}`],
      ];
    }
  },

  *layers() {
    const sample = (ctx, x, y) => drawWarning(ctx, x, y, 6);
    yield { name: "short", label: "Sites that will run out", sample, after: "store" };
  },
};
