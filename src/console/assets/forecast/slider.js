// One covariate's slider, under a curve of VaR and ES against it.

import { plot } from "../chart.js";
import { input, labelled, number } from "../controls.js";
import { diagnose } from "../data/datasets.js";
import { AMOUNT, MEASURES, measureName, short, tidy, unitOf } from "../format.js";
import { block, element, show, small, strong } from "../view.js";

const CURVE_STEPS = 24;
const SLIDER_STEPS = 100;

/** @param {Schema<"Covariate">} covariate */
const unitAfter = (covariate) => (covariate.apply === "square" ? AMOUNT : unitOf(covariate));

/** Round values within those that the covariate has taken, as its fields show them.
 * @param {Schema<"Covariate">} covariate
 * @param {string} home */
export async function span(covariate, home) {
  const { dataset_id, column, weights, resample, transform, apply } = covariate;
  const series = { column, weights, resample, transform: transform ?? "none" };
  const { minimum, maximum } = await diagnose(dataset_id ?? home, series);
  const size = Math.max(-minimum, maximum);
  const ends = apply ? [0, apply === "square" ? size ** 2 : size] : [minimum, maximum];
  const [least, most] = ends.map((end) => unitAfter(covariate).scale * end);
  const step = tidy(10 ** Math.floor(Math.log10((most - least) / SLIDER_STEPS)));
  return {
    min: tidy(step * Math.ceil(least / step)),
    max: tidy(step * Math.floor(most / step)),
    step,
  };
}

export class Slider {
  curve = block();

  /** @param {Schema<"Covariate">} covariate
   * @param {{min: number, max: number, step: number}} limits
   * @param {(name: string, value: number, moving: HTMLInputElement) => void} onMove */
  constructor(covariate, { min, max, step }, onMove) {
    this.name = covariate.name ?? "";
    this.isScenario = covariate.lag === 0;
    this.unit = unitAfter(covariate);
    this.ends = [min, max];
    this.grid = Array.from(
      { length: CURVE_STEPS + 1 },
      (_, at) => (min + ((max - min) * at) / CURVE_STEPS) / this.unit.scale,
    );
    this.nearZero = Math.min(Math.max(0, min), max) / this.unit.scale;
    const range = input({
      type: "range",
      ariaLabel: this.name,
      min: `${min}`,
      max: `${max}`,
      step: `${step}`,
    });
    this.fields = [number(), range];
    for (const field of this.fields) {
      field.oninput = () =>
        field.value && onMove(this.name, tidy(field.valueAsNumber / this.unit.scale), field);
    }
    const title = [
      strong(
        this.name,
        covariate.transform === "log_return" && ", as a log return",
        this.unit.sign && ", in %",
      ),
      small(this.isScenario ? "A scenario for the same period" : "Known before the period"),
    ];
    this.node = element(
      "div",
      { className: "slider" },
      labelled(title, this.fields[0]),
      this.curve,
      range,
    );
  }

  /** The field that is being moved keeps its own text.
   * @param {number} value
   * @param {HTMLInputElement} [moving] */
  show(value, moving) {
    for (const field of this.fields)
      if (field !== moving) field.value = `${tidy(this.unit.scale * value, 4)}`;
  }

  /** @param {Schema<"Prediction">[]} predictions
   * @param {Schema<"Prediction">} now
   * @param {Unit} unit */
  draw(predictions, now, unit) {
    const value = now.covariates[this.name];
    const here = value >= this.grid[0] && value <= this.grid[CURVE_STEPS] ? [now] : [];
    const layers = MEASURES.flatMap((measure) => {
      /** @type {(list: Schema<"Prediction">[], part: "lower" | "value" | "upper") => number[][]} */
      const along = (list, part) =>
        list.map(({ covariates, risk }) => [covariates[this.name], risk[0][measure][part]]);
      const ink = measure === "var" ? "navy" : "amber";
      /** @type {import("../chart.js").Layer[]} */
      const own = [
        {
          mark: "band",
          ink,
          points: [...along(predictions, "lower"), ...along(predictions, "upper").reverse()],
        },
        { mark: "line", ink, label: measureName(measure), points: along(predictions, "value") },
        { mark: "dots", ink, points: along(here, "value") },
      ];
      return own;
    });
    const ends = this.ends.map((end) => short(end) + this.unit.sign);
    show(
      this.curve,
      plot({ title: `VaR and ES against ${this.name}, with 95% intervals`, layers, ends, unit }),
    );
  }
}
