// The stored datasets, and what their columns seem to hold.

import { call, listAll, refusal } from "../api.js";
import { fill, select } from "../controls.js";
import { time } from "../format.js";
import { element } from "../view.js";

/** @type {Schema<"Dataset">[]} */
export let stored = [];

export async function loadDatasets() {
  stored = await listAll("get /v1/datasets");
}

/** @param {string | null} [id] */
export const findDataset = (id) => stored.find((dataset) => dataset.id === id);

/** @param {string} id */
export function datasetById(id) {
  const dataset = findDataset(id);
  if (!dataset) throw new Error("That dataset is not stored. It may have been deleted.");
  return dataset;
}

/** @param {Schema<"Dataset">} [dataset] */
export const columnsOf = (dataset) => dataset?.columns.map(({ name }) => name) ?? [];

/** A column named "close" says nothing alone, so it goes by its dataset's name.
 * @type {(id: string | null | undefined, column: string) => string} */
export function seriesName(id, column) {
  const file = findDataset(id)?.name?.replace(/\.\w+$/, "");
  return file && /^(adj.*)?(close|price|last|value)/i.test(column) ? `${file} ${column}` : column;
}

/** Namesakes are told apart by their age.
 * @param {{id: string, name?: string | null, created_at: string}[]} items
 * @returns {Choice[]} */
export const namedChoices = (items) =>
  items.map(({ id, name, created_at }) => {
    const isUnique = name && !items.some((other) => other.id !== id && other.name === name);
    return [id, isUnique ? name : `${name ?? "Unnamed"}, ${time(created_at)}`];
  });

/** Two selects that name a column of any dataset.
 * @param {string} id
 * @param {string | null} [name] Empty leaves the column to be chosen. */
export function seriesSelects(id, name) {
  const [dataset, column] = [select(namedChoices(stored), id), element("select", {})];
  /** @param {string | null} [chosen] */
  const offer = (chosen) => {
    const names = columnsOf(findDataset(dataset.value));
    const likely = names.length > 1 ? firstMatch(names, PRICES) : names[0];
    fill(column, [["", "Choose…"], ...names], chosen ?? likely);
  };
  offer(name);
  dataset.className = "datasets";
  column.required = true;
  dataset.addEventListener("input", () => offer());
  return { dataset, column };
}

const PRICES = [/^adj.*close$/i, /^close/i, /^(price|last|px_last)$/i];

/** @type {(names: string[], patterns: RegExp[]) => string | undefined} */
const firstMatch = (names, patterns) =>
  patterns.map((pattern) => names.find((name) => pattern.test(name))).find(Boolean);

/** @param {string[]} names */
export const likelyPrices = (names) => firstMatch(names, PRICES) ?? names[0];
/** @param {string[]} names */
export const likelyMarket = (names) =>
  firstMatch(names, [/^(index|market|s&?p ?500|spx|spy|\^gspc)$/i]);
/** @param {string} name */
export const isVolatility = (name) => /vix|volatility|vstoxx/i.test(name);
/** @param {string} name */
export const nameParts = (name) => name.toLowerCase().split(/[^\p{L}\p{N}]+/u);

/** The column's high or low: its name with that word in place of "close". An adjusted close thus
 * never gets a raw high, which would be on another scale.
 * @type {(names: string[], column: string, end: string) => string | undefined} */
export function likelyBound(names, column, end) {
  /** @type {(name: string, dropped: string[]) => string} */
  const stem = (name, dropped) =>
    nameParts(name)
      .filter((part) => !["", "px", "price", ...dropped].includes(part))
      .join(" ");
  const wanted = stem(column, ["close", "last"]);
  return names.find((name) => nameParts(name).includes(end) && stem(name, [end]) === wanted);
}

/** @type {(id: string, series: Schema<"Target">) => Promise<Schema<"Diagnostics">>} */
export const diagnose = (id, series) =>
  call("post /v1/datasets/{id}/diagnostics", { id, body: { series } });

/** The service refuses price levels that have no transform, so it is the judge here too. Only its
 * verdict on the data counts: an outage says nothing of what a column holds.
 * @type {(id: string, column: string) => Promise<Schema<"Transform">>} */
export async function likelyTransform(id, column) {
  try {
    await diagnose(id, { column });
    return "none";
  } catch (error) {
    if (refusal(error).code !== "looks_like_prices") throw error;
  }
  try {
    await diagnose(id, { column, transform: "simple_return" });
  } catch (error) {
    if (refusal(error).code === "non_positive_price") return "difference";
    if (refusal(error).status !== 422) throw error;
  }
  return "simple_return";
}

/** Leaves at least half of the rows to test on.
 * @param {Schema<"Dataset">} dataset */
export const likelyWindow = ({ rows }) =>
  Math.min(1000, Math.max(100, 50 * Math.floor(rows / 100)));

const SAMPLE = "simulated-prices.csv";

export async function sampleText() {
  const response = await fetch("/console/sample.csv");
  if (!response.ok) throw new Error(`The service answered ${response.status}.`);
  return response.text();
}

/** The simulated prices under that name, which are stored the first time.
 * @param {typeof call} ask */
export async function sampleDataset(ask, name = SAMPLE, rowsHeldBack = 0) {
  await loadDatasets();
  const found = stored.find((it) => it.name === name);
  if (found) return found;
  const lines = (await sampleText()).trimEnd().split("\n");
  const body = new File([`${lines.slice(0, lines.length - rowsHeldBack).join("\n")}\n`], name);
  return ask("post /v1/datasets", { query: { name }, body });
}
