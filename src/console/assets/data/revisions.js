// A dataset's revisions, and the removal of what should not be in it.

import { listAll } from "../api.js";
import { form, input, labelled, longTable, select } from "../controls.js";
import { plural, time } from "../format.js";
import { Step } from "../step.js";
import { block, card, element, fields, folded, note, paragraph, show } from "../view.js";
import { changedCells, listChanges } from "./changes.js";
import { columnsOf, loadDatasets } from "./datasets.js";

/** @param {Schema<"Revision">} revision */
function row({ revision, created_at, changes, rows }) {
  const text = changes
    ? listChanges(changes).join(", ") || "No value changed"
    : plural(rows, "row");
  return [
    revision,
    time(created_at),
    changes?.cells.length ? folded(text, changedCells(changes)) : text,
  ];
}

/** @param {Schema<"Dataset">} dataset
 * @param {() => Promise<void>} onChanged */
export function revisionsCard(dataset, onChanged) {
  const { id } = dataset;
  const [history, step] = [block(), new Step()];
  const date = input({ placeholder: "YYYY-MM-DD", size: 12, required: true });
  const column = select([["", "Every column"], ...columnsOf(dataset)]);
  const remove = () => {
    const query = { date: date.value.trim(), column: column.value };
    const what = query.column ? `${query.column} on ${query.date}` : `the row of ${query.date}`;
    step.confirm(`Remove ${what}? Earlier revisions keep it.`, "Remove it", async ({ ask }) => {
      await ask("delete /v1/datasets/{id}/rows", { id, query });
      await loadDatasets().then(onChanged);
      return paragraph(`Removed ${what}.`);
    });
  };
  const removal = form(
    remove,
    fields(labelled("Date", date), labelled("Column", column), element("button", {}, "Remove…")),
  );
  removal.oninput = () => step.clear();
  return {
    node: card(
      "Revisions",
      history,
      note("A row or a value that should not be there can be removed."),
      removal,
      step.node,
    ),
    async list() {
      const revisions = await listAll("get /v1/datasets/{id}/revisions", { id });
      show(history, longTable("Revisions", ["#Revision", "Made", "Change"], revisions, row, 5));
    },
  };
}
