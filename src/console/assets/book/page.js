// The book's page.

import { go } from "../address.js";
import { button, labelled } from "../controls.js";
import { datasetChoice, uploadZone } from "../data/choose.js";
import { datasetById, sampleDataset, sampleText } from "../data/datasets.js";
import { Step } from "../step.js";
import { card, element, heading } from "../view.js";
import { measureCards } from "./measure.js";
import { readPositions } from "./positions.js";

/** @param {import("../address.js").Visit} visit */
export async function bookPage(visit) {
  const { dataset: id, positions: typed = "" } = visit.state;
  const trial = new Step();
  const example = () =>
    trial.run(
      async ({ ask }) =>
        void go("book", {
          dataset: (await sampleDataset(ask)).id,
          positions: await sampleText("book"),
        }),
    );
  const use = (/** @type {string} */ dataset) => go("book", { dataset });
  const top = [
    heading(
      "The risk of a book",
      "Value-at-Risk (VaR) and Expected Shortfall (ES) in money, and where they lie.",
      button("Try a simulated example", example),
    ),
    trial.node,
    card("Data", uploadZone((made) => void use(made.id)).node, datasetChoice(id, use)),
  ];
  if (!id) return top;
  const text = element("textarea", { rows: 7, value: typed });
  const risk = measureCards(visit, async () => {
    const positions = readPositions(text.value);
    return { source: { dataset_id: id, positions }, positions, home: datasetById(id) };
  });
  text.oninput = () => {
    visit.set({ positions: text.value });
    risk.clear();
  };
  visit.onDrop = async (file) => go("book", { dataset: id, positions: await file.text() });
  if (typed) risk.measure();
  return [
    top,
    card(
      "Positions",
      labelled("A table with the headings column and units, or the API's JSON", text),
    ),
    risk.node,
  ];
}
