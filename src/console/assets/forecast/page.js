// The page for one series: its forecast at given conditions, and a comparison of models.

import { go } from "../address.js";
import { call } from "../api.js";
import { button, form, labelled, submit } from "../controls.js";
import { datasetChoice, uploadZone } from "../data/choose.js";
import { datasetById, sampleDataset } from "../data/datasets.js";
import { describeDataset } from "../data/describe.js";
import { doubtRemedy, stepWith } from "../data/doubts.js";
import { finish } from "../jobs.js";
import { kindOf, kindSelect, modelOf, needsCovariate, offeredKinds } from "../kinds.js";
import { Step } from "../step.js";
import { covariatesOf, targetName } from "../subjects.js";
import {
  actions,
  block,
  card,
  element,
  fields,
  heading,
  paragraph,
  show,
  subheading,
} from "../view.js";
import { compareCard } from "./compare.js";
import { asCondition, conditionRows } from "./conditions.js";
import { explore } from "./figures.js";
import { seriesFields } from "./series.js";

/** @typedef {import("../address.js").Visit} Visit */

/** The address that shows a stored model beside its settings.
 * @param {Schema<"ModelJob">} fit */
function stateOf({ id, request }) {
  const { dataset_id, target, tail, levels, horizon, model, from, to } = request;
  const conditions = covariatesOf(request).map((it) => asCondition(it, dataset_id));
  const { column, transform, high, low, peers, resample } = target;
  return {
    dataset: target.dataset_id ?? dataset_id,
    column,
    transform: transform ?? "none",
    high,
    low,
    period: resample,
    from: from?.slice(0, 10),
    to: to?.slice(0, 10),
    tail,
    horizon,
    level: levels?.[0],
    kind: model?.kind,
    covariates: conditions.length ? JSON.stringify(conditions) : "",
    peers: peers?.length ? JSON.stringify(peers) : "",
    model: id,
  };
}

/** @type {(visit: Visit, dataset: Schema<"Dataset">) => {nodes: Content, addCovariate: (dataset: string) => void}} */
function workbench(visit, dataset) {
  const datasets = () => [dataset.id, ...conditions.rows.read().map((it) => it.dataset)];
  /** A value has changed, so one answer is worked out again and the other no longer holds.
   * @param {() => unknown} again */
  const remedyFor = (again) =>
    doubtRemedy(datasets, () => {
      clear();
      compare.clear();
      again();
    });
  const remedy = remedyFor(() => forecast());
  const step = stepWith(remedy);
  function clear() {
    step.clear();
    visit.set({ model: "", point: "" });
  }
  const series = seriesFields(visit, dataset);
  const conditions = conditionRows(visit, dataset, series.column);
  const kind = visit.bind("kind", kindSelect(offeredKinds()));
  const suits = element("p", { className: "note", ariaLive: "polite" });

  function describeKind() {
    const it = kindOf(kind.value || undefined);
    const hasCovariates = conditions.rows.read().length > 0;
    const unused = [
      !it.uses_range && series.hasRange() && "the high and low",
      !it.uses_peers && series.peers.read().length > 0 && "the peers",
      !it.uses_covariates && hasCovariates && "covariates",
    ].filter(Boolean);
    show(
      suits,
      `${it.title}: ${it.suits[0].toLowerCase()}${it.suits.slice(1)}`,
      unused.length > 0 && ` It leaves out ${unused.join(", and ")}.`,
      needsCovariate(it) &&
        !hasCovariates &&
        " With no covariate, it gets the size of the previous move.",
    );
  }

  /** @type {(id: string, turn: import("../step.js").Turn) => Promise<Content>} */
  async function open(id, turn) {
    const isAwaited = () => turn.isCurrent() && !visit.signal.aborted;
    await finish(
      "models",
      id,
      `Model of ${targetName({ column: series.column.value }, dataset.id)}`,
      isAwaited,
    );
    return explore(await call("get /v1/models/{id}", { id }), visit, turn, remedy);
  }

  const forecast = () =>
    step.run(async (turn) => {
      const chosen = kindOf(kind.value);
      const request = await series.read([chosen]);
      const covariates = await conditions.read(chosen, request.target);
      const body = { ...request, covariates, model: modelOf(chosen.kind) };
      const { id } = await turn.ask("post /v1/models", { query: { wait: 1 }, body });
      if (turn.isCurrent()) visit.set({ model: id, point: "" });
      return open(id, turn);
    });

  const compare = compareCard(visit, dataset, remedyFor, async (kinds) => {
    const request = await series.read(kinds);
    const models = await Promise.all(
      kinds.map(async (it) => ({
        ...modelOf(it.kind),
        name: it.title,
        covariates: await conditions.read(it, request.target),
      })),
    );
    return { ...request, models };
  });

  const settings = form(
    forecast,
    fields(series.main, labelled("Model", kind)),
    series.span,
    series.remark,
    suits,
    subheading("Conditions"),
    series.range,
    series.peers.node,
    conditions.rows.node,
    fields(submit("Get VaR and ES")),
  );
  settings.oninput = ({ target }) => {
    clear();
    if (target !== kind) compare.clear();
    describeKind();
  };
  describeKind();
  const { model } = visit.state;
  if (model) step.run((turn) => open(model, turn));
  return {
    nodes: [card("Risk ahead", settings, step.node), compare.node],
    addCovariate: (id) =>
      void conditions.rows
        .add({ dataset: id })
        .dispatchEvent(new Event("input", { bubbles: true })),
  };
}

