// The controls under a refusal or a warning about a book: for a doubtful price, and for a proxy.

import { form, labelled, submit } from "../controls.js";
import { columnsOf, findDataset, seriesSelects } from "../data/datasets.js";
import { doubtRemedy, foldedRemedy } from "../data/doubts.js";
import { fields } from "../view.js";
import { nameOf } from "./risk.js";

/** @typedef {import("./stored.js").StoredBook} StoredBook */

/** The datasets that positions take anything from.
 * @type {(settings: Pick<Schema<"Book">, "dataset_id" | "instruments" | "rates">, positions: Schema<"Position">[]) => (string | undefined)[]} */
function datasetsOf({ dataset_id, instruments = [], rates = {} }, positions) {
  const series = [...positions, ...instruments].flatMap((it) => {
    const volatility = it.option?.volatility;
    return [it, it.fx, it.proxy, typeof volatility === "object" ? volatility : undefined];
  });
  return [dataset_id, ...[...series, ...Object.values(rates)].map((it) => it?.dataset_id)];
}

/** A position goes by its name in a message, and a hedge that is not held by its column.
 * @type {(name: string, settings: Schema<"Book">, positions: Schema<"Position">[]) => Schema<"Position">[]} */
function instrumentsCalled(name, { dataset_id: home, instruments = [] }, positions) {
  const [listed, held] = [instruments, positions].map((all) =>
    all.find((it) => nameOf(it) === name),
  );
  if (listed || held)
    return [listed ?? { name, column: held?.column, dataset_id: held?.dataset_id }];
  const heldNames = new Set(positions.map(nameOf));
  return [
    ...instruments.filter((it) => it.column === name && !heldNames.has(nameOf(it))),
    ...(columnsOf(findDataset(home)).includes(name) ? [{ name }] : []),
  ];
}

/** @type {(book: StoredBook, instrument: Schema<"Position">) => Content} */
function proxyForm(book, instrument) {
  const { id, settings, guard } = book;
  const given = instrument.proxy;
  const proxy = seriesSelects(given?.dataset_id ?? settings.dataset_id, given?.column ?? "");
  const step = book.editStep(() => {});
  const save = () =>
    step.run(async ({ ask }) => {
      const instruments = [
        ...(settings.instruments ?? []).filter((it) => it !== instrument),
        { ...instrument, proxy: { column: proxy.column.value, dataset_id: proxy.dataset.value } },
      ];
      await ask("patch /v1/books/{id}", { id, body: { instruments }, headers: guard });
      return void (await book.refresh());
    });
  return [
    form(
      save,
      fields(
        labelled("Proxy's dataset", proxy.dataset),
        labelled("Proxy's column", proxy.column),
        submit("Save the proxy"),
      ),
    ),
    step.node,
  ];
}

/** Each of them changes what is stored, so the whole book is then measured again.
 * @param {StoredBook} book
 * @param {Schema<"Position">[]} positions
 * @returns {import("../data/doubts.js").Remedy} */
export function bookRemedy(book, positions) {
  const forPrices = doubtRemedy(
    () => datasetsOf(book.settings, positions),
    () => book.refresh(),
  );
  return (doubt) => {
    const text = doubt.detail ?? doubt.message ?? "";
    const wantsProxy = doubt.code === "history_filled" || /a `proxy`(?! in its place)/.test(text);
    // A message quotes a position by its name, and then its column if that differs.
    const quoted = [...text.matchAll(/(?<!column )`([^`]+)`(?: \(column `([^`]+)`\))?/g)];
    const names = quoted.filter(([, name, column]) => doubt.columns?.includes(column ?? name));
    return [
      forPrices(doubt),
      wantsProxy &&
        names
          .flatMap(([, name]) => instrumentsCalled(name, book.settings, positions))
          .map((it) => foldedRemedy(`Give ${nameOf(it)} a proxy`, () => proxyForm(book, it))),
    ];
  };
}
