// A book's instruments, currencies and benchmark.

import {
  button,
  form,
  input,
  labelled,
  longTable,
  number,
  Rows,
  select,
  submit,
} from "../controls.js";
import { uploadZone } from "../data/choose.js";
import { findDataset, seriesName, seriesSelects } from "../data/datasets.js";
import { extent } from "../data/describe.js";
import { foldedRemedy } from "../data/doubts.js";
import { short, tidy } from "../format.js";
import { warnings } from "../messages.js";
import {
  actions,
  block,
  element,
  facts,
  fields,
  folded,
  note,
  paragraph,
  show,
  small,
  subheading,
} from "../view.js";
import { instrumentFields } from "./instrument.js";
import { nameOf } from "./risk.js";

/** @typedef {import("./stored.js").StoredBook} StoredBook */
/** @typedef {import("./instrument.js").Instrument} Instrument */

/** @param {Schema<"Book">} settings
 * @param {string[]} lacking Currencies to ask a rate for. */
function rateRows({ rates = {}, dataset_id: home }, lacking) {
  const rows = new Rows(
    "currency",
    (/** @type {Partial<Schema<"ExchangeRate"> & {code: string}>} */ given) => {
      const code = input({ value: given.code ?? "", size: 6, required: true });
      const { dataset, column } = seriesSelects(given.dataset_id ?? home, given.column ?? "");
      const quote = select(
        [
          ["", "Its price in the book's currency"],
          ["invert", "The book's currency's price in it"],
        ],
        given.invert ? "invert" : "",
      );
      quote.className = "long";
      return [
        [
          labelled("Code", code),
          labelled("Rate's dataset", dataset),
          labelled("Rate's column", column),
          labelled("The rate is", quote),
        ],
        () => ({
          code: code.value.trim().toUpperCase(),
          column: column.value,
          dataset_id: dataset.value,
          invert: Boolean(quote.value),
        }),
      ];
    },
  );
  return rows.reset([
    ...Object.entries(rates).map(([code, rate]) => ({ code, ...rate })),
    ...lacking.map((code) => ({ code })),
  ]);
}

/** @param {Schema<"Book">} settings */
const benchmarkRows = ({ benchmark = [], dataset_id: home }) =>
  new Rows("benchmark member", (/** @type {Partial<(typeof benchmark)[number]>} */ given) => {
    const { dataset, column } = seriesSelects(given.dataset_id ?? home, given.column);
    const weight = number(tidy(100 * (given.weight ?? 1)), { required: true });
    const currency = input({ value: given.currency ?? "", size: 6, placeholder: "Book's" });
    return [
      [
        labelled("Dataset", dataset),
        labelled("Column", column),
        labelled("Weight, in %", weight),
        labelled("Currency", currency),
      ],
      () => ({
        column: column.value,
        dataset_id: dataset.value,
        weight: tidy(weight.valueAsNumber / 100),
        currency: currency.value.trim().toUpperCase() || undefined,
      }),
    ];
  }).reset(benchmark);

/** A form that changes some of the book's settings. Rates are always on it, since a new currency
 * needs one. Only what changed is sent, and nothing if someone else has changed the book.
 * @param {StoredBook} book
 * @param {object} edit
 * @param {Partial<Instrument>[]} [edit.instruments]
 * @param {boolean} [edit.areUnknown]
 * @param {string[]} [edit.currencies] Those that lack a rate.
 * @param {boolean} [edit.isGeneral] Whether to show the name and benchmark.
 * @param {() => void} onDone */
