// Supply in the console. stream_app/console/static/planners.js explains each member.

import { amount, count, number, people, when } from "../../console/static/format.js";
import { sectionZones, servedFigure } from "../../console/static/planner_parts.js";
import * as symbols from "../../console/static/symbols.js";

const OR = new Intl.ListFormat("en", { type: "disjunction" });

const pallets = (stock) =>
  Object.entries(stock).filter(([, n]) => n > 0).map(([name, n]) => `${amount(n)} ${name}`);

function drawWarning(ctx, x, y, size) {
  symbols.disc(ctx, x, y, size, symbols.UNSERVED);
  symbols.stroke(ctx, "#fff", 1);
  ctx.fillStyle = symbols.BLACK;
  ctx.fillRect(x - 0.75, y - 0.65 * size, 1.5, 0.8 * size);
  ctx.fillRect(x - 0.75, y + 0.35 * size, 1.5, 1.5);
}

export default {
  needLabel: "supplies",
  servedLabel: "Supplied",
  notices: { supply_cut_off: null },
  vehicleColour: "#6b3fb8",
  zones: sectionZones,
  // It serves sites. The people at them are reported to other planners, which draw them.
  reports: () => [],
  addServed() {},
  addUnserved: (need, view) => view.site(need.unserved.place).needs.push(need),

  *figures(section) {
    const short = section.sites.filter((site) => site.runs_out).length;
    const limit = section.bottleneck ? `held back by ${section.bottleneck.kind}` : "nobody waits";
    yield servedFigure(this.servedLabel, section);
    yield { label: "Stock-outs", value: short, note: limit, alarming: short > 0 };
  },

  *alarms(section, view) {
    const now = view.plan.as_of;
    const short = section.sites.filter((site) => site.runs_out);
    short.sort((a, b) => new Date(a.runs_out) - new Date(b.runs_out));
    const from = (time) => (new Date(time) <= new Date(now) ? "now" : `from ${when(time, now)}`);
    yield {
      rank: "shortages",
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
      site.hasSheet = true;
      if (runsOut) site.badge = { layer: "short", draw: drawWarning };
      site.cutOff ||= site.needs.some(({ unserved }) => unserved.reason === "cut_off");
      site.facts = [
        ...(site.facts ?? []),
        ["Supplied", `${number(served)} of ${people(demand)}`],
        ["Pallets", pallets(stock).join(", ") || "None"],
        runsOut && ["Runs out", `${when(runsOut, view.plan.as_of)}: ${lacks.join(", ")}`],
      ];
    }
  },

  *layers() {
    const sample = (ctx, x, y) => drawWarning(ctx, x, y, 6);
    yield { name: "short", label: "Sites that will run out", sample, after: "store" };
  },
};
