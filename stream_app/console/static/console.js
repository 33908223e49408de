// The live console: polls the service, and shows the live plan, an earlier one or a what-if.

import { Atlas } from "./atlas.js";
import { attentionItems, showAttention } from "./attention.js";
import { showBanners } from "./banners.js";
import { toast } from "./dialog.js";
import { button, byId, fill, h, remembered } from "./dom.js";
import { filesFor } from "./files.js";
import { Finder } from "./finder.js";
import { minutesBetween, preferences, span, when } from "./format.js";
import { MapView } from "./map.js";
import { Operator } from "./operator.js";
import { figuresOf, showChanges, showFigures, showZones, Tabs } from "./panels.js";
import { Picture } from "./picture.js";
import { incidents, Refusal, Service } from "./service.js";
import { signedIn } from "./sign_in.js";
import { Timeline } from "./timeline.js";
import { account, toolbar } from "./toolbar.js";
import { askWhatIf } from "./what_if.js";

const POLL_SECONDS = 1;
const LONG_READ_SECONDS = 130;
const EARLIER_LISTED = 15;

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

class Desk {
  live = null;
  status = null;
  /** What is on show instead of the live plan: a `picture`, and for a what-if its `question`. */
  other = null;
  lostSince = null;
  #wanted = null;
  #fetched = null;
  #isFetchingEarlier = false;
  #isFetchingBriefs = false;
  #looking = Promise.resolve();
  #atlasText;

