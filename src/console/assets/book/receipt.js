// How holdings were read, and how they differ from those before.

import { longTable } from "../controls.js";
import { seriesName } from "../data/datasets.js";
import { amount, count, optional, plural, short, words } from "../format.js";
import { message, warnings } from "../messages.js";
import { facts, folded } from "../view.js";
import { nameOf } from "./risk.js";

/** @param {number} size */
const exact = (size) => short(size, 12);

/** @param {Schema<"HoldingsReceipt">} reply
 * @param {string} home */
export function describe({ dates, positions, changes, ignored, read, warnings: doubts }, home) {
  const before = new Map(changes.map((it) => [it.name, it.before]));
  const held = new Set(positions.map(nameOf));
  const rows = [
    ...positions.map((it) => {
      const size = it.units ?? it.exposure ?? it.sensitivity ?? 0;
      const kind =
        typeof it.units === "number"
          ? ""
          : typeof it.exposure === "number"
            ? " in money"
            : " per unit change";
      return [
        nameOf(it),
        seriesName(it.dataset_id ?? home, it.column ?? "Cash"),
        exact(before.get(nameOf(it)) ?? size),
        exact(size) + kind,
      ];
    }),
    ...changes
      .filter(({ name }) => !held.has(name))
      .map((it) => [it.name, "Closed", exact(it.before), "0"]),
  ].sort((a, b) => Number(before.has(b[0] ?? "")) - Number(before.has(a[0] ?? "")));
  return [
    longTable(
      "Dates read",
      ["Date", "Holdings", "#Positions", "#Opened", "#Closed", "#Resized", "#Cash", "#NAV"],
      dates,
      (it) => [
        it.date,
        it.status,
        ...[it.positions, it.opened, it.closed, it.resized].map(count),
        amount(it.cash),
        optional(amount, it.nav),
      ],
      5,
    ),
    warnings(doubts.filter((it) => it.code !== "price_mismatch")),
    ignored.length > 0 && message("warning", "Left out", ignored.join(", ")),
    facts([
      ["Names from", read?.name_column],
      ["Units from", read?.units_column],
    ]),
    longTable(
      "Positions read",
      ["Name", "Prices from", "#Held before", "#Units read"],
      rows,
      (row) => row,
      10,
    ),
    read &&
      read.skipped.length > 0 &&
      folded(
        `${plural(read.skipped.length, "line")} skipped`,
        longTable(
          "Lines skipped",
          ["#Line", "Text", "Why"],
          read.skipped,
          (it) => [it.line, it.text, words(it.reason)],
          10,
        ),
      ),
  ];
}
