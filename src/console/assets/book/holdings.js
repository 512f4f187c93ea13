// Sends a book's holdings. The service reads the file, and the page shows what would change.

import { listAll, refusal } from "../api.js";
import { button, form, input, labelled, longTable, number, numberIn } from "../controls.js";
import { datasetById } from "../data/datasets.js";
import { FileField } from "../data/file.js";
import { amount, count, optional, plural, short, words } from "../format.js";
import { failure, message, warnings } from "../messages.js";
import { READING_HOLDINGS } from "../options.js";
import { Step } from "../step.js";
import {
  actions,
  block,
  card,
  element,
  facts,
  fields,
  folded,
  note,
  paragraph,
  show,
  subheading,
} from "../view.js";
import { nameOf } from "./risk.js";
import { settingsForm } from "./settings.js";

/** @typedef {import("./stored.js").StoredBook} StoredBook */

const SEND = "post /v1/books/{id}/holdings";
const MATCHED_AT_ONCE = 40;

/** @param {number} size */
const exact = (size) => short(size, 12);

/** @param {Reply<typeof SEND>} reply */
function describe({ dates, positions, changes, ignored, read, warnings: doubts }) {
  const before = new Map(changes.map((it) => [it.name, it.before]));
  const held = new Set(positions.map(nameOf));
  const rows = [
    ...positions.map((it) => {
      const size = it.units ?? it.exposure ?? it.sensitivity ?? 0;
      const kind =
        typeof it.units === "number"
          ? ""
          : typeof it.exposure === "number"
            ? " in money"
            : " per unit change";
      return [nameOf(it), it.column, exact(before.get(nameOf(it)) ?? size), exact(size) + kind];
    }),
    ...changes
      .filter(({ name }) => !held.has(name))
      .map((it) => [it.name, "Closed", exact(it.before), "0"]),
  ].sort((a, b) => Number(before.has(b[0] ?? "")) - Number(before.has(a[0] ?? "")));
  return [
    longTable(
      "Dates read",
      ["Date", "Holdings", "#Positions", "#Opened", "#Closed", "#Resized", "#Cash", "#NAV"],
      dates,
      (it) => [
        it.date,
        it.status,
        ...[it.positions, it.opened, it.closed, it.resized].map(count),
        amount(it.cash),
        optional(amount, it.nav),
      ],
      5,
    ),
    warnings(doubts),
    ignored.length > 0 && message("warning", "Left out", ignored.join(", ")),
    facts([
      ["Names from", read?.name_column],
      ["Units from", read?.units_column],
    ]),
    longTable(
      "Positions read",
      ["Name", "Prices from", "#Held before", "#Units read"],
      rows,
      (row) => row,
      10,
    ),
    read &&
      read.skipped.length > 0 &&
      folded(
        `${plural(read.skipped.length, "line")} skipped`,
        longTable(
          "Lines skipped",
          ["#Line", "Text", "Why"],
          read.skipped,
          (it) => [it.line, it.text, words(it.reason)],
          10,
        ),
      ),
  ];
}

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
  const { id } = book;
  const [date, nav] = [input({ type: "date" }), number(null, { placeholder: "Their value" })];
  /** Names that the user chose to leave out of this file.
   * @type {string[]} */
  let ignored = [];

  /** @param {string[]} names */
  function leaveOut(names) {
    ignored = [...ignored, ...names];
    field.reread();
  }

  /** @param {unknown} error */
  function remedy(error) {
    const { code, names = [] } = refusal(error);
    if (code === "unknown_currency")
      return settingsForm(book, { currencies: names }, () => field.reread());
    if (code === "no_dates" && !date.value) {
      const last = datasetById(book.settings.dataset_id).last?.slice(0, 10) ?? "";
      return actions(
        button(`Date them ${last}, the last day with prices`, () => {
          date.value = last;
          field.reread();
        }),
      );
    }
    if (code !== "unknown_instrument") return field.offerOptions(error);
    const instruments = names.slice(0, MATCHED_AT_ONCE).map((name) => ({ name }));
    return [
      subheading("Match the names to prices"),
      note(
        "Give each name its column. If a name is cash, leave that empty and name it under “Currencies”.",
        names.length > instruments.length && ` These are the first ${instruments.length}.`,
      ),
      settingsForm(book, { instruments, areUnknown: true }, () => field.reread()),
      actions(
        button(
          `Leave out ${names.length > 1 ? `all ${count(names.length)}` : names[0]}, and its risk`,
          () => leaveOut(names),
        ),
      ),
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
        ignore: ignored.join(),
      };
      const reply = await ask(SEND, { id, query: { ...query, dry_run: true }, body });
      const has = (/** @type {string} */ status) => reply.dates.some((it) => it.status === status);
      // Only a replacement that the user has seen is allowed.
      const revise = has("revised") || undefined;
      const differs = reply.warnings.some((it) => it.code === "price_mismatch");
      const allowed = { revise, ignore_prices: differs || undefined };
      const label = revise ? "Replace the stored holdings" : "Store the holdings";
      const store = () =>
        step.run(async ({ ask }) => {
          const done = await ask(SEND, { id, query: { ...query, ...allowed }, body });
          // A date and a NAV belong to one file.
          pasted.value = date.value = nav.value = "";
          visit.set({ typed: "" });
          await book.refresh();
          return [
            element("p", { className: "finding" }, `Stored as revision ${done.revision}.`),
            folded("What was read", describe(done)),
          ];
        });
      if (!revise && !has("new"))
        return [paragraph("The book has these holdings already."), describe(reply)];
      return [
        element(
          "p",
          { className: "finding" },
          `Not stored yet. This is how ${body.name} was read.`,
        ),
        describe(reply),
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
    () => {
      ignored = [];
    },
  );
  const pasted = element("textarea", {
    rows: 5,
    required: true,
    value: visit.state.typed ?? "",
    placeholder: "Ticker,Shares\nBANK,8000",
  });
  pasted.oninput = () => visit.set({ typed: pasted.value });
  const typing = folded(
    "Or type or paste them",
    form(
      () => field.take(new File([`${pasted.value}\n`], "holdings.csv")),
      labelled("Holdings, with their headings", pasted),
      fields(element("button", {}, "Read them")),
    ),
  );
  typing.open = Boolean(pasted.value);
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
      typing,
      step.node,
      datesPanel(book),
    ),
  };
}