  constructor(service, data, incidentIds, user) {
    const atlas = new Atlas(data);
    this.#atlasText = JSON.stringify(data);
    Object.assign(this, {
      service,
      atlas,
      user,
      finder: new Finder(atlas),
      operator: new Operator(this),
    });
    preferences.units = remembered("units") ?? atlas.units;
    document.title = `${atlas.name} · reliefstream`;
    byId("name").textContent = atlas.name;
    this.map = new MapView(byId("map"), atlas, { extras: (target) => this.#extras(target) });
    const select = (target) => this.map.select(target);
    this.tabs = new Tabs(byId("side"), {
      Attention: (panel) =>
        this.shown &&
        showAttention(panel, this.attention, {
          select,
          approve: user.may_act && !this.other && (() => this.operator.approveAll()),
        }),
      Actions: (panel) => this.live && this.operator.showActions(panel),
    });
    this.lowerTabs = new Tabs(byId("side"), {
      Changes: (panel) => this.shown && this.#showChanges(panel, select),
      Zones: (panel) =>
        this.shown && showZones(panel, this.shown, (name) => this.map.showZone(name)),
    });
    this.timeline = new Timeline(byId("timeline"), atlas, (version) => this.showVersion(version));
    fill(byId("tools"), toolbar(this, incidentIds));
  }

  get shown() {
    return this.other?.picture ?? this.live;
  }

  /** The plan on show, or for a what-if the live one. */
  get published() {
    return this.#isNow() ? this.live : this.shown;
  }

  async watch() {
    for (;;) {
      if (!document.hidden) await this.refresh();
      await pause(POLL_SECONDS);
    }
  }

  /** One look at a time, so that an old answer cannot replace a newer one. */
  refresh() {
    this.#looking = this.#looking.then(() => this.#look()).catch(reportError);
    return this.#looking;
  }

  async showVersion(version) {
    this.#wanted = version;
    if (version === null) return this.show(null);
    if (this.#isFetchingEarlier) return null;
    this.#isFetchingEarlier = true;
    try {
      const scene = await this.service.get(`plans/${version}`, LONG_READ_SECONDS);
      if (this.#wanted !== null) this.show({ picture: new Picture(this.atlas, scene) });
    } catch {
      toast(`Plan ${version} cannot be read at the moment.`);
    }
    this.#isFetchingEarlier = false;
    return this.#wanted === version || this.#wanted === null
      ? null
      : this.showVersion(this.#wanted);
  }

  async #look() {
    let status;
    let scene;
    try {
      status = await this.service.get("status");
      // A restart may have brought other files, or another journal.
      if (this.status && status.started !== this.status.started) {
        return await this.#afterRestart(status);
      }
      if (status.version && status.version !== this.#fetched) {
        scene = await this.service.get(`plans/${status.version}`, LONG_READ_SECONDS);
      }
    } catch {
      this.lostSince ??= Date.now();
      return showBanners(this);
    }
    const hasNews = scene ||
      ["actions", "rejected"].some((key) =>
        JSON.stringify(status[key]) !== JSON.stringify(this.status?.[key])
      );
    [this.status, this.lostSince] = [status, null];
    if (scene) {
      [this.live, this.#fetched] = [new Picture(this.atlas, scene), status.version];
      this.operator.announceRefusals(scene.plan);
    }
    if (!this.live) return showBanners(this);
    if (hasNews) this.show(this.other);
    else this.#tick();
    this.#fetchBriefs();
    return null;
  }

  async #afterRestart(status) {
    const atlas = await this.service.get("atlas", LONG_READ_SECONDS);
    if (JSON.stringify(atlas) !== this.#atlasText) return location.reload();
    this.status = { ...this.status, started: status.started };
    this.timeline.briefs.length = 0;
    this.#fetched = null;
    return this.#look();
  }

  async #fetchBriefs() {
    const { briefs } = this.timeline;
    if (this.#isFetchingBriefs || briefs.length >= this.status.version) return;
    this.#isFetchingBriefs = true;
    const after = briefs.length;
    const more = await this.service.get(`plans?after=${after}`, LONG_READ_SECONDS).catch(() => []);
    this.#isFetchingBriefs = false;
    if (!more.length || briefs.length !== after) return;
    briefs.push(...more);
    this.timeline.draw();
    this.lowerTabs.draw();
  }

  show(other) {
    this.other = other;
    const { shown, status, map } = this;
    const forbidden = status.actions.filter(({ event }) =>
      event.action === "forbid_site" && this.#isNow()
    );
    map.forbidden = new Set(forbidden.map(({ event }) => event.site));
    map.show(shown);
    this.figures = figuresOf(shown);
    this.attention = attentionItems(shown, other ? null : status);
    this.tabs.badge("Attention", this.attention.filter(({ level }) => level !== "note").length);
    this.tabs.badge("Actions", status.actions.filter(({ undo }) => undo).length);
    this.tabs.draw();
    this.lowerTabs.draw();
    this.#tick();
    document.body.dataset.version = shown.plan.version;
  }

  /** False for an earlier plan, to which today's positions and overrides do not belong. */
  #isNow() {
    return !this.other || Boolean(this.other.question);
  }

  /** What changes with the clock alone. */
  #tick() {
    const { status, other } = this;
    const { plan } = this.shown;
    const minutes = minutesBetween(plan.as_of, status.now);
    const age = {
      label: "Plan's age",
      value: minutes < 1 ? "New" : span(minutes),
      note: `no. ${plan.version}, as of ${when(plan.as_of, status.now)}`,
    };
    showFigures(
      byId("figures"),
      other?.question ? this.figures : [...this.figures, age],
      other?.baseline,
    );
    this.map.move(this.#isNow() ? status.positions : {});
    this.timeline.show(this.published.plan, status.now);
    showBanners(this);
  }

  #showChanges(panel, select) {
    const { shown, other } = this;
    if (other?.question) {
      return showChanges(panel, shown, { heading: "How it differs from the live plan", select });
    }
    const before = this.timeline.briefs.slice(0, shown.plan.version - 1);
    const earlier = before.filter(({ texts }) => texts).slice(-EARLIER_LISTED).reverse();
    return showChanges(panel, shown, {
      earlier,
      select,
      showVersion: (version) => this.showVersion(version),
    });
  }

  #extras(target) {
    const { shown, other } = this;
    const { kind, id } = target;
    const isOpen = {
      bridge: !shown.closedBridges.has(id),
      road: !shown.closedRoads.has(id),
      site: !shown.site(id).closed,
    }[kind];
    const { standing, buttons } = other ? {} : this.operator.controls(target);
    const whatIf = this.user.may_act && isOpen && this.#isNow() &&
      button("What if it closed?", () => this.whatIf(target));
    return [
      standing,
      h(
        "div.buttons",
        null,
        buttons,
        whatIf,
        !other?.question && filesFor(this.service, shown, target),
      ),
    ];
  }

  whatIf(target) {
    const question = { ...this.other?.question };
    if (target) {
      const { bridges, sites, roads } = this.atlas;
      const name = { bridge: bridges, site: sites }[target.kind]?.get(target.id).name ??
        (roads.names[roads.indexOf(target.id)] || target.id);
      question.closures = [...(question.closures ?? []), { ...target, name }];
    }
    askWhatIf(this, question, async (scene, asked, words) => {
      const base = await this.service.get(`plans/${scene.plan.version}`, LONG_READ_SECONDS);
      const baseline = figuresOf(new Picture(this.atlas, base));
      this.#wanted = null;
      this.show({ picture: new Picture(this.atlas, scene), question: asked, words, baseline });
      this.lowerTabs.open("Changes");
    });
  }
}

async function start() {
  const user = await signedIn();
  const ids = await incidents();
  fill(byId("tools"), account(user));
  const asked = new URLSearchParams(location.search).get("incident");
  if (asked && !ids.includes(asked)) {
    throw new Refusal(`This service has no incident ${asked}. It has: ${ids.join(", ")}.`);
  }
  if (!ids.length) throw new Refusal("Your token is for none of this service's incidents.");
  const service = new Service(asked ?? ids[0]);
  return { ids, user, service, data: await service.get("atlas", LONG_READ_SECONDS) };
}

for (;;) {
  const started = await start().catch((error) => {
    fill(
      byId("warning"),
      error instanceof Refusal ? error.message : "The service does not answer. Trying again…",
    );
  });
  if (started) {
    const { ids, user, service, data } = started;
    window.desk = new Desk(service, data, ids, user);
    window.desk.watch();
    break;
  }
  await pause(2 * POLL_SECONDS);
}
