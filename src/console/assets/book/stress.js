// Stress tests of a book: past episodes, shocks, and its worst run of rows.

import { refusal } from "../api.js";
import { bars } from "../chart.js";
import { checkbox, form, input, labelled, number, select, ticked } from "../controls.js";
import { likelyMarket } from "../data/datasets.js";
import { stepWith } from "../data/doubts.js";
import { amount, levelName, share, short, signed, tidy } from "../format.js";
import { message, warnings } from "../messages.js";
import {
  card,
  element,
  fields,
  folded,
  note,
  paragraph,
  show,
  small,
  strong,
  table,
} from "../view.js";
import { shockable, stressRequest } from "./shocks.js";

/** @typedef {import("./risk.js").Measured} Measured */
/** @typedef {Schema<"StressScenario">} Scenario */

// Falls of US stocks, from peak to trough.
const EPISODES = [
  { name: "Autumn 2008", from: "2008-09-12", to: "2008-11-20" },
  { name: "Summer 2011", from: "2011-07-22", to: "2011-08-08" },
  { name: "Late 2018", from: "2018-09-20", to: "2018-12-24" },
  { name: "Spring 2020", from: "2020-02-19", to: "2020-03-23" },
];
// Simulated prices know nothing of what happened on those dates.
const SIMULATED = [{ name: "The index's worst month", from: "2024-03-27", to: "2024-04-25" }];
const WORST_ROWS = 250;

/** It is named by the series that moves, which for an option is its underlying.
 * @type {(moved: {key: string, series: string, isChange: boolean}, size: number, propagate: boolean) => Scenario} */
function shock({ key, series, isChange }, size, propagate) {
  const name = `${series} ${signed(short, size)}${isChange ? "" : "%"}, ${propagate ? "others follow" : "alone"}`;
  return { name, shocks: { [key]: tidy(size / (isChange ? 1 : 100)) }, propagate };
}

/** The market if there is one, or else the first position.
 * @param {Measured} book */
function likelyShock(book) {
  const all = [...shockable(book).values()];
  const index = likelyMarket(all.map(({ column }) => column));
  return all.find((it) => (index ? it.column === index : it.isHeld));
}

/** @type {(book: Measured) => Scenario[]} */
function proposed(book) {
  const { home, reply } = book;
  const market = likelyShock(book);
  const past = home.name?.startsWith("simulated-") ? SIMULATED : EPISODES;
  return [
    ...(market && !market.isChange ? [shock(market, -10, true)] : []),
    ...past.filter(({ from, to }) => (home.first ?? to) <= from && to <= (reply.origin ?? "")),
    ...(home.rows > WORST_ROWS
      ? [{ name: `The worst ${WORST_ROWS} rows`, worst_window: { rows: WORST_ROWS } }]
      : []),
  ];
}

/** @param {Schema<"ScenarioResult">[]} results */
function losses(results) {
  const bar = bars(results.map(({ loss }) => loss ?? 0));
  return table(
    "Scenarios",
    ["Scenario", "~Loss or gain", "#Loss", "Largest loss"],
    results.map(({ name, from, to, r_squared, loss, positions }) => {
      const worst = positions?.reduce((a, b) => (b.loss > a.loss ? b : a));
      const detail = from
        ? `From the close of ${from} to that of ${to}`
        : typeof r_squared === "number" &&
          `The shock explains ${share(r_squared)} of the book's variance`;
      return [
        [name, small(detail)],
        bar(loss ?? 0),
        amount(loss ?? 0),
        worst && worst.loss > 0 ? [worst.name, small(amount(worst.loss))] : "None",
      ];
    }),
  );
}

/** A scenario that is refused says why, and leaves the others their results.
 * @type {(book: Measured, asked: Scenario[], turn: import("../step.js").Turn) => Promise<Content>} */
