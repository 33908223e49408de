// The live console: polls the service, and shows the live plan, an earlier one or a what-if.

import { Incident } from "./incident.js";
import { attentionItems, showAttention } from "./attention.js";
import { showBanners } from "./banners.js";
import { CallQueue } from "./call_queue.js";
import { Crews } from "./crews.js";
import { toast } from "./dialog.js";
import { button, byId, fill, h, storedValue } from "./dom.js";
import { filesFor } from "./files.js";
import { Search } from "./search.js";
import { preferences } from "./format.js";
import { MapView } from "./map.js";
import { Operator } from "./operator.js";
import { feedsInTrouble, feedTexts, showFeeds } from "./feeds.js";
import { figuresOf, headlinesOf, showChanges, showFigures, showZones, Tabs } from "./panels.js";
import { PlanView } from "./plan_view.js";
import { editButtons } from "./resources.js";
import { incidents, Refusal, Service } from "./service.js";
import { signedIn } from "./sign_in.js";
import { acceptDroppedFiles } from "./spreadsheet.js";
import { Timeline } from "./timeline.js";
import { account, toolbar } from "./toolbar.js";
import { showTotals } from "./totals.js";
import { askWhatIf } from "./what_if.js";

const POLL_SECONDS = 1;
const LONG_READ_SECONDS = 130;
const EARLIER_LISTED = 15;

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));

class ConsolePage {
  live = null;
  status = null;
  /** What is shown instead of the live plan: a `view`, and for a what-if its `question`. */
  alternative = null;
  lostSince = null;
  #wantedVersion = null;
  #liveVersion = null;
  #isFetchingEarlier = false;
  #isFetchingSummaries = false;
  #polling = Promise.resolve();
  #incidentText;
  /** The number of the edits that `incident` has. It is 0 for the folder alone. */
  #edition = 0;