export function settingsForm(
  book,
  { instruments: edited = [], areUnknown = false, currencies = [], isGeneral },
  onDone,
) {
  const { id, settings, guard } = book;
  const rows = edited.map((it) => instrumentFields(it, settings.dataset_id, areUnknown));
  const name = input({ value: settings.name ?? "" });
  const currency = input({ value: settings.currency ?? "", size: 6, placeholder: "USD" });
  const [rates, benchmark] = [rateRows(settings, currencies), benchmarkRows(settings)];
  const read = () => ({
    name: name.value,
    currency: currency.value.trim().toUpperCase(),
    rates: Object.fromEntries(rates.read().map(({ code, ...rate }) => [code, rate])),
    benchmark: benchmark.read(),
  });
  const before = new Map(
    Object.entries(read()).map(([key, value]) => [key, JSON.stringify(value)]),
  );
  const step = book.editStep(onDone);
  const save = () =>
    step.run(async ({ ask }) => {
      const changed = Object.entries(read()).filter(
        ([key, value]) => before.get(key) !== JSON.stringify(value),
      );
      const made = rows.map(([, read]) => read());
      const replaced = new Set([...edited, ...made].map((it) => nameOf(it ?? {})));
      const kept = (settings.instruments ?? []).filter((it) => !replaced.has(nameOf(it)));
      const added = made.flatMap((it) => it ?? []);
      const body = {
        ...Object.fromEntries(changed),
        instruments: added.length ? [...kept, ...added] : undefined,
      };
      if (changed.length || added.length)
        await ask("patch /v1/books/{id}", { id, body, headers: guard });
      await book.refresh();
      return void onDone();
    });
  // The lists get the new dataset in place, so that nothing that was typed is lost.
  const upload = uploadZone((made) => {
    for (const list of node.querySelectorAll("select.datasets"))
      list.prepend(new Option(made.name, made.id));
    return [paragraph(`${made.name} can now be chosen: ${extent(made)}.`), warnings(made.warnings)];
  });
  const node = block(
    foldedRemedy("Store another file of prices", () => upload.node),
    form(
      save,
      rows.map(([content], at) =>
        element(
          "div",
          { className: "instrument", role: "group", ariaLabel: edited[at].name ?? "instrument" },
          content,
        ),
      ),
      subheading("Currencies"),
      fields(
        isGeneral && labelled("The book's name", name),
        labelled("The book's currency", currency),
      ),
      rates.node,
      isGeneral && [subheading("Benchmark"), benchmark.node],
      fields(submit(areUnknown ? "Save the matches and read again" : "Save the settings")),
    ),
    step.node,
  );
  return node;
}

/** @param {StoredBook} book */
export function settingsPanel(book) {
  const [listing, editor, removal] = [block(), block(), book.editStep(() => {})];
  /** @param {Parameters<typeof settingsForm>[1]} what */
  const open = (what) => {
    const close = () => {
      show(editor);
      panel.querySelector("summary")?.focus();
    };
    show(editor, settingsForm(book, what, close), actions(button("Cancel", close)));
    editor.querySelector(":scope > div > form")?.querySelector("input")?.focus();
  };
  /** @param {Instrument} instrument */
  const remove = (instrument) => {
    const name = nameOf(instrument);
    const { id, settings, guard } = book;
    removal.confirm(`Remove the instrument ${name}?`, "Remove it", async ({ ask }) => {
      const instruments = settings.instruments?.filter((it) => it !== instrument);
      await ask("patch /v1/books/{id}", { id, body: { instruments }, headers: guard });
      return void (await book.refresh());
    });
  };
  /** @param {Instrument} it */
  const row = (it) => [
    [
      nameOf(it),
      small(
        it.option && `${it.option.right} at ${short(it.option.strike)}, to ${it.option.expiry} `,
        it.future && "future ",
        it.multiplier && `× ${short(it.multiplier)}`,
      ),
    ],
    [
      it.fx && !it.column ? "Cash" : (it.column ?? it.name),
      small(findDataset(it.dataset_id)?.name),
      it.proxy &&
        small(
          `Proxy: ${seriesName(it.proxy.dataset_id ?? book.settings.dataset_id, it.proxy.column)}`,
        ),
    ],
    it.currency,
    [it.group ?? []].flat().join(", "),
    actions(
      button("Edit", () => open({ instruments: [it] }), "quiet"),
      button("Remove", () => remove(it), "quiet"),
    ),
  ];
  function draw() {
    const { dataset_id, currency, rates = {}, benchmark = [], instruments = [] } = book.settings;
    show(
      listing,
      facts([
        ["Prices", findDataset(dataset_id)?.name],
        ["Currency", currency],
        ["Rates for", Object.keys(rates).join(", ")],
        ["Benchmark", benchmark.map(({ column }) => column).join(", ")],
      ]),
      instruments.length > 0 &&
        longTable(
          "Instruments",
          ["Name", "Column", "Currency", "Group", "Actions"],
          instruments,
          row,
          10,
        ),
    );
  }
  book.listeners.push(draw);
  draw();
  const panel = folded(
    "Instruments, currencies and benchmark",
    listing,
    note(
      "A name needs an instrument unless it is a column of the book's prices, in the book's currency.",
    ),
    actions(
      button("Add an instrument", () => open({ instruments: [{}] })),
      button("Edit the name, currencies and benchmark", () => open({ isGeneral: true })),
    ),
    removal.node,
    editor,
  );
  return panel;
}
