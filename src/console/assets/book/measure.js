// Measures a book, puts the further questions, and gathers the answers into a report.

import { href } from "../address.js";
import { form, labelled, levelSelect, submit, whole } from "../controls.js";
import { time } from "../format.js";
import { kindSelect, modelOf, needsCovariate, offeredKinds } from "../kinds.js";
import { localReportLinks } from "../report.js";
import { Step } from "../step.js";
import { block, card, element, fields, link, note, show } from "../view.js";
import { describeRisk } from "./risk.js";
import { stressCard } from "./stress.js";
import { hedgeCard, tradeCard } from "./trades.js";

/** @typedef {import("./risk.js").Measured} Measured */

const PRINTED_ROWS = 2000;

/** @type {(book: Measured, cards: {node: HTMLElement, step: Step}[]) => Content} */
const report = (book, cards) => [
  element("section", {}, element("h2", {}, "Risk"), describeRisk(book, PRINTED_ROWS)),
  cards.map(
    ({ node, step: { result } }) =>
      result.hasChildNodes() &&
      element("section", {}, element("h2", {}, node.ariaLabel), result.cloneNode(true)),
  ),
  element(
    "footer",
    { className: "note" },
    "VaR (Value-at-Risk), ES (Expected Shortfall) and stress results are losses in the ",
    `book's currency: positive is bad. Drawn by tailrisk on ${time(new Date().toISOString())}.`,
  ),
];

/** @param {import("../address.js").Visit} visit
 * @param {() => Promise<Pick<Measured, "source" | "home" | "positions">>} open */
export function measureCards(visit, open) {
  const [step, questions] = [new Step(), block()];
  const level = visit.bind("level", levelSelect(Number(visit.state.level ?? 0.975)));
  const kind = visit.bind("kind", kindSelect(offeredKinds().filter((it) => !needsCovariate(it))));
  const horizon = visit.bind("horizon", whole(1, 1));
  const clear = () => {
    step.clear();
    show(questions);
  };
  const measure = () =>
    step.run(async ({ ask, isCurrent }) => {
      show(questions);
      const held = await open();
      const method = { model: modelOf(kind.value), levels: [Number(level.value)] };
      const request = { ...held.source, ...method, horizon: horizon.valueAsNumber };
      const book = {
        ...held,
        request,
        reply: await ask("post /v1/portfolio/risk", { body: request }),
      };
      if (!isCurrent()) return undefined;
      const trade = tradeCard(visit, book);
      const cards = [trade, stressCard(visit, book), hedgeCard(visit, book, trade.tryOut)];
      show(
        questions,
        cards.map(({ node }) => node),
      );
      const links = localReportLinks(`Risk of a book at ${book.reply.origin}`, () =>
        report(book, cards),
      );
      const followed = {
        dataset_id: held.home.id,
        target: { positions: held.positions },
        ...method,
      };
      links.append(link(href("new-monitor", { request: JSON.stringify(followed) }), "Monitor"));
      return [
        describeRisk(book),
        links,
        note("The report is one printable file of all the results on this page."),
      ];
    });
  const settings = form(
    measure,
    fields(
      labelled("Level", level),
      labelled("Model", kind),
      labelled("Horizon, in rows", horizon),
      submit("Measure the book"),
    ),
  );
  settings.oninput = clear;
  return { clear, measure, node: block(card("Risk", settings, step.node), questions) };
}
