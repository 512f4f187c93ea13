// Choosing a dataset: a stored one, or a file to store as a new one.

import { labelled, select } from "../controls.js";
import { READING_PRICES } from "../options.js";
import { Step } from "../step.js";
import { element, fields } from "../view.js";
import { loadDatasets, namedChoices, stored } from "./datasets.js";
import { FileField } from "./file.js";

/** @type {(chosen: string | undefined, onChoose: (id: string) => void) => Content} */
export function datasetChoice(chosen, onChoose) {
  const list = select([["", "Choose…"], ...namedChoices(stored)], chosen);
  list.id = "dataset";
  list.onchange = () => onChoose(list.value);
  return stored.length > 0 && fields(labelled("Stored dataset", list));
}

/** A place for a file of prices. `onStored` gives what to show then.
 * @param {(dataset: Schema<"Dataset">) => Content | Promise<Content>} onStored */
export function uploadZone(onStored) {
  /** @type {Step} */
  const step = new Step((error) => field.remedy(error));
  const label = "Drop or choose a file of prices or returns: CSV, Excel, Parquet or JSON";
  /** @type {FileField} */
  const field = new FileField(label, READING_PRICES, (body) =>
    step.clear().run(async ({ ask, isCurrent }) => {
      const made = await ask("post /v1/datasets", {
        query: { ...field.query, name: body.name },
        body,
      });
      await loadDatasets();
      return isCurrent() && onStored(made);
    }),
  );
  const node = element("div", { className: "drop" }, field.node, step.node);
  node.ondrop = (event) => {
    const file = event.dataTransfer?.files[0];
    if (!file) return;
    event.preventDefault();
    field.take(file);
  };
  return { field, step, node };
}
