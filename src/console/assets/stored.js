// Everything that is stored, to find by name, open or delete.

import { href } from "./address.js";
import { listAll, refusal } from "./api.js";
import { button, input, labelled, longTable, select } from "./controls.js";
import { findDataset, loadDatasets, stored } from "./data/datasets.js";
import { extent } from "./data/describe.js";
import { levelName, matches, plural, time } from "./format.js";
import { isUnfinished } from "./jobs.js";
import { prose } from "./messages.js";
import { reportLinks } from "./report.js";
import { Step } from "./step.js";
import { describeSubject, modelName, targetName } from "./subjects.js";
import { actions, block, element, fields, heading, link, show, small } from "./view.js";

const NOUNS = {
  datasets: "Dataset",
  books: "Book",
  monitors: "Monitor",
  models: "Model",
  backtests: "Backtest",
  evaluations: "Evaluation",
  studies: "Study",
};

/** @typedef {object} Item
 * @property {keyof typeof NOUNS} collection
 * @property {string} id
 * @property {string} created_at
 * @property {string} name
 * @property {string} detail
 * @property {string} [page] Where it opens.
 * @property {string} [status] Of a job. */

/** @typedef {Schema<"ModelJob"> | Schema<"BacktestJob"> | Schema<"EvaluationJob"> | Schema<"StudyJob">} Job */

/** @type {(collection: Item["collection"], job: Job, name: string, detail?: string) => Item} */
function jobItem(collection, { id, created_at, status, request, error }, name, detail) {
  const levels = "levels" in request && request.levels?.map(levelName).join(", ");
  const models = "models" in request && `${request.models?.map(modelName).join(", ")} at ${levels}`;
  const horizon =
    collection !== "models" && (request.horizon ?? 1) > 1 && `${request.horizon} rows ahead`;
  const parts = [
    detail ?? models,
    horizon,
    findDataset(request.dataset_id)?.name,
    status !== "succeeded" && status,
    error?.detail,
  ];
  const page = collection === "models" ? href("forecast", { model: id }) : undefined;
  return {
    collection,
    id,
    created_at,
    status,
    name,
    page,
    detail: parts.filter(Boolean).join(" · "),
  };
}

/** @type {(collection: Item["collection"], it: {id: string, created_at: string, name?: string | null}, detail: string, page: string) => Item} */
const namedItem = (collection, { id, created_at, name }, detail, page) => ({
  collection,
  id,
  created_at,
  name: name ?? "Unnamed",
  detail,
  page,
});

async function everything() {
  const [books, monitors, models, backtests, evaluations, studies] = await Promise.all([
    listAll("get /v1/books"),
    listAll("get /v1/monitors", { query: { brief: true } }),
    listAll("get /v1/models"),
    listAll("get /v1/backtests"),
    listAll("get /v1/evaluations"),
    listAll("get /v1/studies"),
  ]);
  /** @param {{request: {target: Schema<"Target">, dataset_id?: string | null}}} job */
  const subject = ({ request }) => targetName(request.target, request.dataset_id);
  return [
    ...stored.map((it) =>
      namedItem("datasets", it, extent(it), href("prices", { dataset: it.id })),
    ),
    ...books.map((it) =>
      namedItem(
        "books",
        it,
        it.last_date ? `Holdings from ${it.first_date} to ${it.last_date}` : "No holdings",
        href("book", { book: it.id }),
      ),
    ),
    ...monitors.map((it) =>
      namedItem("monitors", it, describeSubject(it.request), href("monitor", { id: it.id })),
    ),
    ...models.map((it) => jobItem("models", it, subject(it), describeSubject(it.request))),
    ...backtests.map((it) => jobItem("backtests", it, subject(it))),
    ...evaluations.map((it) =>
      jobItem(
        "evaluations",
        it,
        subject(it),
        it.request.forecasts.map(({ name }) => name).join(", "),
      ),
    ),
    ...studies.map((it) => jobItem("studies", it, `${it.request.targets.length} series`)),
  ].sort((a, b) => b.created_at.localeCompare(a.created_at));
}

/** @type {(item: Item, onDeleted: () => Promise<void>) => Content[]} */
function row({ collection, id, created_at, name, detail, page, status }, onDeleted) {
  /** @type {(cascade?: boolean) => (turn: import("./step.js").Turn) => Promise<Content>} */
  const remove =
    (cascade) =>
    async ({ ask }) => {
      if (collection === "datasets" || collection === "books")
        await ask(`delete /v1/${collection}/{id}`, { id, query: { cascade } });
      else await ask(`delete /v1/${collection}/{id}`, { id });
      await onDeleted();
      return undefined;
    };
  /** @type {Step} */
  const step = new Step(
    (error) =>
      refusal(error).code?.endsWith("_in_use") &&
      button("Delete it with all that uses it", () => step.run(remove(true))),
  );
  const hasReport =
    collection !== "datasets" && collection !== "books" && (status ?? "succeeded") === "succeeded";
  const links = hasReport
    ? reportLinks(
        `get /v1/${collection}/{id}/report`,
        { id },
        `${NOUNS[collection]} ${name} ${created_at.slice(0, 10)}`,
      )
    : actions();
  const question =
    status && isUnfinished({ status }) ? "Stop and delete it?" : "This cannot be undone.";
  links.append(
    button("Delete", () => step.confirm(question, "Delete for good", remove()), "quiet"),
  );
  return [
    [page ? link(page, name) : name, small(prose(detail)), step.node],
    [NOUNS[collection], small(time(created_at))],
    links,
  ];
}

/** @param {import("./address.js").Visit} visit */
export async function storedPage(visit) {
  let items = await everything();
  const search = visit.bind("search", input({ type: "search" }));
  const only = visit.bind("only", select([["", "Everything"], ...Object.entries(NOUNS)]));
  const [list, summary] = [block(), element("p", { role: "status" })];
  /** @param {Item} item */
  async function onDeleted({ name }) {
    // What used it may have gone too.
    items = await loadDatasets().then(everything);
    draw();
    summary.prepend(`Deleted ${name}. `);
    search.focus();
  }
  function draw() {
    const found = items.filter(
      ({ collection, id, name, detail }) =>
        (only.value || collection) === collection &&
        matches(`${id} ${name} ${detail}`, search.value),
    );
    show(summary, `${plural(found.length, "item")}.`);
    show(
      list,
      found.length > 0 &&
        longTable("Stored", ["Name", "Kind", "Actions"], found, (it) =>
          row(it, () => onDeleted(it)),
        ),
    );
  }
  const filters = fields(labelled("Search", search), labelled("Show", only));
  filters.oninput = draw;
  draw();
  return [
    heading("Stored", "Find, open or delete what the service holds."),
    filters,
    summary,
    list,
  ];
}
