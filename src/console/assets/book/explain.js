// Why a book's risk changed between two dates, as a waterfall.

import { bars } from "../chart.js";
import { form, input, labelled, longTable, select } from "../controls.js";
import { stepWith } from "../data/doubts.js";
import { amount, levelName, measureName, signed } from "../format.js";
import { warnings } from "../messages.js";
import { card, element, fields, small, strong, subheading, table } from "../view.js";

const CAUSES = /** @type {const} */ ([
  ["trades", "Trades", "The units held"],
  ["prices", "Prices", "What those units are worth"],
  ["market", "Market", "How much prices have been moving"],
]);

/** @type {(risk: Schema<"PortfolioExplanation">["risk"][number], measure: "var" | "es", dates: string[]) => Content} */
function waterfall({ level, before, after, causes, groups }, measure, [from, to]) {
  const totals = [before[measure]];
  for (const [cause] of CAUSES) totals.push(totals[totals.length - 1] + causes[cause][measure]);
  const bar = bars(totals);
  const name = `${measureName(measure)} at ${levelName(level)}`;
  /** @type {(date: string, value: number) => Content[]} */
  const end = (date, value) => [
    strong("On ", element("time", {}, date)),
    bar(value),
    strong(amount(value)),
  ];
  const steps = CAUSES.map(([cause, title, meaning], at) => {
    const change = causes[cause][measure];
    return [
      [title, small(meaning)],
      bar(totals[at + 1], totals[at], change > 0 ? "red" : "green"),
      signed(amount, change),
    ];
  });
  return [
    element(
      "div",
      { className: "waterfall" },
      table(
        "Causes",
        ["Cause", "~Rise or fall", `#${name}`],
        [end(from, before[measure]), ...steps, end(to, after[measure])],
      ),
    ),
    groups.length > 0 && [
      subheading("By group"),
      longTable(
        "Causes by group",
        ["Group", "#Before", "#Trades", "#Prices", "#Market", "#After"],
        groups,
        (it) => [
          it.name,
          amount(it.before[measure]),
          ...CAUSES.map(([cause]) => signed(amount, it.causes[cause][measure])),
          amount(it.after[measure]),
        ],
      ),
    ],
  ];
}

/** @param {import("../address.js").Visit} visit
 * @param {Schema<"PortfolioExplainRequest">} request Its dates hold until the user picks others.
 * @param {import("../data/doubts.js").Remedy} remedy */
export function explainCard(visit, request, remedy) {
  const step = stepWith(remedy);
  const [from, to] = /** @type {const} */ (["from", "to"]).map((end) =>
    visit.bind(end, input({ type: "date", required: true, value: request[end].slice(0, 10) })),
  );
  const measure = visit.bind(
    "measure",
    select([
      ["var", "VaR"],
      ["es", "ES"],
    ]),
  );
  const run = () =>
    step.run(async ({ ask }) => {
      const reply = await ask("post /v1/portfolio/explain", {
        body: { ...request, from: from.value, to: to.value },
      });
      return [
        reply.risk.map((it) => waterfall(it, measure.value, [from.value, to.value])),
        warnings(reply.warnings, [], remedy),
      ];
    });
  const settings = form(
    run,
    fields(
      labelled("From", from),
      labelled("To", to),
      labelled("Measure", measure),
      element("button", {}, "Explain"),
    ),
  );
  settings.oninput = () => void step.clear();
  run();
  return card("Why risk changed", settings, step.node);
}
