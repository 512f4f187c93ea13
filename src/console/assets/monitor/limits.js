// A monitor's limits: their names and use, and the fields that set them.

import { meter } from "../chart.js";
import { input, labelled, number, Rows, select, whole } from "../controls.js";
import {
  levelName,
  MULTIPLE,
  measureName,
  optional,
  PERCENT,
  share,
  tidy,
  unitNamed,
} from "../format.js";
import { prose } from "../messages.js";
import { block, small, status, table } from "../view.js";

/** @typedef {{measure?: string, level?: number, horizon?: number, group?: string, of?: string}} Limit */

export const NEAR_LIMIT = 0.9;

/** @param {Schema<"Monitor">} monitor */
export const monitorUnit = ({ unit, request }) => unitNamed(unit, request.target);

/** @type {(limit: {of?: string}, unit: Unit) => Unit} */
export const limitUnit = ({ of }, unit) => (of === "nav" ? PERCENT : of ? MULTIPLE : unit);

/** @param {Limit} limit */
export const limitName = ({ measure = "", level = 0, horizon = 1, group, of }) =>
  [
    `${measureName(measure)} at ${levelName(level)}`,
    horizon > 1 && ` over ${horizon} rows`,
    group && ` of ${group}`,
    of && (of === "nav" ? ", as a share of NAV" : ", against the benchmark's"),
  ]
    .filter(Boolean)
    .join("");

/** @param {{use?: number | null, breached: boolean}} limit */
export function useMeter({ use, breached }) {
  const used = use ?? Number(breached);
  return meter(used, breached ? "red" : used > NEAR_LIMIT ? "amber" : "navy");
}

/** @param {Schema<"Monitor">} monitor */
export const limitsTable = (monitor) =>
  table(
    "Limits",
    ["Limit on", "#Now", "#Limit", "#Use", "State"],
    monitor.limits.map((it) => {
      const { write } = limitUnit(it, monitorUnit(monitor));
      const state = it.breached
        ? [status("bad", "Breached"), small(`since ${it.breached_since}`)]
        : typeof it.value === "number"
          ? status("good", "Within")
          : [status("neutral", "No figure"), small(prose(it.error ?? ""))];
      return [
        limitName(it),
        optional(write, it.value),
        write(it.max),
        block(optional(share, it.use), useMeter(it)),
        state,
      ];
    }),
  );

/** @param {Schema<"MonitorRequest">} request
 * @param {Unit} unit */
export const limitRows = ({ levels = [], horizon: usual = 1, target }, unit) =>
  new Rows("limit", (/** @type {Partial<Schema<"RiskLimit">>} */ given) => {
    const measure = select(
      [
        ["var", "VaR"],
        ["es", "ES"],
      ],
      given.measure,
    );
    const level = select(
      levels.map((it) => [`${it}`, levelName(it)]),
      `${given.level}`,
    );
    const max = number(given.max && tidy(limitUnit(given, unit).scale * given.max), {
      required: true,
    });
    const own = /** @type {const} */ ([
      "",
      unit.sign ? "Percent" : target.column ? "The series' units" : "Money",
    ]);
    const of = select(
      target.book_id
        ? [own, ["nav", "Percent of NAV"], ["benchmark", "Times the benchmark's"]]
        : [own],
      given.of,
    );
    const horizon = whole(given.horizon ?? usual, 1);
    const group = input({ value: given.group ?? "", size: 10, placeholder: "All" });
    return [
      [
        labelled("Limit on", measure),
        labelled("Level", level),
        labelled("At most", max),
        labelled("In", of),
        labelled("Horizon", horizon),
        !target.column && !target.weights && labelled("Group", group),
      ],
      () => ({
        measure: measure.value,
        level: Number(level.value),
        max: tidy(max.valueAsNumber / limitUnit({ of: of.value }, unit).scale),
        horizon: horizon.valueAsNumber === 1 && usual === 1 ? undefined : horizon.valueAsNumber,
        group: group.value || undefined,
        of: of.value || undefined,
      }),
    ];
  });
