// A monitor's limits: their names and use, and the fields that set them.

import { meter } from "../chart.js";
import { labelled, number, Rows, select } from "../controls.js";
import { levelName, measureName, share, tidy, unitOf } from "../format.js";
import { block, small, status, table } from "../view.js";

export const NEAR_LIMIT = 0.9;

/** @param {Schema<"Monitor">} monitor */
export const limitsOf = ({ request, risk }) =>
  (request.limits ?? []).map((limit) => {
    const value = risk.find(({ level }) => level === limit.level)?.[limit.measure].value ?? 0;
    return { ...limit, value, use: value / limit.max, breached: value > limit.max };
  });

/** @param {Schema<"Monitor">} monitor */
export const monitorUnit = (monitor) => unitOf(monitor.request.target);

/** @param {Schema<"RiskLimit">} limit */
export const limitName = ({ measure, level }) => `${measureName(measure)} at ${levelName(level)}`;

/** @param {{use?: number | null, breached: boolean}} limit */
export function useMeter({ use, breached }) {
  const used = use ?? Number(breached);
  return meter(used, breached ? "red" : used > NEAR_LIMIT ? "amber" : "navy");
}

/** @param {Schema<"Monitor">} monitor */
export function limitsTable(monitor) {
  const { write } = monitorUnit(monitor);
  return table(
    "Limits",
    ["Limit on", "#Now", "#Limit", "#Use", "State"],
    limitsOf(monitor).map((it) => [
      limitName(it),
      write(it.value),
      write(it.max),
      block(share(it.use), useMeter(it)),
      [it.breached ? status("bad", "Breached") : status("good", "Within"), small()],
    ]),
  );
}

/** @param {number[]} levels
 * @param {Unit} unit */
export const limitRows = (levels, unit) =>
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
    const max = number(given.max && tidy(unit.scale * given.max), { required: true });
    return [
      [
        labelled("Limit on", measure),
        labelled("Level", level),
        labelled(`At most${unit.sign && ", in %"}`, max),
      ],
      () => ({
        measure: measure.value,
        level: Number(level.value),
        max: tidy(max.valueAsNumber / unit.scale),
      }),
    ];
  });