async function results(book, asked, { ask }) {
  if (!asked.length) return note("No scenario is chosen.");
  const { level } = book.reply.risk[0];
  /** @type {Content[]} */
  const refused = [];
  /** @type {(some: Scenario[]) => Promise<Schema<"StressResult">[]>} */
  async function replies(some) {
    const scenarios = some.map((it) =>
      it.worst_window ? { ...it, worst_window: { ...it.worst_window, level } } : it,
    );
    try {
      return [await ask("post /v1/portfolio/stress", { body: stressRequest(book, scenarios) })];
    } catch (error) {
      const { status, detail = "" } = refusal(error);
      if (status !== 422) throw error;
      if (some.length > 1) return (await Promise.all(some.map((it) => replies([it])))).flat();
      refused.push(
        message(
          "error",
          `No result for ${some[0].name}`,
          detail.replace(`In scenario \`${some[0].name}\`: `, ""),
        ),
        book.remedy(refusal(error)),
      );
      return [];
    }
  }
  const answered = await replies(asked);
  const all = answered.flatMap((it) => it.scenarios);
  const moves = all.filter((it) => it.positions).sort((a, b) => (b.loss ?? 0) - (a.loss ?? 0));
  return [
    moves.length > 0 && losses(moves),
    all.map(
      ({ from, to, historical }) =>
        historical &&
        paragraph(
          `On its worst ${WORST_ROWS} rows${from ? `, ${from} to ${to},` : ""} this book has a one-period VaR of `,
          strong(amount(historical.var)),
          " and an ES of ",
          strong(amount(historical.es)),
          ` at ${levelName(level)}.`,
        ),
    ),
    refused,
    warnings(
      answered.flatMap((it) => it.warnings),
      book.reply.warnings,
      book.remedy,
    ),
  ];
}

/** @param {import("../address.js").Visit} visit
 * @param {Measured} book */
export function stressCard(visit, book) {
  const [step, series] = [stepWith(book.remedy), shockable(book)];
  const list = element("div", {
    className: "choices",
    role: "group",
    ariaLabel: "Scenarios to run",
  });
  /** @type {Map<string, {scenario: Scenario, box: HTMLInputElement}>} */
  const offered = new Map();
  const chosen = () =>
    [...offered.values()].filter(({ box }) => box.checked).map(({ scenario }) => scenario);
  const run = () => step.clear().run((turn) => results(book, chosen(), turn));
  const changed = () => {
    visit.set({ scenarios: JSON.stringify(chosen()) });
    run();
  };
  /** @type {(scenarios: Scenario[], isTicked: boolean) => void} */
  function offer(scenarios, isTicked) {
    for (const scenario of scenarios)
      offered.set(scenario.name, { scenario, box: checkbox(isTicked) });
    show(
      list,
      [...offered].map(([name, { box }]) => ticked(name, box)),
    );
  }
  /** @param {Scenario} scenario */
  function add(scenario) {
    offer([scenario], true);
    changed();
  }
  offer(proposed(book), false);
  offer(visit.json("scenarios", proposed(book)), true);
  list.oninput = changed;

  const key = select(
    [...series.values()].map((it) => [
      it.key,
      it.holder ? `${it.series} (${it.holder})` : it.series,
    ]),
    likelyShock(book)?.key,
  );
  const [size, sizeLabel] = [number(null, { required: true }), element("span", {})];
  const moved = () => series.get(key.value) ?? { key: "", series: "", isChange: false };
  key.onchange = () => {
    sizeLabel.textContent = moved().isChange ? "Change" : "Move, in %";
    size.min = moved().isChange ? "" : "-100";
  };
  key.dispatchEvent(new Event("change"));
  const others = select([
    ["follow", "Follow it"],
    ["stay", "Stay put"],
  ]);
  const [from, to] = [0, 1].map(() =>
    input({ type: "date", required: true, max: book.reply.origin ?? "" }),
  );
  const node = card(
    "Stress tests",
    list,
    folded(
      "Add a scenario",
      form(
        () => add(shock(moved(), size.valueAsNumber, others.value === "follow")),
        fields(
          labelled("Shock to", key),
          labelled(sizeLabel, size),
          labelled("Other series", others),
          element("button", {}, "Add the shock"),
        ),
      ),
      form(
        () =>
          add({
            name: `Episode from ${from.value}${offered.has(`Episode from ${from.value}`) ? ` (${offered.size})` : ""}`,
            from: from.value,
            to: to.value,
          }),
        fields(
          labelled("From the close of", from),
          labelled("To the close of", to),
          element("button", {}, "Add the episode"),
        ),
      ),
    ),
    step.node,
  );
  run();
  return { node, step };
}
