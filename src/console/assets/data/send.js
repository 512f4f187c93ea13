// Appends or corrects a dataset's prices from a file.

import { checkbox, ticked } from "../controls.js";
import { plural } from "../format.js";
import { warnings } from "../messages.js";
import { LABELS, READING_PRICES } from "../options.js";
import { Step } from "../step.js";
import { card, fields, paragraph } from "../view.js";
import { changedCells, listChanges } from "./changes.js";
import { datasetById, loadDatasets } from "./datasets.js";
import { FileField } from "./file.js";

/** @param {Schema<"Dataset">} after */
function summarise({ appended, changes }) {
  const parts = changes
    ? listChanges(changes)
    : appended
      ? [`${plural(appended, "row")} added`]
      : [];
  return parts.join(", ");
}

/** @param {string} id
 * @param {() => Promise<void>} onChanged */
export function sendingCard(id, onChanged) {
  const revise = checkbox();
  /** @type {Step} */
  const step = new Step((error) => field.offerOptions(error));
  /** @type {FileField} */
  const field = new FileField("Drop or choose a file of new prices", READING_PRICES, (body) =>
    step.confirm(
      `Send ${body.name} to ${datasetById(id).name}?`,
      "Store the prices",
      async ({ ask }) => {
        const query = { ...field.query, revise: revise.checked || undefined };
        const after = await ask("post /v1/datasets/{id}/rows", { id, query, body });
        await loadDatasets().then(onChanged);
        return [
          paragraph(`Stored: ${summarise(after) || "nothing was new"}.`),
          after.changes && changedCells(after.changes),
          warnings(after.warnings),
        ];
      },
    ),
  );
  revise.onchange = () => field.reread();
  const allowed = fields(ticked(LABELS.get("revise")?.label, revise));
  return { field, node: card("New prices", field.node, allowed, step.node) };
}
