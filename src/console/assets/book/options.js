// A book's options: their Greeks, and the ladder of losses by price and volatility.

import { refusal } from "../api.js";
import { labelled, longTable, select } from "../controls.js";
import { columnsOf, seriesName } from "../data/datasets.js";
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

/** The service takes the key "volatility" for a series of that name, if there is one. That is right
 * only if every option follows the series, and nothing is held in it.
 * @param {Measured} book */
function canShockVolatility({ home, positions }) {
  /** @param {{column?: string, dataset_id?: string}} it */
  const isTaker = ({ column = "", dataset_id = home.id }) =>
    column === "volatility" || (dataset_id === home.id && column.toLowerCase() === "volatility");
  if (positions.some((it) => isTaker(it) || it.name === "volatility")) return false;
  const followers = positions.flatMap(({ option }) =>
    option ? typeof option.volatility === "object" && isTaker(option.volatility) : [],
  );
  const isTaken = followers.includes(true) || columnsOf(home).some((column) => isTaker({ column }));
  return !isTaken || followers.every(Boolean);
}

/** @type {(book: Measured, series: string, key: string, turn: import("../step.js").Turn) => Promise<Content>} */
async function ladder(book, series, key, { ask }) {
  const isWhole = canShockVolatility(book);
  const moves = isWhole ? VOLATILITY_MOVES : [0];
  const grid = { [key]: PRICE_MOVES, ...(isWhole && { volatility: moves }) };
  const reply = await ask("post /v1/portfolio/stress", {
    body: stressRequest(book, [{ name: "Ladder", grid }]),
  });
  const rows = PRICE_MOVES.map((price) => [
    moveName(price),
    ...moves.map((move) => {
      const cell = reply.scenarios[0].ladder?.find(
        ({ shocks }) => shocks[key] === price && (shocks.volatility ?? 0) === move,
      );
      return optional(amount, cell?.loss);
    }),
  ]);
  return [
    table("Ladder", [series, ...moves.map((it) => `#Volatility ${moveName(it)}`)], rows),
    note(
      isWhole
        ? "Both moves are relative, so +50% takes a volatility of 20% to 30%."
        : "Volatility is not shocked: a series called “volatility” would take the shock, and some options would miss it.",
      " No time passes, and other prices stay put.",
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
