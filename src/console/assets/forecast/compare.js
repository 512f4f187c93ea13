// The comparison of models by backtest.

import { call } from "../api.js";
import { checkbox, form, labelled, submit, ticked, whole } from "../controls.js";
import { likelyWindow } from "../data/datasets.js";
import { stepWith } from "../data/doubts.js";
import { count, digits, optional } from "../format.js";
import { finish } from "../jobs.js";
import { kindOf, offeredKinds } from "../kinds.js";
import { message, warnings } from "../messages.js";
import { reportLinks } from "../report.js";
import { targetName } from "../subjects.js";
import { badge, card, element, fields, folded, note, small, table } from "../view.js";

/** @typedef {import("../data/doubts.js").Remedy} Remedy */

const COMPARED_AT_FIRST = "ensemble,historical,garch";

/** @type {(runs: Schema<"Run">[], comparison: Schema<"Comparison">) => Content} */
function ranking(runs, comparison) {
  const ranked = runs
    .filter(({ level }) => level === comparison.level)
    .map((run) => ({ run, ...comparison.ranking.find(({ name }) => name === run.name) }))
    .sort((a, b) => (a.rank ?? runs.length) - (b.rank ?? runs.length));
  const rows = ranked.map(({ run, rank, score }) => [
    rank ?? "–",
    run.name,
    badge(`verdict-${run.verdict.code}`),
    count(run.violations),
    run.expected_violations.toFixed(1),
    optional((value) => digits(value, 5), score),
  ]);
  const loss = comparison.ranked_by === "fz0" ? "#FZ0 loss" : "#Pinball loss";
  return [
    table("Ranking", ["#Rank", "Model", "Verdict", "#Violations", "#Expected", loss], rows),
    note(`Ranked on ${count(comparison.rows)} forecasts; a lower loss is better.`),
    folded(
      "Why these verdicts",
      ranked.map(({ run }) => message("", run.name, run.verdict.message)),
    ),
    warnings(comparison.warnings),
  ];
}

/** @type {(id: string, isCurrent: () => boolean, remedy: Remedy) => Promise<Content>} */
async function outcome(id, isCurrent, remedy) {
  const read = () => call("get /v1/backtests/{id}", { id });
  const { request } = await read();
  const title = `Backtest of ${targetName(request.target, request.dataset_id)}`;
  await finish("backtests", id, title, isCurrent);
  const { result } = await read();
  const hasScenario = request.models?.some((it) => it.covariates?.some(({ lag }) => lag === 0));
  return (
    result && [
      note(
        `${title}, with a window of ${request.window} rows and a horizon of ${request.horizon}, refitted every ${request.refit_every}.`,
      ),
      result.comparison.map((it) => ranking(result.runs, it)),
      hasScenario &&
        note("A model with a same-period scenario is told that move, which gives it an advantage."),
      warnings(result.warnings, [], remedy),
      reportLinks("get /v1/backtests/{id}/report", { id }, title),
    ]
  );
}

/** @param {import("../address.js").Visit} visit
 * @param {Schema<"Dataset">} dataset
 * @param {(again: () => unknown) => Remedy} remedyFor
 * @param {(kinds: Schema<"ModelKind">[]) => Promise<Schema<"BacktestRequest">>} compose */
export function compareCard(visit, dataset, remedyFor, compose) {
  const remedy = remedyFor(() => run());
  const step = stepWith(remedy);
  const chosen = (visit.state.models ?? COMPARED_AT_FIRST).split(",");
  const boxes = offeredKinds().map((kind) => ({
    kind,
    box: checkbox(chosen.includes(kind.kind), kind.kind),
  }));
  const picked = () => boxes.filter(({ box }) => box.checked).map(({ box }) => box.value);
  const choices = (/** @type {boolean} */ isRecommended) =>
    element(
      "div",
      { className: "choices" },
      boxes.map(
        ({ kind, box }) =>
          kind.recommended === isRecommended && ticked([kind.title, small(kind.suits)], box),
      ),
    );
  const window = visit.bind("window", whole(likelyWindow(dataset), 30));
  const refit = visit.bind("refit", whole(1, 1));
  const isAwaited = (/** @type {() => boolean} */ isCurrent) => () =>
    isCurrent() && !visit.signal.aborted;

  const run = () =>
    step.run(async ({ ask, isCurrent }) => {
      if (!picked().length) throw new Error("Tick at least one model.");
      const body = {
        ...(await compose(picked().map(kindOf))),
        window: window.valueAsNumber,
        refit_every: refit.valueAsNumber,
      };
      const { id } = await ask("post /v1/backtests", { query: { wait: 0 }, body });
      if (isCurrent()) visit.set({ backtest: id });
      return outcome(id, isAwaited(isCurrent), remedy);
    });
  const clear = () => {
    step.clear();
    visit.set({ backtest: "" });
  };
  const settings = form(
    run,
    choices(true),
    folded("Other models", choices(false)),
    fields(
      labelled("Window, in rows", window),
      labelled("Refit every, in rows", refit),
      submit("Run the backtest"),
    ),
  );
  settings.oninput = () => {
    clear();
    visit.set({ models: picked().join() });
  };
  const { backtest } = visit.state;
  if (backtest) step.run(({ isCurrent }) => outcome(backtest, isAwaited(isCurrent), remedy));
  const lead = note(
    "Each model is refitted on a moving window and scored on the rows that follow, for ",
    "the series above and those of its conditions that the model can use.",
  );
  return { clear, node: card("Compare models", lead, settings, step.node) };
}
