// The page that turns a model or a book into a monitor.

import { go } from "../address.js";
import { call } from "../api.js";
import { form, input, labelled, submit, whole } from "../controls.js";
import { datasetById } from "../data/datasets.js";
import { unitOf } from "../format.js";
import { modelOf } from "../kinds.js";
import { Step } from "../step.js";
import { covariatesOf, describeSubject, targetName } from "../subjects.js";
import { card, fields, heading, note } from "../view.js";
import { limitRows } from "./limits.js";

const MOST_DAYS = { week: 7, month: 31 };

/** What is to be followed, the name to propose, and the dataset whose rows it has.
 * @param {import("../address.js").Visit} visit
 * @returns {Promise<{request: Schema<"MonitorRequest">, name: string, home: string, remark?: Content}>} */
async function subject(visit) {
  const { model: id, book: book_id = "", kind = "ensemble", level = 0.975 } = visit.state;
  if (!id) {
    const { name = "Book", dataset_id } = await call("get /v1/books/{id}", { id: book_id });
    const horizon = Number(visit.state.horizon ?? 1);
    return {
      request: { target: { book_id }, model: modelOf(kind), levels: [Number(level)], horizon },
      name,
      home: dataset_id,
    };
  }
  const { request: fit } = await call("get /v1/models/{id}", { id });
  const { from, to, ...method } = fit;
  const { dataset_id, target } = fit;
  const covariates = covariatesOf(fit).filter(({ lag }) => lag !== 0);
  const model = fit.model && { ...fit.model, covariates: undefined };
  return {
    request: { ...method, covariates, model },
    name: targetName(target, dataset_id),
    home: dataset_id,
    remark: [
      covariates.length < covariatesOf(fit).length &&
        note("Same-period scenarios are left out, since their next value is not known."),
      (from || to) &&
        note("The model's dates are left out, since a monitor follows the latest rows."),
    ],
  };
}

/** @param {import("../address.js").Visit} visit */
export async function newMonitorPage(visit) {
  const { request, home, remark, ...proposed } = await subject(visit);
  const { resample } = request.target;
  // Two rows are spare, for a return and a lag.
  const rows = Math.floor(datasetById(home).rows / (resample ? MOST_DAYS[resample] : 1)) - 2;
  const likely = Math.min(1000, Math.max(100, 50 * Math.floor(rows / 75)));
  const name = visit.bind("name", input({ value: proposed.name, required: true }));
  const window = visit.bind("window", whole(likely, 30));
  const backfill = visit.bind("backfill", whole(Math.max(0, Math.min(250, rows - likely)), 0));
  const limits = limitRows(request, unitOf(request.target)).reset(visit.json("limits", []));
  limits.node.oninput = () => visit.set({ limits: JSON.stringify(limits.read()) });
  const step = new Step();
  const create = () =>
    step.run(async ({ ask }) => {
      const body = {
        ...request,
        name: name.value,
        window: window.valueAsNumber,
        backfill: backfill.valueAsNumber,
        limits: limits.read(),
      };
      const { id } = await ask("post /v1/monitors", { query: { wait: 0 }, body });
      if (!visit.signal.aborted) go("monitor", { id });
      return undefined;
    });
  return [
    heading("New monitor", describeSubject(request)),
    card(
      "Settings",
      remark,
      form(
        create,
        fields(
          labelled("Name", name),
          labelled("Window, in rows", window),
          labelled("Past rows to replay", backfill),
        ),
        limits.node,
        fields(submit("Create the monitor")),
      ),
      step.node,
    ),
  ];
}
