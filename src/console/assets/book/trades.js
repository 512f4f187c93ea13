// The risk after trades: those that the user proposes, and those that hedge the book best.

import { button, form, labelled, number, numberIn, Rows, select, submit } from "../controls.js";
import { columnsOf, likelyMarket } from "../data/datasets.js";
import { stepWith } from "../data/doubts.js";
import {
  amount,
  levelName,
  MEASURES,
  measureName,
  percent,
  plural,
  short,
  signed,
} from "../format.js";
import { warnings } from "../messages.js";
import { actions, card, element, fields, note, small, strong, table } from "../view.js";
import { checkLimits } from "./checks.js";
import { nameOf } from "./risk.js";
import { unitSelect } from "./typed.js";

/** @typedef {import("./risk.js").Measured} Measured */
/** @typedef {import("../address.js").Visit} Visit */
/** @typedef {import("./typed.js").Sized} Trade */

/** Held positions, then the book's other instruments and columns.
 * @param {Measured} book */
const tradable = ({ home, positions, settings }) => [
  ...new Set([...positions, ...(settings.instruments ?? [])].map(nameOf).concat(columnsOf(home))),
];

/** A hedge in something that the book knows keeps its dataset and currency.
 * @type {(book: Measured, name: string) => Schema<"HedgeInstrument">} */
function hedgeIn({ positions, settings }, name) {
  const listed = settings.instruments?.find((it) => it.name === name);
  const terms = positions.find((it) => nameOf(it) === name) ?? listed;
  const fx = terms?.fx ?? settings.rates?.[listed?.currency ?? ""];
  if (terms?.option || terms?.sensitivity !== undefined || (terms && !terms.column && !listed)) {
    throw new Error(`\`${name}\` cannot be the hedge: choose a share, an index or a future.`);
  }
  return {
    column: terms?.column ?? name,
    dataset_id: terms?.dataset_id,
    fx,
    proxy: terms?.proxy,
    future: terms?.future,
  };
}

/** @param {Trade} trade */
function inWords({ name, size, unit }) {
  if (unit === "sensitivity") return `Add a sensitivity of ${amount(size)} to ${name}.`;
  if (!size) return `Leave ${name} as it is.`;
  const quantity =
    unit === "units"
      ? `${short(Math.abs(size), 12)} units of ${name}`
      : `${name} worth ${amount(Math.abs(size))}`;
  return `${size < 0 ? "Sell" : "Buy"} ${quantity}.`;
}

/** @param {Trade[]} trades */
const lead = (trades) => element("p", { className: "finding" }, trades.map(inWords).join(" "));

/** @type {(level: number, before: Schema<"RiskPair">, after: Schema<"RiskPair">) => Content} */
const beforeAndAfter = (level, before, after) =>
  table(
    "Before and after",
    ["Measure", "#Before", "#After", "#Change"],
    MEASURES.map((measure) => {
      const change = after[measure] - before[measure];
      const relative = before[measure] > 0 && small(signed(percent, change / before[measure]));
      return [
        `${measureName(measure)} at ${levelName(level)}`,
        amount(before[measure]),
        strong(amount(after[measure])),
        [signed(amount, change), relative],
      ];
    }),
  );

/** @type {(book: Measured, trades: Trade[], turn: import("../step.js").Turn) => Promise<Content>} */
async function riskAfter(book, trades, { ask }) {
  if (!trades.length) throw new Error("Add at least one trade.");
  // The service gives a trade the terms of the position or instrument of that name.
  const list = trades.map(({ name, size, unit }) => ({ name, [unit]: size }));
  const limits = await checkLimits(book.source.book_id, list, ask);
  const reply = await ask("post /v1/portfolio/risk", {
    body: { ...book.source, ...book.method, trades: list },
  });
  const [risk] = reply.risk;
  const after = risk.after_trades ?? risk;
  const values = (/** @type {Schema<"RiskEstimates">} */ it) => ({
    var: it.var.value,
    es: it.es.value,
  });
  const intervals = MEASURES.map(
    (it) => `${measureName(it)} ${amount(after[it].lower)} to ${amount(after[it].upper)}`,
  );
  return [
    lead(trades),
    beforeAndAfter(risk.level, values(risk), values(after)),
    note(`95% intervals after: ${intervals.join(", ")}.`),
    warnings(reply.warnings, book.reply.warnings, book.remedy),
    limits,
  ];
}

