// Lists of earlier work.

import { call, curl } from "./api.js";
import { reuse } from "./dataset.js";
import { byId, count, element, failure, levelName, note, reportLinks, table } from "./view.js";

const PAGE = 5;
const created = (item) => `${item.created_at.slice(0, 16).replace("T", " ")} UTC`;
const target = ({ target, targets }) => (targets ? `${targets.length} series` : (target.column ?? "portfolio"));

function subjects({ model, models, forecasts, levels }) {
  const names = (models ?? forecasts ?? [model]).map((item) => item.name ?? item.kind).join(", ");
  return levels ? `${names} at ${levels.map(levelName).join(", ")}` : names;
}

function datasetRow(stored) {
  const onclick = () => {
    reuse(stored);
    byId("data").scrollIntoView();
  };
  return [created(stored), stored.name ?? stored.id, count(stored.rows), element("button", { onclick }, "Use")];
}

const jobRow = (collection) => (job) => [
  created(job),
  target(job.request),
  subjects(job.request),
  job.status === "succeeded"
    ? reportLinks(collection, job.id, "Report")
    : [job.status, job.error && element("small", {}, job.error.detail)],
];

async function list(collection) {
  const title = collection[0].toUpperCase() + collection.slice(1);
  const [headings, row] = collection === "datasets"
    ? [["Created", "Name", "#Rows", "Action"], datasetRow]
    : [["Created", "Series", "Models", "Result"], jobRow(collection)];
  const [section, rows] = [element("div", {}), []];
  const path = `/v1/${collection}?limit=${PAGE}`;
  async function load(cursor) {
    const page = await call(cursor ? `${path}&cursor=${encodeURIComponent(cursor)}` : path);
    rows.push(...page.data.map(row));
    const onclick = () => load(page.next_cursor).catch((problem) => section.append(failure(problem)));
    const more = page.next_cursor ? [element("button", { onclick }, `More ${collection}`)] : [];
    section.replaceChildren(element("h3", {}, title), table(title, headings, rows), ...more);
  }
  await load();
  return { section, path, isEmpty: !rows.length };
}

export async function refresh() {
  try {
    const lists = await Promise.all(["datasets", "models", "backtests", "evaluations", "studies"].map(list));
    const filled = lists.filter(({ isEmpty }) => !isEmpty);
    const commands = element("details", {}, element("summary", {}, "The same with curl"),
      element("pre", { tabIndex: 0 }, filled.map(({ path }) => curl(path)).join("\n")));
    byId("history-messages").replaceChildren();
    byId("history-lists").replaceChildren(...(filled.length ? [...filled.map(({ section }) => section), commands] : [note("Nothing yet.")]));
  } catch (problem) {
    byId("history-messages").replaceChildren(problem.status === 401 ? note("Enter a key to see it.") : failure(problem));
  }
}
