// The page of one dataset: new prices, corrections and their history.

import { go, href } from "../address.js";
import { button } from "../controls.js";
import { actions, block, card, heading, link, paragraph, show } from "../view.js";
import { datasetChoice, uploadZone } from "./choose.js";
import { datasetById, stored } from "./datasets.js";
import { describeDataset } from "./describe.js";
import { revisionsCard } from "./revisions.js";
import { sendingCard } from "./send.js";

/** @param {import("../address.js").Visit} visit */
export async function pricesPage(visit) {
  // Among several, a guess would send one series' prices into another's dataset.
  const only = stored.length === 1 && !visit.state.new ? stored[0].id : undefined;
  const id = visit.state.dataset ?? only;
  const title = heading("Prices", "Add each day's prices, and correct those that are stored.");
  /** @type {File | undefined} */
  let waiting;
  const choice = datasetChoice(id, (dataset) => go("prices", { dataset }, waiting));
  if (!id) {
    const hint = block();
    const upload = uploadZone((made) => [
      paragraph("Stored as ", link(href("prices", { dataset: made.id }), made.name), "."),
    ]);
    /** @param {File} file */
    const storeAsNew = (file) => {
      waiting = undefined;
      show(hint);
      upload.field.take(file);
    };
    visit.onDrop = (file) => {
      if (!choice || visit.state.new) return storeAsNew(file);
      waiting = file;
      show(
        hint,
        paragraph(`Choose the dataset that ${file.name} belongs to.`),
        button("Store it as a new dataset", () => storeAsNew(file)),
      );
    };
    return [
      title,
      choice && card("Which dataset?", hint, choice),
      card("A new dataset", upload.node),
    ];
  }
  visit.set({ dataset: id });
  const summary = block();
  const refresh = async () => {
    const dataset = datasetById(id);
    show(summary, await describeDataset(dataset));
    await revisions.list();
  };
  const revisions = revisionsCard(id, refresh);
  const sending = sendingCard(id, refresh);
  visit.onDrop = (file) => void sending.field.take(file);
  await refresh();
  return [
    title,
    card(
      "Dataset",
      choice,
      summary,
      actions(
        link(href("forecast", { dataset: id }), "Forecast from it"),
        link(href("prices", { new: "dataset" }), "A new dataset"),
      ),
    ),
    sending.node,
    revisions.node,
  ];
}
