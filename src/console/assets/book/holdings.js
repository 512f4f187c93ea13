// Sends a book's holdings. The service reads the file, and the page shows what would change.

import { call, listAll, refusal } from "../api.js";
import { button, input, labelled, longTable, number, numberIn } from "../controls.js";
import { datasetById } from "../data/datasets.js";
import { foldedRemedy } from "../data/doubts.js";
import { assertUnchanged, FileField } from "../data/file.js";
import { amount, count, optional } from "../format.js";
import { failure, message, warnings } from "../messages.js";
import { READING_HOLDINGS } from "../options.js";
import { Step } from "../step.js";
import {
  actions,
  block,
  card,
  element,
  fields,
  folded,
  note,
  paragraph,
  show,
  subheading,
} from "../view.js";
import { describe } from "./receipt.js";
import { nameOf } from "./risk.js";
import { settingsForm } from "./settings.js";
import { typedHoldings } from "./typed.js";

/** @typedef {import("./stored.js").StoredBook} StoredBook */

const SEND = "post /v1/books/{id}/holdings";
const MATCHED_AT_ONCE = 40;

/** @param {StoredBook} book */
function datesPanel(book) {
  const [list, step] = [block(), new Step()];
  const { id } = book;
  /** @param {string} date */
  const withdraw = (date) =>
    step.confirm(
      `Withdraw the holdings of ${date}? Those before then stand longer.`,
      "Withdraw them",
      async ({ ask }) => {
        await ask("delete /v1/books/{id}/holdings", { id, query: { date } });
        return void (await book.refresh());
      },
    );
  const panel = folded("Stored holdings, by date", step.node, list);
  const draw = () =>
    panel.open &&
    listAll("get /v1/books/{id}/holdings/dates", { id }).then(
      (dates) =>
        show(
          list,
          longTable(
            "Stored holdings",
            ["Date", "#Positions", "#NAV", "Action"],
            dates,
            (it) => [
              it.date,
              count(it.positions),
              optional(amount, it.nav),
              button("Withdraw", () => withdraw(it.date), "quiet"),
            ],
            5,
          ),
        ),
      (error) => show(list, failure(error)),
    );
  panel.ontoggle = draw;
  book.listeners.push(draw);
  return panel;
}

/** @param {import("../address.js").Visit} visit
 * @param {StoredBook} book */
export function holdingsCard(visit, book) {
  const { id, dataset_id: home } = book.settings;
  const [date, nav] = [input({ type: "date" }), number(null, { placeholder: "Their value" })];

  /** @param {string[]} names */
  const leaveOut = (names) =>
    button(
      `Leave out ${names.length > 1 ? `all ${count(names.length)}` : names[0]}, and its risk`,
      () => field.readWith("ignore", [field.query.ignore, ...names].filter(Boolean).join()),
    );

  /** The file's prices say that some names may stand for other things than their columns.
   * @type {(doubt: Schema<"Warning">, positions: Schema<"Position">[]) => Content} */
  function mismatch({ message: text, columns = [] }, positions) {
    const names = positions
      .filter((it) => columns.includes(it.column ?? "") && text.includes(`\`${nameOf(it)}\``))
      .map(nameOf);
    const instruments = names.map(
      (name) => book.settings.instruments?.find((it) => nameOf(it) === name) ?? { name },
    );
    return [
      Object.assign(message("error", "The prices differ", text), { role: "alert" }),
      foldedRemedy("Match the names to other prices", () =>
        settingsForm(book, { instruments }, () => field.reread()),
      ),
    ];
  }

  /** @param {unknown} error */
  function remedy(error) {
    const { code, names = [] } = refusal(error);
    if (code === "unknown_currency")
      return settingsForm(book, { currencies: names }, () => field.reread());
    if (code === "no_dates" && !date.value) {
      const last = datasetById(home).last?.slice(0, 10) ?? "";
      return actions(
        button(`Date them ${last}, the last day with prices`, () => {
          date.value = last;
          field.reread();
        }),
      );
    }
    // Someone has stored other prices or holdings since the preview.
    if (code === "price_mismatch" || code === "holdings_conflict") return field.offerReread();
    if (code !== "unknown_instrument") return field.remedy(error);
    const instruments = names.slice(0, MATCHED_AT_ONCE).map((name) => ({ name }));
    return [
      subheading("Match the names to prices"),
      note(
        "Give each name its column. If a name is cash, leave that empty and name it under “Currencies”.",
        names.length > instruments.length && ` These are the first ${instruments.length}.`,
      ),
      settingsForm(book, { instruments, areUnknown: true }, () => field.reread()),
      actions(leaveOut(names)),
    ];
  }

  const step = new Step(remedy);
  /** @param {File} body */
  const preview = (body) =>
    step.clear().run(async ({ ask }) => {
      const query = {
        ...field.query,
        date: date.value,
        nav: numberIn(nav),
      };
      /** @param {typeof call} send */
      const tryOut = (send) => send(SEND, { id, query: { ...query, dry_run: true }, body });
      const reply = await tryOut(ask);
      const has = (/** @type {string} */ status) => reply.dates.some((it) => it.status === status);
      // Only a replacement that the user has seen is allowed.
      const revise = has("revised") || undefined;
      const differs = reply.warnings.find((it) => it.code === "price_mismatch");
      const allowed = { revise, ignore_prices: differs && true };
      const label = revise ? "Replace the stored holdings" : "Store the holdings";
      const store = () =>
        step.run(async ({ ask }) => {
          if (revise) assertUnchanged(reply.changes, (await tryOut(call)).changes);
          const done = await ask(SEND, { id, query: { ...query, ...allowed }, body });
          // A date and a NAV belong to one file.
          date.value = nav.value = "";
          typed.clear();
          await book.refresh();
          return [
            element("p", { className: "finding" }, `Stored as revision ${done.revision}.`),
            warnings(done.warnings.filter((it) => it.code === "price_mismatch")),
            folded("What was read", describe(done, home)),
          ];
        });
      if (!revise && !has("new"))
        return [
          paragraph("The book has these holdings already."),
          describe(reply, home),
          differs && mismatch(differs, reply.positions),
        ];
      return [
        element(
          "p",
          { className: "finding" },
          `Not stored yet. This is how ${body.name} was read.`,
        ),
        describe(reply, home),
        differs && mismatch(differs, reply.positions),
        actions(
          differs
            ? button(`${label}, although the prices differ`, store)
            : button(label, store, "primary"),
          button("Cancel", () => step.clear()),
        ),
      ];
    });

  /** @type {FileField} */
  const field = new FileField(
    "Drop or choose a holdings file, as your broker or administrator sends it",
    READING_HOLDINGS,
    preview,
  );
  const typed = typedHoldings(visit, (file) => field.take(file));
  const when = fields(
    labelled("Held at the close of", date),
    labelled("NAV", nav),
    note("Leave the date empty if the file has its own."),
  );
  when.onchange = () => field.reread();
  return {
    field,
    node: card(
      "Holdings",
      when,
      element("div", { className: "drop" }, field.node),
      typed.node,
      step.node,
      datesPanel(book),
    ),
  };
}
