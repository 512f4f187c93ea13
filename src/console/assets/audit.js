// Who changed what.

import { call } from "./api.js";
import { longTable } from "./controls.js";
import { time, words } from "./format.js";
import { note, small } from "./view.js";

const MOST_ENTRIES = 250;
const LONGEST_VALUE = 120;

/** @typedef {Record<string, (value: never) => string>} Writers Put some fields into words. */

/** The fields that differ, each with its old and new value. Holdings go by their dates.
 * @type {(before: unknown, after: unknown, writers: Writers) => Content} */
function differences(before, after, writers) {
  if (after instanceof Object && "holdings" in after && Array.isArray(after.holdings)) {
    const dates = after.holdings.map(({ date }) => date);
    return small(dates.length > 1 ? `${dates.length} dates, to ${dates.at(-1)}` : dates[0]);
  }
  if (!before || !after) return undefined;
  const [old, now] = [before, after].map((it) => new Map(Object.entries(it)));
  return [...new Set([...old.keys(), ...now.keys()])].map((name) => {
    const values = [old.get(name), now.get(name)];
    if (JSON.stringify(values[0]) === JSON.stringify(values[1])) return undefined;
    const [from, to] = values.map((value) => {
      if (value === undefined) return "none";
      if (writers[name]) return writers[name](/** @type {never} */ (value));
      const text = JSON.stringify(value);
      return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text;
    });
    return small(`${words(name)}: from ${from} to ${to}`);
  });
}

/** The latest changes of some resources, newest first.
 * @param {string[]} ids
 * @param {Writers} [writers] */
export async function auditTable(ids, writers = {}) {
  const pages = await Promise.all(
    ids.map((resource_id) =>
      call("get /v1/audit", { query: { resource_id, limit: MOST_ENTRIES } }),
    ),
  );
  const entries = pages.flatMap(({ data }) => data).sort((a, b) => b.at.localeCompare(a.at));
  if (!entries.length) return note("No change is on record.");
  return longTable(
    "Changes",
    ["When", "Who", "What"],
    entries,
    ({ at, by, action, before, after }) => [
      time(at),
      by ?? "No name",
      [words(action), differences(before, after, writers)],
    ],
    5,
  );
}
