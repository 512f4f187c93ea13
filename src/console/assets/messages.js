// Errors and warnings, in words that speak of the page's controls.

import { refusal } from "./api.js";
import { plural } from "./format.js";
import { element, folded, note, strong } from "./view.js";
import { inPageWords } from "./wording.js";

const SLOW_MS = 8000;
const MOST_WARNINGS = 2;
const MOST_NAMES = 40;
const CHANGE_KEY = "Choose “Key” at the top to enter another.";

/** @type {Record<string, string | undefined>} */
const REWORDED = {
  read_only_key: `Your key may read, but not change anything. ${CHANGE_KEY}`,
  admin_key_required: `Only an administrator's key may do this. ${CHANGE_KEY}`,
  precondition_failed:
    "Someone else has changed this since you opened it, so nothing was saved. Open it again.",
};

/** A message from the API, with its `quoted` names set as code.
 * @param {string} text */
export const prose = (text) =>
  inPageWords(text)
    .split("`")
    .map((part, at) => (at % 2 ? element("code", {}, part) : part));

/** @type {(className: string, lead: string, text: string) => HTMLElement} */
export const message = (className, lead, text) =>
  element("p", { className }, strong(`${lead}: `), prose(text));

/** @param {unknown} error */
export function failure(error) {
  const { code = "", names = [] } = refusal(error);
  const text =
    (code === "unknown_instrument" && names.length
      ? `The book has no prices for ${plural(names.length, "name")}: ${names.slice(0, MOST_NAMES).join(", ")}.`
      : REWORDED[code]) ?? (error instanceof Error ? error.message : `${error}`);
  return Object.assign(message("error", "Error", text), { role: "alert" });
}

/** Leaves out those that repeat, or are among the `shown`, and folds a long list.
 * @param {Schema<"Warning">[]} list
 * @param {{message: string}[]} [shown]
 * @param {(warning: Schema<"Warning">) => Content} [remedy] Controls to offer under one. */
export function warnings(list, shown = [], remedy = undefined) {
  const byText = new Map(list.map((warning) => [warning.message, warning]));
  // A stress test puts its scenario's name before a warning.
  for (const text of byText.keys())
    if (shown.some((warning) => text.endsWith(warning.message))) byText.delete(text);
  const all = [...byText].map(([text, it]) => [message("warning", "Warning", text), remedy?.(it)]);
  const rest = all.splice(MOST_WARNINGS);
  return [all, rest.length > 0 && folded(plural(rest.length, "more warning"), rest)];
}

export function waiting() {
  const line = note("Working…");
  setTimeout(() => line.append(" The service has not answered yet."), SLOW_MS);
  return line;
}