/** @type {(turn: import("../step.js").Turn) => Promise<Content>} */
async function example({ ask, isCurrent }) {
  const { id } = await sampleDataset(ask);
  /** @type {Schema<"ModelRequest">} */
  const body = {
    dataset_id: id,
    target: { column: "INDEX", transform: "simple_return", high: "INDEX_HIGH", low: "INDEX_LOW" },
    covariates: [{ column: "VOLATILITY", transform: "none", acts_on: "volatility", lag: 1 }],
  };
  const fit = await ask("post /v1/models", {
    body,
    headers: { "Idempotency-Key": `example-${id}` },
  });
  if (isCurrent()) go("forecast", stateOf(fit));
  return undefined;
}

/** @param {Visit} visit */
export async function forecastPage(visit) {
  const { model } = visit.state;
  if (model && !visit.state.dataset)
    visit.set(stateOf(await call("get /v1/models/{id}", { id: model })));
  const [chooser, summary, work, trial] = [block(), block(), block(), new Step()];
  /** @type {ReturnType<typeof workbench> | undefined} */
  let bench;

  async function draw() {
    const { dataset: id } = visit.state;
    show(
      chooser,
      datasetChoice(id, (dataset) => go("forecast", { dataset })),
    );
    if (!id) return;
    bench = workbench(visit, datasetById(id));
    show(work, bench.nodes);
    show(summary, await describeDataset(datasetById(id)));
  }

  // The page is kept, so that the file can be read again with other options.
  /** @param {Schema<"Dataset">} made */
  async function switchTo(made) {
    visit.startAfresh({ dataset: made.id });
    upload.step.clear();
    await draw();
    return undefined;
  }

  /** @type {File | undefined} */
  let inUse;
  const upload = uploadZone((made) => {
    const use = () => {
      inUse = upload.field.file;
      return switchTo(made);
    };
    if (!bench || inUse === upload.field.file) return use();
    const asCovariate = () => {
      bench?.addCovariate(made.id);
      upload.step.clear();
    };
    return [
      paragraph(`${made.name} is stored. What is it for?`),
      actions(
        button("Use it as a covariate", asCovariate),
        button("Forecast from it instead", use),
      ),
    ];
  });
  visit.onDrop = (file) => void upload.field.take(file);
  const tryExample = () =>
    visit.state.dataset
      ? trial.confirm(
          "Leave these settings for the example? The browser's Back returns to them.",
          "Show the example",
          example,
        )
      : trial.run(example);
  await draw();
  return [
    heading(
      "The risk of one series",
      "Value-at-Risk (VaR) and Expected Shortfall (ES) for the periods ahead.",
      button("Try a simulated example", tryExample),
    ),
    trial.node,
    card("Data", upload.node, chooser, summary),
    work,
  ];
}
