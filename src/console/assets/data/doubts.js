// Confirms or corrects a doubtful value, where it is shown.

import { refusal } from "../api.js";
import { button, form, labelled, number } from "../controls.js";
import { Step } from "../step.js";
import { block, element, fields, folded, note } from "../view.js";
import { columnsOf, findDataset } from "./datasets.js";

/** An error, a warning or an alert about data.
 * @typedef {{code?: string, columns?: string[], dates?: string[]}} Doubt */

/** The causes that a confirmation settles. */
const CONFIRMABLE = new Set(["possible_split", "extreme_move", "stale_prices"]);
const MOST = 3;

/** @type {(dataset: Schema<"Dataset">, column: string, date: string, onDone: () => unknown) => Content} */
function settle({ id, name }, column, date, onDone) {
  const step = new Step();
  const value = number(null, { required: true });
  const confirm = () =>
    step.run(async ({ ask }) => {
      await ask("post /v1/datasets/{id}/confirmations", { id, body: { column, date } });
      await onDone();
      return note(`Confirmed: ${column} on ${date}.`);
    });
  const correct = () =>
    step.run(async ({ ask }) => {
      const body = { index: [date], columns: [{ name: column, values: [value.valueAsNumber] }] };
      await ask("post /v1/datasets/{id}/rows", { id, query: { revise: true }, body });
      await onDone();
      return note(`Corrected: ${column} on ${date}.`);
    });
  return block(
    form(
      correct,
      fields(
        labelled(`The true ${column} on ${date}${name ? `, in ${name}` : ""}`, value),
        element("button", {}, "Correct it"),
        button("Confirm the stored value", confirm),
      ),
    ),
    step.node,
  );
}

/** @param {Doubt} doubt
 * @param {(string | null | undefined)[]} datasets Those that the column may be in.
 * @param {() => unknown} onDone */
export function doubtControls({ code = "", columns = [], dates = [] }, datasets, onDone) {
  const [[column], [date]] = [columns, dates];
  if (!CONFIRMABLE.has(code) || !column || !date) return undefined;
  return [...new Set(datasets)]
    .map(findDataset)
    .filter((it) => columnsOf(it).includes(column))
    .slice(0, MOST)
    .map((it) => it && settle(it, column, date, onDone));
}

/** For warnings: the same controls, folded, since most large moves are real.
 * @param {(string | null | undefined)[]} datasets
 * @param {() => unknown} onDone
 * @returns {(warning: Doubt) => Content} */
export const foldedControls = (datasets, onDone) => (warning) => {
  const controls = doubtControls(warning, datasets, onDone);
  return Boolean(controls?.length) && folded("Correct or confirm it", controls);
};

/** For a step: controls under a refusal of damaged data, which run the step again.
 * @param {() => (string | null | undefined)[]} datasets
 * @returns {(error: unknown, retry: () => void) => Content} */
export const doubtRemedy = (datasets) => (error, retry) =>
  doubtControls(refusal(error), datasets(), retry);
