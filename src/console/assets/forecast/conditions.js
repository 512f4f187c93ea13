// The covariates of a forecast, from any dataset.

import { labelled, Rows, select } from "../controls.js";
import {
  columnsOf,
  isVolatility,
  likelyMarket,
  likelyPrices,
  seriesName,
  seriesSelects,
  stored,
} from "../data/datasets.js";
import { needsCovariate } from "../kinds.js";
import { transformField } from "./series.js";

/** @satisfies {Record<string, Schema<"Covariate">>} */
const ROLES = {
  volatility: { acts_on: "volatility", lag: 1 },
  size: { acts_on: "volatility", apply: "abs", lag: 1 },
  mean: { acts_on: "mean", lag: 1 },
  scenario: { acts_on: "mean", lag: 0 },
};

/** A covariate as its row and the address hold it.
 * @typedef {object} Condition
 * @property {string} dataset
 * @property {string} column
 * @property {Schema<"Transform"> | ""} transform
 * @property {keyof typeof ROLES} role */

/** @type {(covariate: Schema<"Covariate">, home: string) => Condition} */
export const asCondition = ({ dataset_id, column, transform, lag, apply, acts_on }, home) => ({
  dataset: dataset_id ?? home,
  column: column ?? "",
  transform: transform ?? "none",
  role: lag === 0 ? "scenario" : apply === "abs" ? "size" : (acts_on ?? "volatility"),
});

/** @param {import("../address.js").Visit} visit
 * @param {Schema<"Dataset">} home
 * @param {HTMLSelectElement} target */
export function conditionRows(visit, home, target) {
  /** @type {(id: string, column: string) => string} */
  const label = (id, column) => (id === home.id ? column : seriesName(id, column));
  const keep = () =>
    visit.set({ covariates: rows.read().length ? JSON.stringify(rows.read()) : "" });
  /** @type {(() => Promise<unknown>)[]} */
  const proposals = [];

  // A volatility index or a market that is not in use yet, else the series itself.
  function suggestion() {
    const here = columnsOf(home).filter((name) => name !== target.value);
    // Another dataset is joined on dates, so it must reach this one's last.
    const other = stored.find(
      ({ id, name, last }) =>
        id !== home.id && (last ?? "") >= (home.last ?? "") && isVolatility(name ?? ""),
    );
    const candidates = [
      other && !here.some(isVolatility)
        ? { dataset: other.id, column: likelyPrices(columnsOf(other)) }
        : { dataset: home.id, column: here.find(isVolatility) },
      { dataset: home.id, column: likelyMarket(here) },
    ];
    const free = candidates.find(
      ({ dataset, column }) =>
        column && !rows.read().some((it) => it.dataset === dataset && it.column === column),
    );
    return free ?? { dataset: home.id, column: target.value };
  }

  /** @type {Rows<Condition>} */
  const rows = new Rows("covariate", (/** @type {Partial<Condition>} */ given) => {
    const start = given.dataset ? given : suggestion();
    const { dataset, column } = seriesSelects(start.dataset ?? home.id, start.column);
    const transform = transformField(given.transform);
    const role = select(
      [
        ["volatility", "Last value sets volatility"],
        ["size", "Last size sets volatility"],
        ["mean", "Last value shifts the mean"],
        ["scenario", "Same-period scenario"],
      ],
      given.role,
    );
    const propose = () => {
      if (!column.value) return;
      const isTarget = dataset.value === home.id && column.value === target.value;
      const isIndex = isVolatility(label(dataset.value, column.value));
      transform.propose(dataset.value, column.value, (proposed) => {
        transform.list.value = isIndex ? "none" : proposed;
        role.value = isTarget
          ? "size"
          : transform.list.value === "none"
            ? "volatility"
            : "scenario";
        keep();
        return undefined;
      });
    };
    for (const it of [dataset, column]) it.addEventListener("input", propose);
    if (!given.transform) propose();
    proposals.push(transform.settled);
    return [
      [
        labelled("Dataset", dataset),
        labelled("Column", column),
        labelled("Transform", transform.list),
        labelled("Use", role),
        transform.remark,
      ],
      () => ({
        dataset: dataset.value,
        column: column.value,
        transform: transform.list.value,
        role: role.value,
      }),
    ];
  });
  rows.reset(visit.json("covariates", []));
  rows.node.addEventListener("input", keep);

  return {
    rows,
    /** The covariates that a kind is given. One that needs some gets the size of the last move.
     * @param {Schema<"ModelKind">} kind
     * @param {Schema<"Target">} series
     * @returns {Promise<Schema<"Covariate">[] | undefined>} */
    async read(kind, series) {
      await Promise.allSettled(proposals.map((settled) => settled()));
      const given = kind.uses_covariates ? rows.read() : [];
      const size = /** @type {const} */ ({
        column: series.column,
        transform: series.transform,
        resample: series.resample,
        apply: "abs",
      });
      if (!given.length) return needsCovariate(kind) ? [size] : undefined;
      const names = new Set();
      return given.map(({ dataset, column, transform, role }) => {
        if (!transform) throw new Error(`Choose a “Transform” for the covariate \`${column}\`.`);
        const stem = label(dataset, column) + (role === "size" ? "_abs" : "");
        const name = names.has(stem) ? `${stem}_${names.size + 1}` : stem;
        names.add(name);
        const dataset_id = dataset === home.id ? undefined : dataset;
        return { name, column, dataset_id, transform, resample: series.resample, ...ROLES[role] };
      });
    },
  };
}
