// The catalogue of model kinds.

import { call } from "./api.js";
import { element } from "./view.js";

/** @type {Schema<"ModelKind">[]} */
let kinds = [];

export async function loadKinds() {
  if (!kinds.length) kinds = (await call("get /v1/model-kinds")).data;
}

/** @param {string} name */
export const findKind = (name) => kinds.find((it) => it.kind === name);

/** @param {string} [name] */
export function kindOf(name = "ensemble") {
  const kind = findKind(name);
  if (!kind) throw new Error(`There is no model of the kind \`${name}\`.`);
  return kind;
}

/** A model with its kind's default options.
 * @param {string} kind */
export const modelOf = (kind) => /** @type {Schema<"ModelSpec">} */ ({ kind });

/** Whether the kind has nothing to work with unless it is given a covariate.
 * @param {Schema<"ModelKind">} kind */
export const needsCovariate = (kind) =>
  kind.uses_covariates && kind.kind !== "ensemble" && !kind.default_lags.length;

// An option that defaults to an empty list is there to be filled, which needs the API.
export const offeredKinds = () =>
  kinds.filter(({ options }) => options.every((it) => JSON.stringify(it.default) !== "[]"));

/** @param {Schema<"ModelKind">[]} offered */
export function kindSelect(offered) {
  const group = (/** @type {boolean} */ isRecommended) =>
    element(
      "optgroup",
      { label: isRecommended ? "Recommended" : "Others" },
      offered
        .filter((it) => it.recommended === isRecommended)
        .map((it) => new Option(it.title, it.kind)),
    );
  return element("select", {}, group(true), group(false));
}
