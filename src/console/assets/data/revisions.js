// A dataset's revisions and confirmed values, and the removal of what should not be in it.

import { call, listAll } from "../api.js";
import { button, fill, form, input, labelled, longTable } from "../controls.js";
import { plural, short, time } from "../format.js";
import { Step } from "../step.js";
import {
  block,
  card,
  element,
  fields,
  folded,
  note,
  paragraph,
  show,
  subheading,
} from "../view.js";
import { changedCells, listChanges } from "./changes.js";
import { columnsOf, datasetById, loadDatasets } from "./datasets.js";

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

/** @param {string} id
 * @param {() => Promise<void>} onChanged */
export function revisionsCard(id, onChanged) {
  const [history, step] = [block(), new Step()];
  const date = input({ placeholder: "Every date", size: 12 });
  const column = element("select", {});

  /** @param {"rows" | "confirmations"} part
   * @param {{date: string, column: string}} query
   * @param {string} what */
  const remove = (part, query, what) =>
    step.confirm(`Remove ${what}? Earlier revisions keep it.`, "Remove it", async ({ ask }) => {
      await ask(`delete /v1/datasets/{id}/${part}`, { id, query });
      await loadDatasets().then(onChanged);
      return paragraph(`Removed ${what}.`);
    });
  const removal = form(
    () => {
      const query = { date: date.value.trim(), column: column.value };
      const cells = query.date ? `${query.column} on ${query.date}` : `the column ${query.column}`;
      remove("rows", query, query.column ? cells : `the row of ${query.date}`);
    },
    fields(
      labelled("Date, as 2025-12-31", date),
      labelled("Column", column),
      element("button", {}, "Remove…"),
    ),
  );
  removal.oninput = () => {
    step.clear();
    date.required = !column.value;
  };

  return {
    node: card(
      "Revisions",
      history,
      note("A row, a column or a value that should not be there can be removed."),
      removal,
      step.node,
    ),
    async list() {
      const revisions = await listAll("get /v1/datasets/{id}/revisions", { id });
      const { data: confirmed } = await call("get /v1/datasets/{id}/confirmations", { id });
      fill(column, [["", "Every column"], ...columnsOf(datasetById(id))]);
      date.required = true;
      show(
        history,
        longTable("Revisions", ["#Revision", "Made", "Change"], revisions, row, 5),
        confirmed.length > 0 && [
          subheading("Confirmed values"),
          longTable(
            "Confirmed values",
            ["Column", "Date", "#Value", "By", "Action"],
            confirmed,
            (it) => [
              it.column,
              it.date,
              short(it.value),
              it.by,
              button(
                "Withdraw",
                () =>
                  remove(
                    "confirmations",
                    { column: it.column, date: `${it.date}` },
                    `the confirmation of ${it.column} on ${it.date}`,
                  ),
                "quiet",
              ),
            ],
            5,
          ),
        ],
      );
    },
  };
}
