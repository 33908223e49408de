// The live console: polls the service, and shows the live plan, an earlier one or a what-if.

import { Atlas } from "./atlas.js";
import { attentionItems, showAttention } from "./attention.js";
import { toast } from "./dialog.js";
import { button, byId, fill, h, remembered } from "./dom.js";
import { filesFor, offerFiles } from "./files.js";
import { Finder } from "./finder.js";
import { dateTime, minutesBetween, preferences, span, time, when, zone } from "./format.js";
import { MapView } from "./map.js";
import { Operator } from "./operator.js";
import { Tabs, figuresOf, showChanges, showFigures, showZones } from "./panels.js";
import { Picture } from "./picture.js";
import { Refusal, Service, incidents } from "./service.js";
import { Timeline } from "./timeline.js";
import { askWhatIf } from "./what_if.js";

const HOUR = 3600000;
const POLL_SECONDS = 1;
const STALE_SECONDS = 30;
const LONG_READ_SECONDS = 130;
const EARLIER_LISTED = 15;

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

class Desk {
  live = null;
  status = null;
  /** What is on show instead of the live plan: a `picture`, and for a what-if its `question`. */
  other = null;
  #lostSince = null;
  #wanted = null;
  #fetched = null;
  #isFetchingEarlier = false;
  #isFetchingBriefs = false;
  #looking = Promise.resolve();

