// The people planned for, against demand, over time, and the slider over earlier plans.

import { axes, MARGIN, whenResized } from "./chart.js";
import { button, h, iconButton, picker } from "./dom.js";
import { dateTime, time } from "./format.js";
import { plannerFor } from "./planners.js";

const HOUR = 3600000;
const instant = (summary) => (summary.instant ??= Date.parse(summary.as_of));

const hasNeed = ({ needs }, name) => needs[name]?.[0] > 0;

function summaryOf(plan, { planners }) {
  const ran = planners.map(({ name }) => name).filter((name) => plan[name]);
  const needs = ran.map((name) => [name, [plan[name].demand, plan[name].served]]);
  return { version: plan.version, as_of: plan.as_of, needs: Object.fromEntries(needs) };
}

export class Timeline {
  /** The summary of every plan, for the chart. */
  summaries = [];
  /** The summaries that the slider stops at: all, unless a report holds only some plans. */
  stops = this.summaries;
  #shown = null;
  /** The summary of the plan on show, which is charted until the others have loaded. */
  #latest = null;
  #isNeedChosen = false;

  /** `choose` gets a version, or null for the slider's end. */
  constructor(parent, incident, choose) {
    this.choose = choose;
    this.needPicker = h("span");
    this.useIncident(incident);
    this.frame = h("div.chart", { onclick: (event) => this.#onChartClick(event) });
    this.caption = h("span.caption");
    this.slider = h("input", {
      type: "range",
      min: 0,
      step: "any",
      "aria-label": "Earlier plans",
      oninput: () => this.#chooseStop(this.#stopAt(Number(this.slider.value))),
      onkeydown: (event) => this.#onKey(event),
      style: { margin: `0 ${MARGIN.right - 8}px 0 ${MARGIN.left - 8}px` },
    });
    const step = (sign, label, by) => iconButton(sign, label, () => this.step(by), ".plain.step");
    const heading = [
      h("span.swatch.served"),
      this.needPicker,
      h("span.swatch.unserved"),
      "Unserved",
      this.caption,
      step("‹", "The plan before", -1),
      step("›", "The plan after", 1),
    ];
    parent.append(h("div.heading", heading), this.frame, this.slider);
    whenResized(this.frame, () => this.draw());
  }

  /** Offers a chart for each of the incident's planners, which an edit can switch on or off. */
  useIncident(incident) {
    const { planners } = (this.incident = incident);
    if (!planners.some(({ name }) => name === this.need)) this.need = planners[0].name;
    const options = planners.map(({ name, servedLabel }) => [name, servedLabel]);
    const chartNeed = (need) => {
      [this.need, this.#isNeedChosen] = [need, true];
      this.draw();
    };
    this.needPicker.replaceChildren(
      options.length > 1 ? picker("Need to chart", options, this.need, chartNeed) : options[0][1],
    );
  }

  /** `plan` is the one on show, and `now` the end of the axis. */
  show(plan, now) {
    this.#shown = plan;
    this.#latest = plan.needs ? plan : summaryOf(plan, this.incident);
    this.now = Date.parse(now);
    this.caption.textContent = `Plan ${plan.version} · ${dateTime(plan.as_of)}`;
    this.slider.setAttribute("aria-valuetext", this.caption.textContent);
    this.draw();
  }

  /** Moves the slider by a number of plans. Returns false if it is already at the newest. */
  step(by) {
    const version = this.#shown?.version;
    const at = this.stops.findLastIndex((stop) => stop.version <= version);
    if (at < 0 || (by > 0 && at === this.stops.length - 1)) return false;
    this.#chooseStop(Math.min(Math.max(at + by, 0), this.stops.length - 1));
    return true;
  }

  draw() {
    if (!this.#latest) return;
    const isLoaded = this.summaries.length >= this.#latest.version;
    const every = isLoaded ? this.summaries : [...this.summaries, this.#latest];
    this.#followNeed(every);
    const { need } = this;
    // The chart begins with the first need, or else a quiet night would fill most of it.
    const isNeeded = (summary) => Object.keys(summary.needs).some((each) => hasNeed(summary, each));
    const summaries = every.slice(Math.max(every.findIndex(isNeeded), 0));
    const first = instant(summaries[0]);
    const newest = instant(summaries.at(-1));
    // The newest plan gets some width, though no time has passed since it.
    const last = Math.max(this.now, newest + 0.04 * (newest - first), first + 60000);
    const points = this.#pointPerPixel(summaries, first, last);
    const { svg, x, y } = axes(this.frame, {
      label: `${plannerFor(need).servedLabel}, against the people in need, over time`,
      xDomain: [first, last],
      yDomain: [0, Math.max(d3.max(points, (point) => point.demand), 2)],
      ...this.#ticks(first, last),
    });
    const area = d3.svg.area().interpolate("step-after").x((point) => x(point.at));
    const addArea = (kind, low, high) =>
      svg.append("path").attr({ class: kind, d: area.y0(low).y1(high)(points) });
    addArea("unserved", ({ served }) => y(served), ({ demand }) => y(demand));
    addArea("served", y(0), ({ served }) => y(served));
    if (!points.some(({ demand }) => demand)) {
      const middle = { x: x((first + last) / 2), y: d3.mean(y.range()) };
      svg.append("text").attr({ class: "nothing", ...middle }).text("No such need is reported yet");
    }
    const isLast = this.#shown.version >= (this.stops.at(-1)?.version ?? 0);
    const at = isLast ? last : Math.max(Date.parse(this.#shown.as_of), first);
    const cursor = { class: "cursor", x1: x(at), x2: x(at), y1: y.range()[0], y2: MARGIN.top - 4 };
    if (!isLast) svg.append("line").attr(cursor);
    this.origin = first;
    this.slider.disabled = !this.stops.length;
    this.slider.max = last - first;
    if (!this.slider.matches(":active")) this.slider.value = at - first;
  }

  /** Until the user chooses, the chart is of the first planner that has had anyone in need. */
  #followNeed(summaries) {
    const isNeeded = ({ name }) => summaries.some((summary) => hasNeed(summary, name));
    const { name } = this.incident.planners.find(isNeeded) ?? {};
    if (this.#isNeedChosen || !name || name === this.need) return;
    this.need = name;
    this.useIncident(this.incident);
  }

  /** Returns the chart's points: one for each pixel of width, from the last plan in it. */
  #pointPerPixel(summaries, first, last) {
    const pixels = new Map();
    for (const summary of summaries) {
      const [demand, served] = summary.needs[this.need] ?? [0, 0];
      const at = instant(summary);
      const pixel = Math.round((this.frame.clientWidth * (at - first)) / (last - first));
      pixels.set(pixel, { at, demand, served });
    }
    const points = [...pixels.values()];
    return [...points, { ...points.at(-1), at: last }];
  }

  #ticks(first, last) {
    const starts = this.incident.day_starts.map(Date.parse);
    const within = (at) => first <= at && at <= last;
    const minutes = [1, 5, 15, 60, 180, 360].find((each) => last - first <= each * 60000 * 9);
    const namesDay = (at) => starts.includes(at) && last - first > 12 * HOUR;
    const xFormat = (at) => (namesDay(at) ? `Day ${starts.indexOf(at) + 1}` : time(at));
    if (!minutes) return { xTicks: starts.slice(0, -1).filter(within), xFormat };
    const step = minutes * 60000;
    const firstTick = starts[0] + Math.ceil((first - starts[0]) / step) * step;
    return { xTicks: d3.range(firstTick, last + 1, step), xFormat };
  }

  #stopAt(offset) {
    return Math.max(this.stops.findLastIndex((stop) => instant(stop) <= this.origin + offset), 0);
  }

  #chooseStop(at) {
    if (!this.stops[at]) return;
    this.#shown = this.stops[at]; // Set before the plan loads, so that quick steps add up.
    this.choose(at === this.stops.length - 1 ? null : this.stops[at].version);
  }

  #onChartClick({ clientX }) {
    const { left, width } = this.frame.getBoundingClientRect();
    const share = (clientX - left - MARGIN.left) / (width - MARGIN.left - MARGIN.right);
    this.#chooseStop(this.#stopAt(share * this.slider.max));
  }

  #onKey(event) {
    const by = {
      ArrowLeft: -1,
      ArrowDown: -1,
      ArrowRight: 1,
      ArrowUp: 1,
      PageDown: -10,
      PageUp: 10,
      Home: -Infinity,
      End: Infinity,
    }[event.key];
    if (!by) return;
    event.preventDefault();
    this.step(by);
  }
}

export function playButton(timeline) {
  let timer = null;
  const control = button("Play", () => {
    if (timer) return stop();
    if (!timeline.step(1)) timeline.step(-Infinity);
    timer = setInterval(() => timeline.step(1) || stop(), 600);
    control.textContent = "Pause";
  });
  function stop() {
    timer = clearInterval(timer);
    control.textContent = "Play";
  }
  return control;
}