  constructor({ service, data, ids: incidentIds, user }) {
    const incident = new Incident(data);
    this.#incidentText = JSON.stringify(data);
    Object.assign(this, { service, incident, user });
    this.search = new Search(incident, service);
    this.operator = new Operator(this);
    this.calls = new CallQueue(this);
    this.crews = new Crews(this);
    preferences.units = storedValue("units") ?? incident.units;
    document.title = `${incident.name} · reliefstream`;
    byId("name").textContent = incident.name;
    this.map = new MapView(byId("map"), incident, { extras: (target) => this.#cardExtras(target) });
    const select = (target) => this.map.select(target);
    const operator = () => user.may_act && !this.alternative && this.operator;
    this.tabs = new Tabs(byId("side"), {
      Attention: (panel) =>
        this.shown && showAttention(panel, this.attention, { select, operator: operator() }),
      Calls: (panel) => this.live && this.calls.show(panel),
      Actions: (panel) => this.live && this.operator.showActions(panel),
    });
    this.lowerTabs = new Tabs(byId("side"), {
      Changes: (panel) => this.shown && this.#showChanges(panel, select),
      Zones: (panel) => this.shown && showZones(panel, this.shown, this.map),
      Totals: (panel) => this.shown && showTotals(panel, this.shown, this.#figures()[1], select),
      Crews: (panel) => this.live && this.crews.show(panel),
      Feeds: (panel) => this.status && showFeeds(panel, this.status),
    });
    this.timeline = new Timeline(byId("timeline"), incident, (n) => this.showVersion(n));
    fill(byId("tools"), toolbar(this, incidentIds));
    if (user.may_act) acceptDroppedFiles(this);
  }

  get shown() {
    return this.alternative?.view ?? this.live;
  }

  /** The published plan that is shown. While a what-if is shown, this is the live plan. */
  get published() {
    return this.#isNow() ? this.live : this.shown;
  }

  async watch() {
    for (;;) {
      if (!document.hidden) await this.refresh();
      await pause(POLL_SECONDS);
    }
  }

  /** One poll at a time, so that an old answer cannot replace a newer one. */
  refresh() {
    this.#polling = this.#polling.then(() => this.#poll()).catch(reportError);
    return this.#polling;
  }

  async showVersion(version) {
    this.#wantedVersion = version;
    if (version === null) return this.show(null);
    if (this.#isFetchingEarlier) return;
    this.#isFetchingEarlier = true;
    try {
      const planData = await this.service.get(`plans/${version}`, LONG_READ_SECONDS);
      const incident = this.#edition ? await this.#fetchTables(version) : this.incident;
      if (this.#wantedVersion !== null) this.show({ view: new PlanView(incident, planData) });
    } catch {
      toast(`Plan ${version} cannot be read at the moment.`);
    }
    this.#isFetchingEarlier = false;
    const wanted = this.#wantedVersion;
    if (wanted !== version && wanted !== null) await this.showVersion(wanted);
  }

  /** The incident with the edits in force, or with those that an earlier plan was made with. */
  async #fetchTables(version) {
    const path = version ? `tables?version=${version}` : "tables";
    return new Incident(await this.service.get(path, LONG_READ_SECONDS), this.incident);
  }

  async #followEdits(edition) {
    this.incident = await this.#fetchTables();
    this.search.useIncident(this.incident);
    this.timeline.useIncident(this.incident);
    [this.#edition, this.#liveVersion] = [edition, null];
  }

  async #poll() {
    let status;
    let planData;
    try {
      status = await this.service.get("status");
      // A restart may have brought other files, or another journal.
      if (this.status && status.started !== this.status.started) {
        return await this.#afterRestart(status);
      }
      if (status.edition !== this.#edition) await this.#followEdits(status.edition);
      if (status.version && status.version !== this.#liveVersion) {
        planData = await this.service.get(`plans/${status.version}`, LONG_READ_SECONDS);
      }
    } catch {
      this.lostSince ??= Date.now();
      return showBanners(this);
    }
    const listed = (each) =>
      JSON.stringify([each?.actions, each?.rejected, each?.headcounts, each && feedTexts(each)]);
    const hasNews = planData || listed(status) !== listed(this.status);
    [this.status, this.lostSince] = [status, null];
    if (planData) {
      [this.live, this.#liveVersion] = [new PlanView(this.incident, planData), status.version];
      this.operator.announceRefusals(planData.plan);
    }
    if (!this.live) return showBanners(this);
    this.live.headcounts = status.headcounts;
    if (hasNews) this.show(this.alternative);
    else this.#showClock();
    this.#fetchSummaries();
    this.calls.refresh();
    this.crews.refresh();
  }

  async #afterRestart(status) {
    const incident = await this.service.get("folder", LONG_READ_SECONDS);
    if (JSON.stringify(incident) !== this.#incidentText) return location.reload();
    this.status = { ...this.status, started: status.started };
    this.timeline.summaries.length = 0;
    this.#liveVersion = null;
    return this.#poll();
  }

  async #fetchSummaries() {
    const { summaries } = this.timeline;
    if (this.#isFetchingSummaries || summaries.length >= this.status.version) return;
    this.#isFetchingSummaries = true;
    const after = summaries.length;
    const more = await this.service.get(`plans?after=${after}`, LONG_READ_SECONDS).catch(() => []);
    this.#isFetchingSummaries = false;
    if (!more.length || summaries.length !== after) return;
    summaries.push(...more);
    this.timeline.draw();
    this.lowerTabs.draw();
  }

  show(alternative) {
    this.alternative = alternative;
    const { shown, status, map } = this;
    const overrides = this.#isNow() ? status.actions.map(({ event }) => event) : [];
    const forbidden = overrides.filter(({ action }) => action === "forbid_site");
    map.forbidden = new Set(forbidden.map(({ site }) => site));
    map.show(shown);
    this.figures = figuresOf(shown);
    this.attention = attentionItems(shown, alternative ? null : status);
    this.tabs.badge("Attention", this.attention.filter(({ level }) => level !== "note").length);
    this.tabs.badge("Actions", status.actions.filter(({ undo }) => undo).length);
    this.lowerTabs.badge("Feeds", feedsInTrouble(status).length);
    this.tabs.draw();
    this.lowerTabs.draw();
    this.#showClock();
    document.body.dataset.version = shown.plan.version;
  }

  /** Whether the present is shown. Today's positions and overrides do not fit an earlier plan. */
  #isNow() {
    return !this.alternative || Boolean(this.alternative.question);
  }

  /** The headline figures, and the rest. A what-if shows all, since any of them may differ. */
  #figures() {
    const { alternative, figures } = this;
    if (alternative?.question) return [figures, []];
    return headlinesOf([...(alternative ? [] : this.calls.figures()), ...figures]);
  }

  /** Redraws the parts of the page that change as time passes, even with no new plan. */
  #showClock() {
    const { status, alternative } = this;
    showFigures(byId("figures"), this.#figures()[0], alternative?.baseline);
    this.map.move(this.#isNow() ? status.positions : {});
    this.timeline.show(this.published.plan, status.now);
    showBanners(this);
  }

  #showChanges(panel, select) {
    const { shown, alternative } = this;
    if (alternative?.question) {
      return showChanges(panel, shown, { heading: "How it differs from the live plan", select });
    }
    const before = this.timeline.summaries.slice(0, shown.plan.version - 1);
    const earlier = before.filter(({ texts }) => texts).slice(-EARLIER_LISTED).reverse();
    const showVersion = (version) => this.showVersion(version);
    return showChanges(panel, shown, { earlier, select, showVersion });
  }

  #cardExtras(target) {
    const { shown, alternative } = this;
    const { inForce, buttons } = alternative ? {} : this.operator.controls(target);
    const whatIf = this.user.may_act && shown.isClosed(target) === false && this.#isNow() &&
      button("What if it closed?", () => this.whatIf(target));
    const files = !alternative?.question && filesFor(this.service, shown, target);
    const call = !alternative && this.calls.callButton(target);
    const edit = this.user.may_act && !alternative && editButtons(this, target);
    const link = !alternative && this.crews.linkButton(target);
    const row = h("div.buttons", buttons, call, edit, whatIf, files, link);
    return [
      this.calls.cardLines(target),
      !alternative && this.crews.cardLine(target),
      inForce,
      row,
    ];
  }

  whatIf(target) {
    const question = { ...this.alternative?.question };
    if (target) {
      const { bridges, sites, roads } = this.incident;
      const name = { bridge: bridges, site: sites }[target.kind]?.get(target.id).name ??
        roads.nameOf(target.id);
      question.closures = [...(question.closures ?? []), { ...target, name }];
    }
    askWhatIf(this, question, async (planData, asked, words) => {
      const base = await this.service.get(`plans/${planData.plan.version}`, LONG_READ_SECONDS);
      const baseline = figuresOf(new PlanView(this.incident, base));
      this.#wantedVersion = null;
      this.show({ view: new PlanView(this.incident, planData), question: asked, words, baseline });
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
  return { ids, user, service, data: await service.get("folder", LONG_READ_SECONDS) };
}

async function showFailure(error) {
  const noAnswer = "The service does not answer. Trying again…";
  fill(byId("warning"), error instanceof Refusal ? error.message : noAnswer);
  await pause(2 * POLL_SECONDS);
}

let started;
while (!started) started = await start().catch(showFailure);
window.consolePage = new ConsolePage(started);
window.consolePage.watch();
