// Confirms or corrects a doubtful value, where it is shown.

import { href } from "../address.js";
import { refusal } from "../api.js";
import { button, fill, form, labelled, number, select } from "../controls.js";
import { Step } from "../step.js";
import { actions, element, fields, folded, link, note, show } from "../view.js";
import { columnsOf, diagnose, findDataset, namedChoices } from "./datasets.js";

/** An error, a warning or an alert about data.
 * @typedef {{code?: string, columns?: string[], dates?: string[], message?: string, detail?: string}} Doubt */
/** @typedef {(doubt: Doubt) => Content} Remedy */

const MOST_LINKS = 10;
const MOVES = new Set(["possible_split", "extreme_move"]);
const HOLES = new Set(["irregular_spacing", "stale_origin", "stale_covariate", "missing_price"]);

/** The dates at which one value settles a doubt, and what can be done with it.
 * @param {Doubt} doubt */
function choicesFor({ code = "", columns = [], dates = [], message, detail }) {
  const isAsked = /\bconfirm\b/.test(message ?? detail ?? "");
  if (MOVES.has(code) || code === "non_positive_price") {
    const own = dates.slice(0, columns.length > 1 ? 1 : undefined);
    return { dates: own, canCorrect: true, canConfirm: MOVES.has(code) };
  }
  // A frozen stretch is confirmed at its last value, and a hole at the first value after it.
  const canConfirm = code === "stale_prices" || isAsked;
  return { dates: canConfirm ? dates.slice(0, 2).sort().slice(-1) : [], canConfirm };
}

/** Those in which the service finds fault with the column on that date, or else all of them.
 * @type {(datasets: Schema<"Dataset">[], column: string, date: string) => Promise<Schema<"Dataset">[]>} */
async function suspects(datasets, column, date) {
  const found = [];
  for (const dataset of datasets) {
    const doubts = await diagnose(dataset.id, { column, transform: "simple_return" }).then(
      ({ warnings }) => warnings,
      (error) => [refusal(error)],
    );
    if (doubts.some((it) => it.dates?.includes(date))) found.push(dataset);
  }
  return found.length ? found : datasets;
}

/** @type {(datasets: Schema<"Dataset">[], column: string, choices: ReturnType<typeof choicesFor>, onDone: () => unknown) => Content} */
function settle(datasets, column, { dates, canCorrect, canConfirm }, onDone) {
  const step = new Step();
  const [dataset, date] = [element("select", { required: true }), select(dates)];
  const [value, title] = [number(null, { required: true }), element("span", {})];
  const name = () => {
    const file = findDataset(dataset.value)?.name;
    show(title, `The true ${column} on ${date.value}`, file && `, in ${file}`);
  };
  /** Among several, none is preselected: a guess would change another series' prices.
   * @param {Schema<"Dataset">[]} some */
  const offer = (some) => {
    const choices = namedChoices(some);
    fill(dataset, some.length > 1 ? [["", "Choose…"], ...choices] : choices, dataset.value);
    name();
  };
  offer(datasets);
  if (datasets.length > 1)
    suspects(datasets, column, date.value).then((some) => dataset.value || offer(some));
  dataset.oninput = date.oninput = name;

  /** @type {(verb: string, work: (id: string, turn: import("../step.js").Turn) => Promise<unknown>) => unknown} */
  const act = (verb, work) =>
    (datasets.length === 1 || dataset.reportValidity()) &&
    step.run(async (turn) => {
      await work(dataset.value, turn);
      await onDone();
      return note(`${verb}: ${column} on ${date.value}.`);
    });
  const confirm = () =>
    act("Confirmed", (id, { ask }) => {
      const body = { column, date: date.value.replace(/^row /, "") };
      return ask("post /v1/datasets/{id}/confirmations", { id, body });
    });
  const correct = () =>
    act("Corrected", (id, { ask }) => {
      const columns = [{ name: column, values: [value.valueAsNumber] }];
      const body = { index: [date.value], columns };
      return ask("post /v1/datasets/{id}/rows", { id, query: { revise: true }, body });
    });
  // Without dates, a dataset cannot be corrected.
  const isCorrectable = canCorrect && datasets.some((it) => it.first);
  return [
    form(
      correct,
      fields(
        datasets.length > 1 && labelled("Dataset", dataset),
        dates.length > 1 && labelled("Date", date),
        isCorrectable && [labelled(title, value), element("button", {}, "Correct it")],
        canConfirm &&
          button(`Confirm the stored value${isCorrectable ? "" : ` of ${dates[0]}`}`, confirm),
      ),
    ),
    step.node,
  ];
}

/** @param {Doubt} doubt
 * @param {(string | null | undefined)[]} ids The datasets that the column may be in.
 * @param {() => unknown} onDone */
export function doubtControls(doubt, ids, onDone) {
  const { code = "", columns: [column] = [] } = doubt;
  const datasets = [...new Set(ids)]
    .flatMap((id) => findDataset(id) ?? [])
    .filter((it) => columnsOf(it).includes(column));
  const choices = choicesFor(doubt);
  const canSettle = choices.dates.length > 0;
  // A warning of a hole is about a repair that was made, so it calls for nothing.
  const needsRows = code === "stale_prices" ? canSettle : HOLES.has(code) && Boolean(doubt.detail);
  if (!datasets.length || !(canSettle || needsRows)) return undefined;
  // Among namesakes, the column that has stopped is in the dataset that ends on that date.
  const ended = datasets.filter(({ last }) => last === doubt.dates?.[0]);
  const short = (code.startsWith("stale") && ended.length ? ended : datasets).slice(0, MOST_LINKS);
  return element(
    "div",
    { className: "remedy" },
    canSettle && settle(datasets, column, choices, onDone),
    needsRows &&
      actions(
        short.map(({ id, name }) =>
          link(href("prices", { dataset: id }), `Send prices to ${name ?? "its dataset"}`),
        ),
      ),
  );
}

/** Under a warning, controls are folded, and made only when they are unfolded.
 * @type {(summary: string, make: () => Content) => HTMLElement} */
export function foldedRemedy(summary, make) {
  const panel = Object.assign(folded(summary), { className: "remedy" });
  panel.addEventListener("toggle", () => panel.append(element("div", {}, make())), { once: true });
  return panel;
}

/** The controls for a refusal or a warning. A warning's are folded, since most large moves are real.
 * @param {() => (string | null | undefined)[]} datasets
 * @param {() => unknown} onDone
 * @returns {Remedy} */
export const doubtRemedy = (datasets, onDone) => (doubt) => {
  const make = () => doubtControls(doubt, datasets(), onDone);
  if (doubt.detail) return make();
  const isOffered = doubt.columns?.length && choicesFor(doubt).dates.length;
  return Boolean(isOffered) && foldedRemedy("Correct or confirm it", make);
};

/** A step that offers a remedy under its refusals.
 * @param {Remedy} remedy */
export const stepWith = (remedy) => new Step((error) => remedy(refusal(error)));
