// Appends or corrects a dataset's prices from a file, after showing what would change.

import { call } from "../api.js";
import { button, checkbox, ticked } from "../controls.js";
import { plural } from "../format.js";
import { message, warnings } from "../messages.js";
import { READING_PRICES } from "../options.js";
import { Step } from "../step.js";
import { actions, card, element, fields, paragraph } from "../view.js";
import { changedCells, listChanges } from "./changes.js";
import { datasetById, loadDatasets } from "./datasets.js";
import { doubtControls } from "./doubts.js";
import { assertUnchanged, FileField } from "./file.js";

const SEND = "post /v1/datasets/{id}/rows";

/** @type {(before: Schema<"Dataset">, after: Schema<"Dataset">) => string} */
function summarise(before, { appended, changes, revision, last }) {
  const isCorrected = changes && revision > before.revision;
  const parts = isCorrected
    ? listChanges(changes)
    : appended
      ? [`${plural(appended, "row")} added`]
      : [];
  if (last !== before.last) parts.push(`the last date goes from ${before.last} to ${last}`);
  return parts.join(", ");
}

/** @param {string} id
 * @param {() => Promise<void>} onChanged */
export function sendingCard(id, onChanged) {
  const [revise, addColumns] = [checkbox(), checkbox()];
  /** @type {Step} */
  const step = new Step((error) => field.remedy(error));
  const refresh = () => loadDatasets().then(onChanged);

  /** @param {File} body */
  const preview = (body) =>
    step.clear().run(async ({ ask }) => {
      const query = {
        ...field.query,
        revise: revise.checked || addColumns.checked || undefined,
        add_columns: addColumns.checked || undefined,
      };
      await loadDatasets();
      const before = datasetById(id);
      /** @param {typeof call} send */
      const tryOut = (send) => send(SEND, { id, query: { ...query, dry_run: true }, body });
      const after = await tryOut(ask);
      // To the service, new columns are a correction, which could replace values too.
      if (after.changes?.values_changed && !revise.checked)
        throw new Error("The file differs from stored values. Tick “Correct what is stored” too.");
      const summary = summarise(before, after);
      // A repeat after a lost reply must not add undated rows twice.
      const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
      const store = () =>
        step.run(async ({ ask }) => {
          if (query.revise) assertUnchanged(after.changes, (await tryOut(call)).changes);
          const done = await ask(SEND, { id, query, body, headers });
          await refresh();
          return [
            element(
              "p",
              { className: "finding" },
              `Stored: ${summarise(before, done) || "nothing was new"}.`,
            ),
            done.warnings.map((it) => [
              message("warning", "Warning", it.message),
              doubtControls(it, [id], refresh),
            ]),
          ];
        });
      if (!summary)
        return paragraph(`${body.name} holds nothing that ${before.name ?? "the dataset"} lacks.`);
      return [
        element(
          "p",
          { className: "finding" },
          `Not stored yet. In ${before.name ?? "the dataset"}: ${summary}.`,
        ),
        after.changes && changedCells(after.changes),
        after.warnings.map((it) => warnings([it])),
        actions(
          button(
            after.warnings.length ? "Store the prices all the same" : "Store the prices",
            store,
            "primary",
          ),
          button("Cancel", () => step.clear()),
        ),
      ];
    });

  /** @type {FileField} */
  const field = new FileField(
    "Drop or choose a file of new prices",
    READING_PRICES,
    preview,
    () => {
      revise.checked = addColumns.checked = false;
    },
  );
  const allowed = fields(
    ticked("Correct what is stored", revise),
    ticked("Add new columns", addColumns),
  );
  allowed.onchange = () => field.reread();
  return { field, node: card("New prices", field.node, allowed, step.node) };
}
