// What a model, a job or a monitor is about, in a few words.

import { seriesName } from "./data/datasets.js";
import { levelName, plural } from "./format.js";
import { kindOf } from "./kinds.js";

/** @type {(target: Schema<"Target">, home?: string | null) => string} */
export function targetName({ column, dataset_id, positions, weights }, home) {
  if (column) return seriesName(dataset_id ?? home, column);
  return weights
    ? Object.keys(weights).join(" + ")
    : positions?.length
      ? plural(positions.length, "position")
      : "A book";
}

/** @param {Schema<"ModelSpec">} [model] */
export const modelName = (model) =>
  model?.name && model.name !== model.kind ? model.name : kindOf(model?.kind).title;

/** @param {Schema<"ModelRequest"> | Schema<"MonitorRequest">} request */
export const covariatesOf = (request) => request.model?.covariates ?? request.covariates ?? [];

/** @param {Schema<"ModelRequest"> | Schema<"MonitorRequest">} request */
export function describeSubject(request) {
  const given = covariatesOf(request).map(({ name, column }) => name ?? column);
  return [
    targetName(request.target, request.dataset_id) + (request.tail === "upper" ? ", short" : ""),
    `${modelName(request.model)} at ${request.levels?.map(levelName).join(", ")}`,
    request.target.transform === "log_return" && "log returns",
    request.target.resample && `${request.target.resample}ly`,
    (request.horizon ?? 1) > 1 && `${request.horizon} rows ahead`,
    given.length && `given ${given.join(", ")}`,
  ]
    .filter(Boolean)
    .join(" · ");
}
