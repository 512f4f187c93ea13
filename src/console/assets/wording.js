// Puts the service's messages into the words of the page that shows them.

import { NAMES, PHRASES } from "./advice.js";
import { columnsOf, stored } from "./data/datasets.js";
import { levelName } from "./format.js";
import { findKind } from "./kinds.js";
import { LABELS } from "./options.js";

/** @param {string} text */
function withPhrases(text) {
  const [, page] = location.hash.match(/^#(\w+)/) ?? [];
  return PHRASES.reduce((result, [said, usual, own]) => {
    const better = page === "forecast" || page === "book" ? own?.[page] : undefined;
    return result.replaceAll(said, better ?? usual);
  }, text);
}

/** Puts “Dates: Day first” for ?date_order=dmy.
 * @param {string} text */
const withOptions = (text) =>
  text.replace(/\?([a-z_]+)=([\w/-]*)/g, (whole, name, value) => {
    const option = LABELS.get(name);
    const choice = option?.choices?.[value] ?? value;
    return option ? `“${option.label}${choice && `: ${choice}`}”` : whole;
  });

/** A column keeps its name, even if a field or a model kind has the same.
 * @param {string} text */
const withNames = (text) =>
  text.replace(/`([^`]*)`/g, (whole, name) => {
    const kind = findKind(name);
    const label = kind ? `“${kind.title}”` : NAMES.get(name);
    return label && !stored.some((it) => columnsOf(it).includes(name)) ? label : whole;
  });

/** @param {string} text */
export const inPageWords = (text) =>
  withNames(withOptions(withPhrases(text))).replace(/\b(?<=level )0\.\d+/g, (level) =>
    levelName(Number(level)),
  );
