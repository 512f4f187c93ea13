// A fitted model's forecast, which follows a slider for each covariate.

import { href } from "../address.js";
import { call, curl, refusal } from "../api.js";
import { button } from "../controls.js";
import { count, levelName, plural, short, unitNamed } from "../format.js";
import { failure, warnings } from "../messages.js";
import { reportLinks } from "../report.js";
import { covariatesOf, describeSubject, targetName } from "../subjects.js";
import { block, element, link, note, paragraph, show, strong, tiles } from "../view.js";
import { Slider, span } from "./slider.js";

const PREDICT = "post /v1/models/{id}/predictions";

/** A fit that ends at a date forecasts from that date.
 * @type {(fit: Schema<"ModelJob">, points?: Point[]) => Call<typeof PREDICT>} */
const predictionOf = ({ id, request }, points) => ({ id, body: { as_of: request.to, points } });

/** With a scenario among them, a prediction needs every covariate's value. Its reply then tells
 * those that are known.
 * @type {(fit: Schema<"ModelJob">, sliders: Slider[]) => Promise<Point>} */
async function startingPoint(fit, sliders) {
  const calm = Object.fromEntries(sliders.map((it) => [it.name, it.nearZero]));
  const { known_covariates } = await call(PREDICT, predictionOf(fit, [calm]));
  return { ...calm, ...known_covariates };
}

/** @param {Schema<"ModelRequest">} request
 * @param {Schema<"Predictions">} reply
 * @param {Schema<"LevelRisk">} risk
 * @param {string[]} assumed */
function sentence(request, reply, risk, assumed) {
  const { write } = unitNamed(reply.unit);
  const noun = request.target.resample ?? "period";
  const period = reply.horizon > 1 ? plural(reply.horizon, noun) : noun;
  return paragraph(
    assumed.length ? [strong(`If ${assumed.join(" and ")}`), " in"] : "In",
    ` the ${period} after ${reply.origin ?? `row ${count(reply.origin_row)}`}, the loss on a `,
    `${reply.tail === "upper" ? "short" : "long"} position in ${targetName(request.target, request.dataset_id)} `,
    `should exceed ${write(risk.var.value)} with a chance of ${levelName(1 - risk.level)}. `,
    `If it does, expect ${write(risk.es.value)} on average.`,
    risk.var.value < 0 && " A negative loss is a gain.",
    reply.unit === "log_return" && " These are log returns, not shares of the position.",
  );
}

/** @param {Schema<"ModelJob">} fit
 * @param {import("../address.js").Visit} visit
 * @param {import("../step.js").Turn} turn
 * @param {import("../data/doubts.js").Remedy} remedy */
export async function explore(fit, visit, { list, isCurrent }, remedy) {
  const { id, request } = fit;
  const [figures, remarks] = [block(), block()];
  const sliders = await Promise.all(
    covariatesOf(request).map(
      async (covariate) =>
        new Slider(covariate, await span(covariate, request.dataset_id), (name, value, moving) =>
          moveTo({ ...point, [name]: value }, moving),
        ),
    ),
  );
  const scenarios = sliders.filter((it) => it.isScenario);
  const firstPoints = scenarios.length ? [await startingPoint(fit, sliders)] : undefined;
  const command = list(curl(PREDICT, predictionOf(fit, firstPoints)));
  const first = await call(PREDICT, predictionOf(fit, firstPoints));
  const [[start], unit] = [first.predictions, unitNamed(first.unit)];
  let point = start.covariates;
  let isBusy = false;

  /** @type {(reply: Schema<"Predictions">, given?: Point) => void} */
  function draw(reply, given) {
    const [{ covariates, risk: levels }] = reply.predictions;
    const assumed = scenarios.map(
      ({ name, unit }) => `${name} is ${short(unit.scale * covariates[name], 4)}${unit.sign}`,
    );
    show(
      figures,
      levels.map((risk, at) => [
        tiles(
          risk,
          unit,
          (measure) =>
            sliders.length > 0 &&
            (point === start.covariates
              ? "At the conditions below"
              : `${unit.write(start.risk[at][measure].value)} before you moved it`),
        ),
        sentence(request, reply, risk, assumed),
      ]),
    );
    // The report is pinned to what is on screen, whatever prices arrive later.
    const revisions = Object.entries(reply.revisions)
      .map((pair) => pair.join(":"))
      .join();
    const query = {
      as_of: reply.origin ?? undefined,
      revisions,
      point: given && JSON.stringify(given),
    };
    const title = `Risk of ${targetName(request.target, request.dataset_id)} ${reply.origin ?? ""}`;
    const links = reportLinks("get /v1/models/{id}/report", { id, query }, title.trim());
    links.append(link(href("new-monitor", { model: id }), "Monitor"));
    show(
      remarks,
      warnings([...(fit.result?.warnings ?? []), ...reply.warnings], [], remedy),
      links,
    );
  }

  /** @param {Point} asked */
  async function update(asked) {
    const given = asked === start.covariates ? firstPoints : [asked];
    command.data = `${curl(PREDICT, predictionOf(fit, given))}\n`;
    const reply = await call(PREDICT, predictionOf(fit, given));
    draw(reply, given?.[0]);
    await Promise.all(
      sliders.map((slider) => {
        const points = slider.grid.map((value) => ({ ...asked, [slider.name]: value }));
        return call(PREDICT, predictionOf(fit, points)).then(
          ({ predictions }) => slider.draw(predictions, reply.predictions[0], unit),
          (error) => show(slider.curve, failure(error), remedy(refusal(error))),
        );
      }),
    );
  }

  /** One update runs at a time, and the last one is always for the point that the sliders show.
   * @type {(next: Point, moving?: HTMLInputElement) => Promise<void>} */
  async function moveTo(next, moving) {
    point = next;
    if (isCurrent()) visit.set({ point: next === start.covariates ? "" : JSON.stringify(next) });
    for (const slider of sliders) slider.show(point[slider.name], moving);
    if (isBusy) return;
    isBusy = true;
    figures.ariaBusy = "true";
    for (let asked; asked !== point; ) {
      asked = point;
      await update(asked).catch((error) => {
        show(figures, failure(error), remedy(refusal(error)));
        show(remarks);
      });
    }
    isBusy = false;
    figures.ariaBusy = null;
  }

  await moveTo(visit.state.point ? visit.json("point", point) : point);
  return [
    note(describeSubject(request)),
    figures,
    sliders.length > 0 && [
      element(
        "div",
        { className: "pair", ariaLive: "off" },
        sliders.map(({ node }) => node),
      ),
      note(
        "Bands are 95% intervals. ",
        button("Put the sliders back", () => moveTo(start.covariates), "quiet"),
      ),
    ],
    remarks,
  ];
}
