// Numbers, times in the incident's zone, and distances in the reader's units.

const KM_A_MILE = 1.609344;
const numbers = (options) => new Intl.NumberFormat("en-US", options);
const whole = numbers({ maximumFractionDigits: 0 });
const oneDecimal = numbers({ maximumFractionDigits: 1 });
const abbreviated = numbers({ notation: "compact", maximumFractionDigits: 1 });
const precise = numbers({ maximumSignificantDigits: 3 });
const LONGEST_CALL_ID = 12;
let clocks;
let namesOf = () => [];

export const preferences = { units: "km" };

export function useZone(timeZone) {
  const clock = (options) => new Intl.DateTimeFormat("en-GB", { timeZone, ...options });
  clocks = {
    time: clock({ hour: "2-digit", minute: "2-digit", hourCycle: "h23" }),
    date: clock({ weekday: "short", day: "numeric", month: "short" }),
    zone: new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "short" }),
  };
}

export const number = (value) => whole.format(value);
export const amount = (value) => (Math.abs(value) >= 1000 ? whole : precise).format(value);
export const compact = (value) => (Math.abs(value) < 10 ? precise : abbreviated).format(value);
export const count = (n, one, many = `${one}s`) => `${number(n)} ${n === 1 ? one : many}`;
export const people = (n) => count(n, "person", "people");
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const time = (moment) => clocks.time.format(new Date(moment));
export const date = (moment) => clocks.date.format(new Date(moment));
export const dateTime = (moment) => `${date(moment)} ${time(moment)}`;
export const when = (moment, now) => (date(moment) === date(now) ? time : dateTime)(moment);
export const zone = (moment) => clocks.zone.formatToParts(new Date(moment)).at(-1).value;

/** Formats a percentage. It is never 100% while anyone is left out, nor 0% if anyone is served. */
export function percent(part, total) {
  const share = total ? Math.round((100 * part) / total) : 100;
  return `${Math.min(Math.max(share, part > 0 ? 1 : 0), part < total ? 99 : Infinity)}%`;
}

export function duration(minutes) {
  const rounded = Math.max(Math.round(minutes), 0);
  if (rounded < 60) return `${rounded} min`;
  if (rounded >= 2880) return `${Math.floor(rounded / 1440)} days`;
  return `${Math.floor(rounded / 60)} h${rounded % 60 ? ` ${rounded % 60} min` : ""}`;
}

export const minutesBetween = (from, to) => (new Date(to) - new Date(from)) / 60000;

export const distance = (km) =>
  preferences.units === "miles"
    ? `${oneDecimal.format(km / KM_A_MILE)} mi`
    : `${oneDecimal.format(km)} km`;

/** `lookUp` gives the names that are enough to tell an id from all others. */
export const useNames = (lookUp) => (namesOf = lookUp);

/** Drops an id in brackets if the name before it is enough, or if nobody could say it aloud. */
function withoutId(whole, id, at, text) {
  const before = text.slice(0, at);
  const isOfLongCall = id.length > LONGEST_CALL_ID && /call( near [^()]*)?$/i.test(before);
  const isNamed = namesOf(id).some((name) => before.endsWith(name));
  return isNamed || isOfLongCall || id.startsWith("operator-") ? "" : whole;
}

/** A sentence from a plan, in the reader's units and without needless ids. */
export function planText(text) {
  const plain = text.replace(/ \(event .*\)\./, ".").replace(/ \(([^()]+)\)/g, withoutId);
  if (preferences.units !== "miles") return plain;
  const converted = (digits) => distance(Number(digits.replaceAll(",", "")));
  return plain.replace(
    /(\d[\d,]*(?:\.\d+)?) km\b(?:, not (\d+(?:\.\d+)?))?/g,
    (_, km, before) => before ? `${converted(km)}, not ${converted(before)}` : converted(km),
  );
}
