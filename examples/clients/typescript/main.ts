// Upload, fit, predict, backtest and measure a book, with types generated from the OpenAPI document.
import { readFile } from "node:fs/promises";
import createClient from "openapi-fetch";
import type { components, paths } from "./generated/api.js";

type Schemas = components["schemas"];

const [baseUrl, file] = process.argv.slice(2);
if (!baseUrl || !file) throw new Error("usage: npm start -- URL FILE");
const key = process.env.API_KEY;
const client = createClient<paths>({ baseUrl, headers: key ? { Authorization: `Bearer ${key}` } : {} });

// A route that can also answer in CSV is typed as text or JSON. These calls all ask for JSON.
async function body<Data>(
  call: Promise<{ data?: Data; error?: Schemas["Problem"] }>,
): Promise<Exclude<Data, string>> {
  const { data, error } = await call;
  if (data === undefined) throw new Error(`${error?.code}: ${error?.detail}`);
  return data as Exclude<Data, string>;
}

function result<Result>(job: { status: string; result?: Result; error?: Schemas["Problem"] }): Result {
  if (job.result === undefined) throw new Error(`the job is ${job.status}: ${job.error?.detail ?? "wait longer"}`);
  return job.result;
}

const dataset = await body(
  client.POST("/v1/datasets", {
    params: { query: { name: "prices" } },
    body: await readFile(file, "utf8"),
    // The file goes as it is, not as JSON.
    bodySerializer: (text) => text,
    headers: { "Content-Type": "application/octet-stream" },
  }),
);
console.log(`uploaded ${dataset.rows} rows`);

const params = { query: { wait: 300 } };
const request = {
  dataset_id: dataset.id,
  target: { column: "BANK", transform: "simple_return" },
  covariates: [{ name: "move", column: "INDEX", transform: "simple_return", apply: "abs" }],
  levels: [0.975],
} satisfies Schemas["ModelRequest"];

const model = await body(
  client.POST("/v1/models", { params, body: { ...request, model: { kind: "quantile_regression" } } }),
);
console.log(`fitted on ${result(model).observations} rows`);

const { predictions } = await body(
  client.POST("/v1/models/{id}/predictions", {
    params: { path: { id: model.id } },
    body: { points: [{ move: 0.02 }] },
  }),
);
for (const risk of predictions.flatMap((prediction) => prediction.risk)) {
  console.log(`after a 2% move: VaR ${risk.var.value.toFixed(6)}, ES ${risk.es.value.toFixed(6)}`);
}

const backtest = await body(
  client.POST("/v1/backtests", {
    params,
    body: { ...request, models: [{ kind: "historical" }, { kind: "quantile_regression" }], window: 500 },
  }),
);
for (const run of result(backtest).runs) {
  console.log(`${run.name}: ${run.violations} violations in ${run.forecasts} forecasts`);
}

const positions = [{ column: "BANK", units: 8000 }, { column: "INDEX", exposure: -250_000 }];
const book = await body(client.POST("/v1/portfolio/risk", { body: { dataset_id: dataset.id, positions } }));
for (const position of book.risk.flatMap((risk) => risk.positions)) {
  console.log(`${position.name}: ${position.component.es.toFixed(0)} of the book's ES`);
}
