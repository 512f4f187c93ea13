// Measures a book, puts the further questions, and gathers the answers into a report.

import { href } from "../address.js";
import {
  form,
  input,
  labelled,
  levelSelect,
  number,
  numberIn,
  submit,
  whole,
  wholeCopy,
} from "../controls.js";
import { datasetById } from "../data/datasets.js";
import { stepWith } from "../data/doubts.js";
import { time } from "../format.js";
import { kindSelect, modelOf, needsCovariate, offeredKinds } from "../kinds.js";
import { localReportLinks } from "../report.js";
import { block, card, element, fields, link, note, show } from "../view.js";
import { optionsCard } from "./options.js";
import { bookRemedy } from "./remedies.js";
import { describeRisk } from "./risk.js";
import { stressCard } from "./stress.js";
import { hedgeCard, tradeCard } from "./trades.js";

/** @param {{node: HTMLElement, step: import("../step.js").Step}[]} cards */
const report = (cards) => [
  cards.map(
    ({ node, step: { result } }) =>
      result.hasChildNodes() &&
      element("section", {}, element("h2", {}, node.ariaLabel), wholeCopy(result)),
  ),
  element(
    "footer",
    { className: "note" },
    "VaR (Value-at-Risk), ES (Expected Shortfall) and stress results are losses in the ",
    `book's currency: positive is bad. Drawn by tailrisk on ${time(new Date().toISOString())}.`,
  ),
];

/** @param {import("../address.js").Visit} visit
 * @param {import("./stored.js").StoredBook} stored */
export function measureCards(visit, stored) {
  /** Those of the holdings that were last asked about, even if they were refused.
   * @type {Schema<"Position">[]} */
  let held = [];
  /** @type {import("../data/doubts.js").Remedy} */
  const remedy = (doubt) => bookRemedy(stored, held)(doubt);
  const [step, questions] = [stepWith(remedy), block()];
  const date = visit.bind("date", input({ type: "date" }));
  const level = visit.bind("level", levelSelect(Number(visit.state.level ?? 0.975)));
  const kind = visit.bind("kind", kindSelect(offeredKinds().filter((it) => !needsCovariate(it))));
  const horizon = visit.bind("horizon", whole(1, 1));
  const window = visit.bind("window", number(null, { step: "1", min: "30", placeholder: "1000" }));
  const clear = () => {
    step.clear();
    show(questions);
  };
  const measure = () =>
    step.run(async ({ ask, isCurrent }) => {
      show(questions);
      const { id: book_id, settings } = stored;
      if (!settings.last_date) return note("The book has no holdings yet.");
      const method = {
        model: modelOf(kind.value),
        levels: [Number(level.value)],
        horizon: horizon.valueAsNumber,
      };
      const asked = { book_id, as_of: date.value || undefined, window: numberIn(window) };
      const reply = await ask("post /v1/portfolio/risk", { body: { ...asked, ...method } }).catch(
        async (error) => {
          held = await stored.holdings(asked.as_of).then(
            (it) => it.positions,
            () => [],
          );
          throw error;
        },
      );
      const holdings = await stored.holdings(reply.holdings_date, reply.revisions[book_id]);
      if (!isCurrent()) return undefined;
      held = holdings.positions;
      // Further questions are about the same day and holdings, whatever arrives meanwhile.
      const source = { ...asked, as_of: reply.origin, holdings_date: reply.holdings_date };
      const book = {
        source,
        method,
        reply,
        settings,
        holdings,
        positions: holdings.positions,
        home: datasetById(settings.dataset_id),
        remedy,
      };
      const trade = tradeCard(visit, book);
      const cards = [
        ...optionsCard(visit, book),
        trade,
        stressCard(visit, book),
        hedgeCard(visit, book, trade.tryOut),
      ];
      show(
        questions,
        cards.map(({ node }) => node),
      );
      const links = localReportLinks(
        `Risk of ${settings.name ?? "a book"} at ${reply.origin}`,
        () => report([{ node, step }, ...cards]),
      );
      links.append(
        link(
          href("new-monitor", {
            book: book_id,
            kind: kind.value,
            level: level.value,
            horizon: horizon.value,
            window: window.value,
          }),
          "Monitor",
        ),
      );
      links.append(note("The report is one printable file of all the results on this page."));
      return [describeRisk(book), links];
    });
  const settings = form(
    measure,
    fields(
      labelled("As of, if not the latest", date),
      labelled("Level", level),
      labelled("Model", kind),
      labelled("Horizon, in rows", horizon),
      labelled("Window, in rows", window),
      submit("Measure the book"),
    ),
  );
  const node = card("Risk", settings, step.node);
  settings.oninput = clear;
  stored.listeners.push(clear, measure);
  measure();
  return [node, questions];
}
