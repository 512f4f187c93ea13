// Peers: other prices of the dataset, whose stress foretells the series' own.

import { call } from "../api.js";
import { checkbox, labelled, select, ticked } from "../controls.js";
import { columnsOf, isVolatility, nameParts } from "../data/datasets.js";
import { sum } from "../format.js";
import { failure } from "../messages.js";
import { block, element, fields, note, show } from "../view.js";

const RECENT_ROWS = 250;
const FEWEST_PAIRS = 60;
const MOST_PEERS = 20;
// Below the first, a column shares little with the series. Above the second, it is a copy of it.
const [LEAST_CORRELATION, MOST_CORRELATION] = [0.2, 0.98];
const NOT_CLOSES = ["open", "high", "low", "volume", "bid", "ask", "yield"];

/** Not a number where a price is missing.
 * @param {(number | null)[]} prices */
const logReturns = (prices) =>
  prices
    .slice(1)
    .map((price, row) => Math.log((price || Number.NaN) / (prices[row] || Number.NaN)));

/** About zero, which daily returns' means are close to.
 * @type {(x: number[], y: number[]) => number} */
function correlation(x, y) {
  const rows = [...x.keys()].filter((row) => Number.isFinite(x[row] + y[row]));
  /** @type {(a: number[], b: number[]) => number} */
  const product = (a, b) => sum(rows.map((row) => a[row] * b[row]));
  return rows.length < FEWEST_PAIRS ? 0 : product(x, y) / Math.sqrt(product(x, x) * product(y, y));
}

/** The columns of closing prices that have lately moved most with the target.
 * @type {(recent: Schema<"DatasetRows">, target: string) => string[]} */
function likelyPeers({ columns }, target) {
  const own = logReturns(columns.find(({ name }) => name === target)?.values ?? []);
  return columns
    .filter(
      ({ name }) => !isVolatility(name) && !nameParts(name).some((it) => NOT_CLOSES.includes(it)),
    )
    .filter(({ values }) => values.every((it) => it === null || it > 0))
    .map(({ name, values }) => ({ name, likeness: correlation(own, logReturns(values)) }))
    .filter(({ likeness }) => likeness > LEAST_CORRELATION && likeness < MOST_CORRELATION)
    .sort((a, b) => b.likeness - a.likeness)
    .slice(0, MOST_PEERS)
    .map(({ name }) => name);
}

/** @param {import("../address.js").Visit} visit
 * @param {Schema<"Dataset">} dataset */
export function peerFields(visit, dataset) {
  const list = element("div", { className: "choices peers", role: "group", ariaLabel: "Peers" });
  const other = select([["", "Choose…"], ...columnsOf(dataset)]);
  const trouble = block();
  const read = () =>
    [...list.querySelectorAll("input")].filter((it) => it.checked).map((it) => it.value);
  const keep = () => visit.set({ peers: read().length ? JSON.stringify(read()) : "" });
  /** @param {string[]} names */
  const offer = (names) =>
    show(
      list,
      names.map((name) => ticked(name, checkbox(true, name))),
    );
  let turn = 0;
  offer(visit.json("peers", []));
  list.oninput = keep;
  other.oninput = () => {
    offer([...new Set([...read(), other.value])].filter(Boolean));
    other.value = "";
    keep();
  };
  return {
    read,
    node: dataset.columns.length > 1 && [
      note(
        "Peers are other prices whose stress foretells this one's. Those that move with it are proposed.",
      ),
      list,
      trouble,
      fields(labelled("Add a peer", other)),
    ],
    /** Without a column, there are none.
     * @param {string} [column] */
    async propose(column) {
      const mine = ++turn;
      offer([]);
      show(trouble);
      keep();
      if (!column || dataset.columns.length < 2) return;
      const query = { offset: Math.max(0, dataset.rows - RECENT_ROWS) };
      try {
        const recent = await call("get /v1/datasets/{id}/rows", { id: dataset.id, query });
        if (mine === turn) offer(likelyPeers(recent, column));
        keep();
      } catch (error) {
        show(trouble, failure(error));
      }
    },
  };
}