  constructor(service, atlas) {
    Object.assign(this, { service, atlas, finder: new Finder(atlas), operator: new Operator(this) });
    preferences.units = remembered("units") ?? atlas.units;
    document.title = `${atlas.name} · reliefstream`;
    byId("name").textContent = atlas.name;
    this.map = new MapView(byId("map"), atlas, { extras: (target) => this.#extras(target) });
    const select = (target) => this.map.select(target);
    this.tabs = new Tabs(byId("side"), {
      Attention: (panel) => this.shown && showAttention(panel, this.attention, { select, approve: !this.other && (() => this.operator.approveAll()) }),
      Actions: (panel) => this.live && this.operator.showActions(panel),
    });
    this.lowerTabs = new Tabs(byId("side"), {
      Changes: (panel) => this.shown && this.#showChanges(panel, select),
      Zones: (panel) => this.shown && showZones(panel, this.shown, (name) => this.map.showZone(name)),
    });
    this.timeline = new Timeline(byId("timeline"), atlas, (version) => this.showVersion(version));
    this.#addTools();
  }

  get shown() {
    return this.other?.picture ?? this.live;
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
    if (version === null) return this.#show(null);
    if (this.#isFetchingEarlier) return null;
    this.#isFetchingEarlier = true;
    try {
      const scene = await this.service.get(`plans/${version}`, LONG_READ_SECONDS);
      if (this.#wanted !== null) this.#show({ picture: new Picture(this.atlas, scene) });
    } catch {
      toast(`Plan ${version} cannot be read at the moment.`);
    }
    this.#isFetchingEarlier = false;
    return this.#wanted === version || this.#wanted === null ? null : this.showVersion(this.#wanted);
  }

  async #look() {
    let status;
    let scene;
    try {
      status = await this.service.get("status");
      // A restart may have brought other files, or another journal.
      if (this.status && status.started !== this.status.started) return await this.#afterRestart(status);
      if (status.version && status.version !== this.#fetched) {
        scene = await this.service.get(`plans/${status.version}`, LONG_READ_SECONDS);
      }
    } catch {
      this.#lostSince ??= Date.now();
      return this.#showState();
    }
    const hasNews = scene || ["actions", "rejected"].some((key) => JSON.stringify(status[key]) !== JSON.stringify(this.status?.[key]));
    [this.status, this.#lostSince] = [status, null];
    if (scene) {
      [this.live, this.#fetched] = [new Picture(this.atlas, scene), status.version];
      this.operator.announceRefusals(scene.plan);
    }
    if (!this.live) return this.#showState();
    if (hasNews) this.#show(this.other);
    else this.#tick();
    this.#fetchBriefs();
    return null;
  }

  async #afterRestart(status) {
    const atlas = await this.service.get("atlas", LONG_READ_SECONDS);
    if (JSON.stringify(atlas) !== this.atlasText) return location.reload();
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

  #show(other) {
    this.other = other;
    const { shown, status, map } = this;
    const forbidden = status.actions.filter(({ event }) => event.action === "forbid_site" && this.#isNow());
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
    showFigures(byId("figures"), other?.question ? this.figures : [...this.figures, age], other?.baseline);
    this.map.move(this.#isNow() ? status.positions : {});
    this.timeline.show((this.#isNow() ? this.live : this.shown).plan, status.now);
    this.#showState();
  }

  #showState() {
    const { status, other, atlas } = this;
    const failed = this.live?.plan.notices.some(({ kind }) => kind === "planner_failed");
    const [state, warning] = [
      this.#lostSince && ["Offline", `The connection was lost at ${time(this.#lostSince)}. What you see may be out of date. Trying again…`],
      !this.live && ["Starting", `There is no plan yet: ${status?.trouble ?? "connecting"}.`],
      status?.trouble && ["Stale", `The plan may be stale: ${status.trouble}.`],
      failed && ["Stale", "The plan is stale: a planner has failed, so this is its last good plan, less what has become unsafe."],
      status?.behind_seconds >= STALE_SECONDS && ["Stale", "The plan is stale: new reports have waited over half a minute to be planned."],
      this.#isADayBehind() && ["Stale", "The plan is stale: the service has not yet caught up with the reports."],
      ["Live"],
    ].find(Boolean);
    Object.assign(byId("state"), { textContent: state, className: `state ${state.toLowerCase()}` });
    fill(byId("warning"), warning);
    if (status) {
      const clock = status.follows_events ? " · exercise clock" : "";
      byId("clock").textContent = `Day ${atlas.dayAt(status.now)} of ${atlas.days} · ${dateTime(status.now)} ${zone(status.now)}${clock}`;
    }
    const words = other?.question
      ? [h("b", null, "What if: "), `${other.words}. Nothing is published; differences are from plan ${other.picture.plan.version}.`]
      : other && [h("b", null, "Earlier plan: "), `no. ${other.picture.plan.version}, as of ${dateTime(other.picture.plan.as_of)}.`];
    fill(byId("mode"), other && [h("span", null, words), other.question && button("Change", () => this.#whatIf()), button("Back to live", () => this.showVersion(null))]);
    document.body.classList.toggle("not-live", Boolean(other));
    for (const tool of this.tools) tool.disabled = !this.live;
  }

  /** On the events clock, a log can arrive faster than its days can be planned. */
  #isADayBehind() {
    return this.live && this.atlas.dayAt(Date.parse(this.status.now) - HOUR) > this.live.plan.day;
  }

  #showChanges(panel, select) {
    const { shown, other } = this;
    if (other?.question) return showChanges(panel, shown, { heading: "How it differs from the live plan", select });
    const before = this.timeline.briefs.slice(0, shown.plan.version - 1).slice(-EARLIER_LISTED);
    const earlier = before.filter(({ texts }) => texts).reverse();
    return showChanges(panel, shown, { earlier, select, showVersion: (version) => this.showVersion(version) });
  }

  #extras(target) {
    const { shown, other } = this;
    const { kind, id } = target;
    const isOpen = { bridge: !shown.closedBridges.has(id), road: !shown.closedRoads.has(id), site: !shown.site(id).closed }[kind];
    const { standing, buttons } = other ? {} : this.operator.controls(target);
    const whatIf = isOpen && this.#isNow() && button("What if it closed?", () => this.#whatIf(target));
    return [standing, h("div.buttons", null, buttons, whatIf, !other?.question && filesFor(this.service, shown, target))];
  }

  #whatIf(target) {
    const question = { ...this.other?.question };
    if (target) {
      const { bridges, sites, roads } = this.atlas;
      const name = { bridge: bridges, site: sites }[target.kind]?.get(target.id).name ?? (roads.names[roads.indexOf(target.id)] || target.id);
      question.closures = [...(question.closures ?? []), { ...target, name }];
    }
    askWhatIf(this, question, async (scene, asked, words) => {
      const base = await this.service.get(`plans/${scene.plan.version}`, LONG_READ_SECONDS);
      const baseline = figuresOf(new Picture(this.atlas, base));
      this.#wanted = null;
      this.#show({ picture: new Picture(this.atlas, scene), question: asked, words, baseline });
      this.lowerTabs.open("Changes");
    });
  }

  #addTools() {
    const find = (event) => {
      event.preventDefault();
      const [input, found] = [search.elements.find, this.finder.find(search.elements.find.value)];
      if (!input.value) return;
      if (found) this.map.select(found);
      else toast(`Nothing on the map is called ${input.value}.`);
      input.value = "";
    };
    const oninput = ({ inputType }) => (!inputType || inputType === "insertReplacementText") && search.requestSubmit();
    const input = this.finder.input("find", null, { placeholder: "Find a place, site or vehicle", "aria-label": "Find" });
    const search = h("form", { role: "search", onsubmit: find, oninput }, input);
    const report = () => {
      const { selected } = this.map;
      this.showVersion(null);
      const isPlaced = selected && selected.kind !== "vehicle" && this.live.locate(selected);
      if (isPlaced) this.operator.report(selected);
      else toast("Click the map where it happened, or find the place, and then choose “File a report”.");
    };
    const onchange = ({ target }) => {
      preferences.units = remembered("units", target.value);
      this.map.showUnits();
      if (this.live) this.#show(this.other);
    };
    const unit = (value) => h("option", { value, selected: value === preferences.units }, value);
    this.tools = [
      button("Report", report),
      button("What if…", () => this.#whatIf()),
      button("Print or export", () => offerFiles(this.service, this.#isNow() ? this.live : this.shown)),
    ];
    byId("tools").append(search, ...this.tools, h("select", { "aria-label": "Units", onchange }, unit("km"), unit("miles")));
  }
}

async function start() {
  const ids = await incidents();
  const asked = new URLSearchParams(location.search).get("incident");
  if (asked && !ids.includes(asked)) throw new Refusal(`This service has no incident ${asked}. It has: ${ids.join(", ")}.`);
  const service = new Service(asked ?? ids[0]);
  return { ids, service, data: await service.get("atlas", LONG_READ_SECONDS) };
}

for (;;) {
  const started = await start().catch((error) => {
    fill(byId("warning"), error instanceof Refusal ? error.message : "The service does not answer. Trying again…");
  });
  if (started) {
    const { ids, service, data } = started;
    if (ids.length > 1) {
      const options = ids.map((id) => h("option", { selected: id === data.id }, id));
      const onchange = ({ target }) => location.assign(`?${new URLSearchParams({ incident: target.value })}`);
      byId("tools").append(h("select", { "aria-label": "Incident", onchange }, options));
    }
    window.desk = Object.assign(new Desk(service, new Atlas(data)), { atlasText: JSON.stringify(data) });
    window.desk.watch();
    break;
  }
  await pause(2 * POLL_SECONDS);
}
