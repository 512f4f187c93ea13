// The page of a stored book.

import { go } from "../address.js";
import { listAll } from "../api.js";
import { button, fill, form, input, labelled, select, submit } from "../controls.js";
import { uploadZone } from "../data/choose.js";
import { namedChoices, sampleDataset, stored } from "../data/datasets.js";
import { extent } from "../data/describe.js";
import { warnings } from "../messages.js";
import { Step } from "../step.js";
import { block, card, fields, heading, link, note, paragraph, show } from "../view.js";
import { exampleBook } from "./example.js";
import { holdingsCard } from "./holdings.js";
import { measureCards } from "./measure.js";
import { settingsPanel } from "./settings.js";
import { StoredBook } from "./stored.js";

/** @typedef {import("../address.js").Visit} Visit */

/** @param {Visit} visit
 * @param {Schema<"Dataset">[]} datasets
 * @param {(id: string) => void} open */
function newBookCard(visit, datasets, open) {
  const step = new Step();
  const name = visit.bind("name", input({ required: true }));
  const dataset = visit.bind(
    "dataset",
    select(
      [["", "Choose…"], ...namedChoices(datasets)],
      datasets.length === 1 ? datasets[0].id : "",
    ),
  );
  const currency = visit.bind("currency", input({ size: 6, placeholder: "USD" }));
  dataset.required = true;
  const upload = uploadZone((made) => {
    fill(dataset, namedChoices(stored), made.id);
    visit.set({ dataset: made.id });
    return [paragraph(`${made.name}: ${extent(made)}.`), warnings(made.warnings)];
  });
  const create = () =>
    step.run(async ({ ask }) => {
      const body = {
        name: name.value,
        dataset_id: dataset.value,
        currency: currency.value.trim().toUpperCase() || undefined,
      };
      const { id } = await ask("post /v1/books", { body });
      if (visit.signal.aborted) return undefined;
      visit.set({ name: "" });
      return void open(id);
    });
  const node = card(
    "A new book",
    note("A book takes its prices from a stored dataset, and from others that you name later."),
    upload.node,
    form(
      create,
      fields(
        labelled("Name", name),
        labelled("Prices", dataset),
        labelled("Currency", currency),
        submit("Create the book"),
      ),
    ),
    step.node,
  );
  return { node, upload };
}

/** @param {Visit} visit */
export async function bookPage(visit) {
  const { book: id } = visit.state;
  const [books, trial] = [await listAll("get /v1/books"), new Step()];
  /** Holdings that were dropped before there was a book for them.
   * @type {File | undefined} */
  let waiting;
  /** @param {string} book */
  const open = (book) => go("book", { book }, waiting);
  const choice = Object.assign(select([["", "Choose…"], ...namedChoices(books)], id), {
    id: "book",
  });
  choice.onchange = () => open(choice.value);
  const question =
    "This stores simulated prices and a book marked “simulated”. Your own books stay as they are.";
  const example = () =>
    trial.confirm(
      question,
      "Show the example",
      async ({ ask }) =>
        void go("book", {
          book: await exampleBook(ask, await sampleDataset(ask), "Example book (simulated)"),
        }),
    );
  const top = [
    heading(
      "The risk of a book",
      "Value-at-Risk (VaR) and Expected Shortfall (ES) in money, and where they lie.",
      button("Try a simulated example", example),
    ),
    trial.node,
  ];
  if (!id) {
    const [{ node, upload }, hint] = [newBookCard(visit, stored, open), block()];
    visit.onDrop = (file) => {
      waiting = file;
      const asPrices = () => {
        waiting = undefined;
        show(hint);
        upload.field.take(file);
      };
      show(
        hint,
        paragraph(`${file.name} will be read as holdings once you choose or create a book.`),
        button("Read it as prices instead", asPrices),
      );
    };
    return [
      top,
      hint,
      books.length > 0 && card("Book", fields(labelled("Stored book", choice))),
      node,
    ];
  }
  const book = await StoredBook.open(id);
  const holdings = holdingsCard(visit, book);
  visit.onDrop = (file) => void holdings.field.take(file);
  return [
    top,
    card(
      "Book",
      fields(labelled("Stored book", choice), paragraph(link("#book", "A new book"))),
      settingsPanel(book),
    ),
    holdings.node,
    measureCards(visit, book),
  ];
}
