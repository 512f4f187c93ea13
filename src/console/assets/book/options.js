// A book's options: their Greeks, and the ladder of losses by price and volatility.

import { refusal } from "../api.js";
import { labelled, longTable, select } from "../controls.js";
import { seriesName } from "../data/datasets.js";
import { amount, optional, short, signed } from "../format.js";
import { failure, warnings } from "../messages.js";
import { Step } from "../step.js";
import { card, fields, note, strong, subheading, table } from "../view.js";
import { shockable, stressRequest } from "./shocks.js";

/** @typedef {import("./risk.js").Measured} Measured */

const PRICE_MOVES = [-0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2];
const VOLATILITY_MOVES = [-0.25, 0, 0.25, 0.5, 1];

/** @param {number} move */
const moveName = (move) => `${signed(short, 100 * move)}%`;

/** In the units that a desk quotes: vega for one point of volatility, and theta for one day.
 * @param {Schema<"Greeks">} greeks */
const cells = ({ delta, gamma, vega, theta }) =>
  [delta, gamma, vega / 100, theta / 365].map(amount);

/** @param {Measured} book */
function greeksTable({ reply: { greeks = [], risk } }) {
  const rows = [
    ...greeks.map((it) => [
      strong(`All on ${seriesName(it.dataset_id, it.column)}`),
      "",
      ...cells(it),
    ]),
    ...risk[0].positions.flatMap(({ name, value, greeks }) =>
      greeks ? [[name, optional(amount, value), ...cells(greeks)]] : [],
    ),
  ];
  return longTable(
    "Greeks",
    ["Position", "#Value", "#Delta", "#Gamma", "#Vega, a point", "#Theta, a day"],
    rows,
    (row) => row,
  );
}

/** @type {(book: Measured, series: string, key: string, turn: import("../step.js").Turn) => Promise<Content>} */
async function ladder(book, series, key, { ask }) {
  const grid = { [key]: PRICE_MOVES, volatility: VOLATILITY_MOVES };
  const reply = await ask("post /v1/portfolio/stress", {
    body: stressRequest(book, [{ name: "Ladder", grid }]),
  });
  const rows = PRICE_MOVES.map((price) => [
    moveName(price),
    ...VOLATILITY_MOVES.map((move) => {
      const cell = reply.scenarios[0].ladder?.find(
        ({ shocks }) => shocks[key] === price && shocks.volatility === move,
      );
      return optional(amount, cell?.loss);
    }),
  ]);
  return [
    table("Ladder", [series, ...VOLATILITY_MOVES.map((it) => `#Volatility ${moveName(it)}`)], rows),
    note(
      "Both moves are relative, so +50% takes a volatility of 20% to 30%. No time passes, and other prices stay put.",
    ),
    warnings(reply.warnings, book.reply.warnings, book.remedy),
  ];
}

/** @param {import("../address.js").Visit} visit
 * @param {Measured} book */
export function optionsCard(visit, book) {
  // A shock to one option moves its underlying for every position on it.
  const underlyings = new Map(
    [...shockable(book).values()].filter((it) => it.isOption).map((it) => [it.series, it.key]),
  );
  if (!underlyings.size) return [];
  const step = new Step();
  const underlying = visit.bind("underlying", select([...underlyings.keys()]));
  underlying.selectedIndex = Math.max(0, underlying.selectedIndex);
  const run = () =>
    step
      .clear()
      .run(async (turn) => [
        subheading("Loss by price and volatility"),
        await ladder(book, underlying.value, underlyings.get(underlying.value) ?? "", turn).catch(
          (error) => [failure(error), book.remedy(refusal(error))],
        ),
        subheading("Greeks"),
        greeksTable(book),
      ]);
  underlying.onchange = run;
  run();
  return [{ node: card("Options", fields(labelled("Underlying", underlying)), step.node), step }];
}
