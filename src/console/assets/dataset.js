// Step 1: upload a file, show how it was read, and propose a series.

import { call } from "./api.js";
import { Step, byId, count, element, facts, note, table, warnings, words } from "./view.js";

const PREVIEW_ROWS = 3;
const PREVIEW_COLUMNS = 12;
const LIKELY_PRICES = [/^adj.*close$/i, /^close/i, /^(price|last|px_last)$/i];
const step = new Step("data");

export let dataset;

export function upload(file) {
  byId("read-again").disabled = false;
  byId("reading-form").onsubmit = (event) => {
    event.preventDefault();
    upload(file);
  };
  const options = [...new FormData(byId("reading-form"))].filter(([, value]) => value);
  const path = `/v1/datasets?${new URLSearchParams([["name", file.name], ...options])}`;
  choose(undefined);
  return step.run(async (turn) => {
    turn.showCurl(path, file);
    const stored = await call(path, file).catch((problem) => {
      if (problem.status === 422) byId("reading").open = true;
      throw problem;
    });
    return describe(stored, turn);
  });
}

export const reuse = (stored) => step.run((turn) => describe(stored, turn));

async function describe(stored, { showCurl, isCurrent }) {
  const path = `/v1/datasets/${stored.id}/rows?offset=${Math.max(0, stored.rows - PREVIEW_ROWS)}`;
  showCurl(path);
  const latest = await call(path);
  if (isCurrent()) choose(stored);
  const read = stored.detected;
  const lines = ({ first, last, reason }) => `${first === last ? first : `${first}–${last}`} (${words(reason)})`;
  const columns = latest.columns.slice(0, PREVIEW_COLUMNS);
  const rows = columns[0].values.map((_, at) => [
    latest.index?.[at] ?? count(stored.rows - columns[0].values.length + at + 1),
    ...columns.map(({ values }) => (values[at] === null ? "missing" : values[at].toLocaleString("en", { maximumSignificantDigits: 7 }))),
  ]);
  const missing = stored.columns.reduce((total, column) => total + column.missing, 0);
  return [
    element("h3", {}, `How ${stored.name ?? "the file"} was read`),
    facts([
      ["Size", `${count(stored.rows)} rows, ${count(stored.columns.length)} columns`],
      ["First date", stored.first ?? "None"],
      ["Last date", stored.last],
      ["Missing values", count(missing)],
      ["Format", [read.format, read.encoding, read.delimiter, read.sheet].filter(Boolean).join(", ")],
      ["Date column", [read.date_column, read.date_order, read.row_order && words(read.row_order)].filter(Boolean).join(", ")],
      ["Decimal mark", read.decimal],
      ["Lines skipped", read.skipped_lines.map(lines).join(", ")],
      ["Columns set aside", read.skipped_columns.join(", ")],
    ]),
    warnings(stored.warnings),
    table("Latest rows", [latest.index ? "Date" : "Row", ...columns.map(({ name }) => `#${name}`)], rows),
    stored.columns.length > PREVIEW_COLUMNS ? note(`The first ${PREVIEW_COLUMNS} columns are shown.`) : [],
  ];
}

function choose(stored) {
  dataset = stored;
  const names = stored?.columns.map(({ name }) => name) ?? [];
  byId("column").replaceChildren(...names.map((name) => new Option(name, name)));
  const likely = LIKELY_PRICES.map((pattern) => names.find((name) => pattern.test(name))).find(Boolean);
  if (likely) byId("column").value = likely;
  for (const fields of document.querySelectorAll("fieldset")) fields.disabled = !stored;
  if (stored) byId("window").value = Math.min(1000, Math.max(100, 50 * Math.floor(stored.rows / 100)));
  dispatchEvent(new Event("series-changed"));
  proposeTransform();
}

// Settles when the transform suits the chosen column.
export let proposal;

// The service refuses price levels that have no transform, so it is the judge here too.
export function proposeTransform() {
  const [source, column] = [dataset, byId("column").value];
  byId("proposal").textContent = source ? "" : "Choose data first.";
  if (!source) return;
  const refusal = (transform) =>
    call(`/v1/datasets/${source.id}/diagnostics`, { series: { column, transform } }).then(() => null, ({ code }) => code);
  proposal = (async () => {
    let [transform, reason] = ["none", "does not look like prices, so its values are used as they are"];
    if ((await refusal()) === "looks_like_prices") {
      [transform, reason] = (await refusal("log_return")) === "non_positive_price"
        ? ["difference", "looks like levels that reach zero, so differences are proposed"]
        : ["log_return", "looks like prices, so log returns are proposed"];
    }
    if (source !== dataset || column !== byId("column").value) return;
    byId("transform").value = transform;
    byId("proposal").textContent = `${column} ${reason}.`;
  })();
}
