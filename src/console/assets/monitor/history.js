// Each limit's use over time, and the violations by date.

import { call } from "../api.js";
import { plot } from "../chart.js";
import { longTable } from "../controls.js";
import { levelName, optional, PERCENT, plural, share } from "../format.js";
import { block, card, element, note, small, subheading } from "../view.js";
import { limitName, limitsTable, monitorUnit } from "./limits.js";

const CHART_ROWS = 250;
// Use beyond this is drawn at it, so that one wrong price does not flatten the chart.
const HIGHEST_DRAWN = 3;

/** @param {Schema<"LimitHistory">} history */
function useChart({ limit, index, use, days_in_breach, highest_use }) {
  const start = Math.max(0, index.length - CHART_ROWS);
  const points = use
    .slice(start)
    .flatMap((value, row) =>
      typeof value === "number" ? [[row, Math.min(value, HIGHEST_DRAWN)]] : [],
    );
  return (
    points.length > 1 &&
    block(
      subheading(
        limitName(limit),
        small(
          `${plural(days_in_breach, "day")} in breach; the highest use was ${optional(share, highest_use)}`,
        ),
      ),
      plot({
        title: `Use of the limit on ${limitName(limit)}`,
        unit: PERCENT,
        ends: [index[start], index.at(-1)],
        layers: [
          {
            mark: "line",
            ink: "navy",
            label: (highest_use ?? 0) > HIGHEST_DRAWN ? "Use, cut off at 300%" : "Use",
            points,
          },
          {
            mark: "line",
            ink: "red",
            label: "Limit",
            points: [
              [0, 1],
              [index.length - start - 1, 1],
            ],
          },
        ],
      }),
    )
  );
}

/** @param {Schema<"Monitor">} monitor */
export async function historyCards(monitor) {
  const { limits, overshootings } = await call("get /v1/monitors/{id}/limits", { id: monitor.id });
  const { write } = monitorUnit(monitor);
  const newestFirst = overshootings.toSorted((a, b) => b.date.localeCompare(a.date));
  return [
    limits.length > 0 &&
      card(
        "Limits",
        limitsTable(monitor),
        element("div", { className: "pair" }, limits.map(useChart)),
      ),
    card(
      "Violations",
      newestFirst.length
        ? longTable(
            "Violations",
            ["Date", "#Level", "#Loss", "#VaR", "#Excess"],
            newestFirst,
            (it) => [
              [it.date, it.backfilled && element("span", { className: "note" }, " replayed")],
              levelName(it.level),
              write(it.loss),
              write(it.var),
              write(it.excess),
            ],
            10,
          )
        : note("No loss has passed its VaR."),
    ),
  ];
}
