// Inputs for the columns and settings that the service describes in its `forms`.

import { h } from "./dom.js";
import { capital } from "./format.js";
import { Refusal } from "./service.js";

const WORDS = { lat: "Latitude", lon: "Longitude", pod: "POD", svi: "Social vulnerability" };
const YES_OR_NO = [["true", "Yes"], ["false", "No"]];

/** A name such as `pod_type`, `height_m` or `serious.reach_minutes`, in words. */
export const inWords = (name) =>
  capital(name.replace(/_m$/, " in metres").split(/[._]/).map((w) => WORDS[w] ?? w).join(" "));

/** What an input shows for a value. Lists and tables are shown as JSON. */
export const asText = (value) =>
  typeof value === "object" && value ? JSON.stringify(value) : String(value ?? "");

/** The value that was typed, or null for none. The service reads numbers from their text. */
export function valueOf({ name, type }, text) {
  if (text.trim() === "") return null;
  if (type === "string" || !/^\s*[[{]/.test(text)) return text;
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal(`${name} must be a list such as [1, 2], with each bracket closed`);
  }
}

/** `field` may also have a `label`, its own `options`, and `readonly`. */
export function inputFor(field, value) {
  const { name, type, choices, required, help, readonly, label = inWords(name) } = field;
  const text = asText(value);
  const options = field.options ?? choices?.map((each) => [each, inWords(each)]) ??
    (type === "boolean" && YES_OR_NO);
  const about = { name, required, "aria-describedby": help ? `help-${name}` : null };
  const isNumber = ["number", "integer"].includes(type) && typeof (value ?? 0) !== "object";
  const option = ([own, words]) => h("option", { value: own, selected: own === text }, words);
  const input = options
    ? h("select", about, [["", required ? "Choose…" : "The default"], ...options].map(option))
    : h("input", {
      ...about,
      value: text,
      readonly,
      ...(isNumber && { type: "number", step: "any" }),
    });
  return [h("label.field", label, input), help && h("p.help", { id: `help-${name}` }, help)];
}
