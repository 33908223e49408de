// Says whether what is on show can be trusted: live, stale, offline, earlier, or a what-if.

import { button, byId, fill, h } from "./dom.js";
import { dateTime, duration, minutesBetween, time, zone } from "./format.js";
import { adoptWhatIf } from "./what_if.js";

const STALE_SECONDS = 30;
const HOUR = 3600000;

function whyStale({ incident, live: { plan }, status }) {
  if (status.trouble) return status.trouble;
  if (plan.notices.some(({ kind }) => kind === "planner_failed")) {
    return "a planner has failed, so this is its last good plan, less what has become unsafe";
  }
  if (status.behind_seconds >= STALE_SECONDS) {
    return "new reports have waited over half a minute to be planned";
  }
  // On the events clock, a log can arrive faster than its days can be planned.
  const isADayBehind = incident.dayAt(Date.parse(status.now) - HOUR) > plan.day;
  return isADayBehind && "the service has not yet caught up with the reports";
}

function stateOf(page) {
  if (page.lostSince) {
    const since = `The connection was lost at ${time(page.lostSince)}.`;
    return ["Offline", `${since} What you see may be out of date. Trying again…`];
  }
  if (!page.live) return ["Starting", `There is no plan yet: ${page.status.trouble}.`];
  const why = whyStale(page);
  return why ? ["Stale", `The plan is stale: ${why}.`] : ["Live"];
}

function modeOf({ view: { plan }, words }) {
  const differences = `Nothing is published; differences are from plan ${plan.version}.`;
  return words
    ? [h("b", "What if: "), `${words}. ${differences}`]
    : [h("b", "Earlier plan: "), `no. ${plan.version}, as of ${dateTime(plan.as_of)}.`];
}

export function showBanners(page) {
  const { incident, status, alternative } = page;
  const [state, warning] = stateOf(page);
  fill(byId("state"), state);
  byId("state").className = `state ${state.toLowerCase()}`;
  fill(byId("warning"), warning);
  if (status) {
    const day = `Day ${incident.dayAt(status.now)} of ${incident.days}`;
    const clock = status.follows_events ? " · exercise clock" : "";
    const minutes = page.live && minutesBetween(page.live.plan.as_of, status.now);
    const age = page.live && ` · the plan is ${minutes < 1 ? "new" : `${duration(minutes)} old`}`;
    fill(byId("clock"), `${day} · ${dateTime(status.now)} ${zone(status.now)}${clock}`, age);
  }
  const change = alternative?.question && button("Change", () => page.whatIf());
  const adopt = alternative?.question && button("Adopt", () => adoptWhatIf(page));
  const back = button("Back to live", () => page.showVersion(null));
  fill(byId("mode"), alternative && [h("span", modeOf(alternative)), change, adopt, back]);
  document.body.classList.toggle("not-live", Boolean(alternative));
  for (const tool of byId("tools").querySelectorAll(":scope > button")) tool.disabled = !page.live;
}
