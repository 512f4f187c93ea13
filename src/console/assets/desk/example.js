// A desk on the simulated sample. Its last days are held back, to be sent one at a time.

import { redraw } from "../address.js";
import { listAll } from "../api.js";
import { exampleBook } from "../book/example.js";
import { button } from "../controls.js";
import { loadDatasets, sampleDataset, sampleText, stored } from "../data/datasets.js";
import { Step } from "../step.js";
import { note } from "../view.js";

const NAME = "simulated-desk.csv";
const HELD_BACK = 20;
const LAST_DAY = "2025-12-31";

/** @type {(varMax: number, esMax: number) => Schema<"RiskLimit">[]} */
const limits = (varMax, esMax) => [
  { measure: "var", level: 0.975, max: varMax },
  { measure: "es", level: 0.975, max: esMax },
];
/** @type {(column: string) => Schema<"Target">} */
const returnsOf = (column) => ({
  column,
  transform: "simple_return",
  high: `${column}_HIGH`,
  low: `${column}_LOW`,
});

/** @param {import("../step.js").Turn} turn */
async function create({ ask }) {
  const dataset = await sampleDataset(ask, NAME, HELD_BACK);
  const [dataset_id, book_id] = [
    dataset.id,
    await exampleBook(ask, dataset, "Desk's book (simulated)"),
  ];
  /** @type {Schema<"MonitorRequest">[]} */
  const requests = [
    {
      name: "Technology (simulated)",
      dataset_id,
      target: returnsOf("TECH"),
      limits: limits(0.035, 0.075),
    },
    {
      name: "Bank (simulated)",
      dataset_id,
      target: returnsOf("BANK"),
      limits: limits(0.05, 0.07),
      covariates: [{ column: "VOLATILITY", transform: "none", acts_on: "volatility" }],
    },
    {
      name: "Equity book (simulated)",
      target: { book_id },
      limits: [
        { measure: "var", level: 0.975, max: 60_000 },
        { measure: "es", level: 0.975, group: "equity", max: 100_000 },
        { measure: "var", level: 0.975, of: "benchmark", max: 2 },
      ],
    },
  ];
  const names = (await listAll("get /v1/monitors", { query: { brief: true } })).map(
    ({ name }) => name,
  );
  for (const body of requests.filter(({ name }) => !names.includes(name))) {
    await ask("post /v1/monitors", { query: { wait: 0 }, body });
  }
  return void redraw();
}

/** @param {import("../step.js").Turn} turn */
async function sendNextDay({ ask }) {
  const { id, last } = await sampleDataset(ask, NAME, HELD_BACK);
  const [header, ...rows] = (await sampleText()).split("\n");
  const row = rows.find((it) => it.slice(0, 10) > (last ?? ""));
  if (!row) return note("That was the last simulated day.");
  await ask("post /v1/datasets/{id}/rows", {
    id,
    body: new File([`${header}\n${row}\n`], "next-day.csv"),
  });
  await loadDatasets();
  return note(`Sent the simulated prices of ${row.slice(0, 10)}.`);
}

export function exampleControls() {
  const step = new Step();
  const question =
    "This adds simulated prices, and monitors marked “simulated”, which everyone on this service will see.";
  const isRunning = stored.some(({ name, last }) => name === NAME && (last ?? "") < LAST_DAY);
  return {
    node: step.node,
    button: [
      isRunning && button("Send the next simulated day", () => step.run(sendNextDay)),
      button("Try a simulated example", () => step.confirm(question, "Add the example", create)),
    ],
  };
}
