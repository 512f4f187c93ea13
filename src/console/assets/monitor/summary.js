// A monitor at a glance: its risk, its fullest limit, its record and its alerts.

import { call } from "../api.js";
import { plot } from "../chart.js";
import { compact, count, levelName, MEASURES, measureName, plural, share } from "../format.js";
import { failure, message } from "../messages.js";
import { describeSubject } from "../subjects.js";
import { badge, block, element, note, show, small, status, strong } from "../view.js";
import { limitName, limitUnit, monitorUnit, useMeter } from "./limits.js";

const CHART_ROWS = 250;

/** @type {(title: string, ...content: Content[]) => HTMLElement} */
const gauge = (title, ...content) => element("div", { className: "gauge" }, small(title), content);

/** The limit that is breached by most, or else is nearest to it.
 * @param {Schema<"Monitor">} monitor */
export const fullestLimit = (monitor) =>
  monitor.limits
    .toSorted((a, b) => Number(b.breached) - Number(a.breached) || (b.use ?? 0) - (a.use ?? 0))
    .at(0);

/** @param {Schema<"Monitor">} monitor */
function limitGauge(monitor) {
  const limit = fullestLimit(monitor);
  if (!limit) return gauge("Limit", small("None is set"));
  return gauge(
    "Limit used",
    strong(share(limit.use ?? Number.NaN)),
    useMeter(limit),
    small(limit.breached ? status("bad", "Breached") : limitName(limit)),
  );
}

/** @type {(ledger: Schema<"Ledger">, unit: Unit) => Content} */
function record({ index, loss, var: forecast }, unit) {
  if (!loss.length) return note("The chart starts with the first outcome.");
  // A forecast made from a wrong price would flatten everything else for a year.
  const usual = forecast.toSorted((a, b) => a - b)[Math.floor(0.75 * forecast.length)];
  const top = 2 * Math.max(usual, ...loss.map(Math.abs));
  const highest = Math.max(...forecast);
  const losses = loss.map((value, row) => [row, value]);
  return plot({
    title: `Losses against VaR on the last ${plural(loss.length, "row")}`,
    unit,
    ends: [index[0], index.at(-1)],
    layers: [
      {
        mark: "spikes",
        ink: "grey",
        label: "Loss",
        points: losses.map(([row, value]) => [row, Math.max(0, value)]),
      },
      {
        mark: "line",
        ink: "navy",
        label: highest > top ? `VaR (peak of ${unit.write(highest)} cut off)` : "VaR",
        points: forecast.map((value, row) => [row, Math.min(value, top)]),
      },
      {
        mark: "dots",
        ink: "red",
        label: "Violation",
        points: losses.filter(([row, value]) => value > forecast[row]),
      },
    ],
  });
}

/** A row of gauges for each level. Its chart follows once the ledger is read.
 * @param {Schema<"Monitor">} monitor */
export const gauges = (monitor) =>
  monitor.risk.map((risk, run) => {
    const unit = monitorUnit(monitor);
    const { zone, violations, observations } = risk.last_250;
    const chart = element("div", { className: "record" });
    call("get /v1/monitors/{id}/forecasts", {
      id: monitor.id,
      query: { run, last: CHART_ROWS },
    }).then(
      (ledger) => show(chart, record(ledger, unit)),
      (error) => show(chart, failure(error)),
    );
    return element(
      "div",
      { className: "level" },
      MEASURES.map((measure) => {
        const [value, lower, upper] = [
          risk[measure].value,
          risk[measure].lower,
          risk[measure].upper,
        ].map(compact(unit.write));
        return gauge(
          `${measureName(measure)} at ${levelName(risk.level)}`,
          strong(value),
          small(`${lower} to ${upper}`),
        );
      }),
      run ? block() : limitGauge(monitor),
      gauge(
        "Traffic light",
        observations
          ? [
              element("div", { className: "zone" }, badge(`zone-${zone}`)),
              small(`${plural(violations, "violation")} in ${count(observations)}`),
            ]
          : small("No outcome yet"),
      ),
      chart,
    );
  });

/** Alerts about a loss are put in the units that the desk shows.
 * @type {(alert: Schema<"Alert">, unit: Unit) => HTMLElement} */
export function alertLine(alert, unit) {
  const { write } = limitUnit(alert, unit);
  const [value, max, level] = [alert.value ?? 0, alert.max ?? 0, levelName(alert.level ?? 0)];
  switch (alert.code) {
    case "limit_breached":
      return message(
        "error",
        "Limit breached",
        `${limitName(alert)} is ${write(value)}, above the limit of ${write(max)}.`,
      );
    case "violation":
      return message(
        "warning",
        "Violation",
        `The loss of ${write(value)} on ${alert.date} passed the VaR at ${level} of ${write(max)}.`,
      );
    case "zone_not_green":
      return message(
        "warning",
        "Traffic light",
        `${plural(value, "recent violation")} of the VaR at ${level}: more than a sound model is likely to have.`,
      );
    case "model_rejected":
      return message(
        "error",
        "Model rejected",
        `The forecasts at ${level} have understated the risk. Use another model, or restart the test under “Edit”.`,
      );
    case "update_failed":
      return message("error", "Update failed", alert.message);
    default:
      return message("warning", "Data", alert.message);
  }
}

/** @type {(alert: Schema<"Alert">) => import("../data/doubts.js").Doubt} */
export const doubtOf = (alert) => ({ ...alert, code: alert.cause });

/** Those that an alert's column may be in.
 * @type {(alert: Schema<"Alert">, monitor: Schema<"Monitor">) => string[]} */
export const datasetsOf = ({ dataset_id }, { revisions }) =>
  dataset_id ? [dataset_id] : Object.keys(revisions);

/** @param {Schema<"Monitor">} monitor */
export const subtitle = (monitor) => [
  describeSubject(monitor.request),
  monitor.origin && [" · after ", element("time", {}, monitor.origin)],
  monitor.status === "updating" && [" ", status("neutral", "Updating…")],
  monitor.status === "failed" && [" ", status("bad", "Not up to date")],
];
