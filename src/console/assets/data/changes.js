// What an append or a correction does to a dataset.

import { optional, plural, short } from "../format.js";
import { element, table } from "../view.js";

/** @param {Schema<"Changes">} changes
 * @returns {string[]} */
export function listChanges(changes) {
  /** @type {[number, string, string][]} */
  const counts = [
    [changes.rows_appended, "row", "added"],
    [changes.rows_inserted, "earlier row", "inserted"],
    [changes.rows_removed, "row", "removed"],
    [changes.values_changed, "value", "replaced"],
    [changes.values_filled, "empty cell", "filled"],
    [changes.values_removed, "value", "removed"],
  ];
  return [
    ...counts
      .filter(([number]) => number)
      .map(([number, noun, verb]) => `${plural(number, noun)} ${verb}`),
    ...changes.columns_added.map((name) => `the column ${name} added`),
    ...(changes.columns_removed ?? []).map((name) => `the column ${name} removed`),
  ];
}

/** @param {Schema<"Changes">} changes */
export function changedCells({ cells }) {
  const exact = (/** @type {number} */ value) => short(value, 12);
  const rows = cells.map(({ date, column, before, after }) => [
    element("time", {}, date),
    column,
    optional(exact, before),
    optional(exact, after),
  ]);
  return rows.length > 0 && table("Changed values", ["Date", "Column", "#Before", "#After"], rows);
}
