// A book on the simulated sample, which is stored the first time.

import { listAll } from "../api.js";

const INSTRUMENTS = [
  { name: "BANK", group: "equity/financials" },
  { name: "TECH", group: "equity/technology" },
  { name: "ENERGY", group: "equity/energy" },
  { name: "Index future", column: "INDEX", multiplier: 10, future: true, group: "hedges" },
];

/** @param {import("../step.js").Turn["ask"]} ask
 * @param {Schema<"Dataset">} dataset
 * @param {string} name */
export async function exampleBook(ask, dataset, name) {
  const books = await listAll("get /v1/books");
  const found = books.find((it) => it.name === name && it.dataset_id === dataset.id);
  if (found?.last_date) return found.id;
  const body = {
    name,
    dataset_id: dataset.id,
    instruments: INSTRUMENTS,
    benchmark: [{ column: "INDEX", weight: 1 }],
  };
  const { id } = found ?? (await ask("post /v1/books", { body }));
  const sets = {
    "2024-12-02": [15_000, 3000, 1700, -9],
    [dataset.last ?? ""]: [18_000, 3000, 1700, -9],
  };
  for (const [date, sizes] of Object.entries(sets)) {
    const positions = INSTRUMENTS.map(({ name }, at) => ({ name, units: sizes[at] }));
    await ask("post /v1/books/{id}/holdings", { id, query: { date }, body: { positions } });
  }
  return id;
}