/** @type {(visit: Visit, book: Measured) => {node: HTMLElement, step: import("../step.js").Step, tryOut: (trades: Trade[]) => void}} */
export function tradeCard(visit, book) {
  const step = stepWith(book.remedy);
  const rows = new Rows("trade", (/** @type {Partial<Trade>} */ given) => {
    const name = select(tradable(book), given.name);
    const size = number(given.size, { required: true });
    const unit = unitSelect(given.unit);
    return [
      [
        labelled("Position or column", name),
        labelled("Size; negative sells", size),
        labelled("In", unit),
      ],
      () => ({ name: name.value, size: size.valueAsNumber, unit: unit.value }),
    ];
  }).reset(visit.json("trades", [{}]));
  const keep = () => visit.set({ trades: JSON.stringify(rows.read()) });
  const run = () => step.run((turn) => riskAfter(book, rows.read(), turn));
  const press = submit("Check the trade");
  const settings = form(run, rows.node, fields(press));
  settings.oninput = () => {
    step.clear();
    keep();
  };
  if (rows.read().length && rows.read().every(({ size }) => Number.isFinite(size))) run();
  return {
    node: card("What if I trade?", settings, step.node),
    step,
    tryOut(trades) {
      rows.reset(trades);
      keep();
      press.focus();
      step.clear();
      run();
    },
  };
}

/** @type {(visit: Visit, book: Measured, tryOut: (trades: Trade[]) => void) => {node: HTMLElement, step: import("../step.js").Step}} */
export function hedgeCard(visit, book, tryOut) {
  const step = stepWith(book.remedy);
  const rows = new Rows(
    "instrument",
    (/** @type {{name?: string, min?: number, max?: number}} */ given) => {
      const name = select(tradable(book), given.name ?? likelyMarket(tradable(book)));
      const [min, max] = [given.min, given.max].map((bound) =>
        number(bound, { placeholder: "No bound" }),
      );
      return [
        [
          labelled("Instrument", name),
          labelled("Least exposure", min),
          labelled("Most exposure", max),
        ],
        () => ({ name: name.value, min: numberIn(min), max: numberIn(max) }),
      ];
    },
  ).reset(visit.json("hedge", [{}]));
  const run = () =>
    step.run(async ({ ask }) => {
      const asked = rows.read();
      if (!asked.length) throw new Error("Add at least one instrument.");
      visit.set({ hedge: JSON.stringify(asked) });
      const instruments = asked.map(({ name = "", min, max }) => ({
        ...hedgeIn(book, name),
        min,
        max,
      }));
      const { level } = book.reply.risk[0];
      const reply = await ask("post /v1/portfolio/hedge", {
        body: { ...book.source, level, instruments },
      });
      /** @type {Trade[]} */
      const trades = reply.trades.map(({ exposure }, at) => ({
        name: asked[at].name ?? "",
        size: Number(exposure?.toFixed(2)),
        unit: "exposure",
      }));
      return [
        lead(trades),
        beforeAndAfter(level, reply.historical_before, reply.historical_after),
        note(
          `These figures are by historical simulation of moves over ${plural(reply.rows, "row")}, so they may differ from the model's above.`,
        ),
        warnings(reply.warnings, book.reply.warnings, book.remedy),
        actions(button("Try it as a trade", () => tryOut(trades))),
      ];
    });
  const settings = form(run, rows.node, fields(submit("Find the hedge")));
  settings.oninput = () => void step.clear();
  if (visit.state.hedge) run();
  return { node: card("The best hedge", settings, step.node), step };
}
