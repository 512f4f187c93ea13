// A dataset's size and latest rows, and how its file was read.

import { call } from "../api.js";
import { count, plural, short, words } from "../format.js";
import { warnings } from "../messages.js";
import { facts, folded, note, paragraph, strong, table } from "../view.js";

const PREVIEW_ROWS = 3;
const PREVIEW_COLUMNS = 16;

/** @param {Schema<"Dataset">} dataset */
export const extent = ({ rows, columns, first, last }) =>
  `${plural(rows, "row")}, ${plural(columns.length, "column")}, ${first ? `${first} to ${last}` : "no dates"}`;

/** @param {Schema<"Dataset">} dataset */
export async function describeDataset(dataset) {
  const offset = Math.max(0, dataset.rows - PREVIEW_ROWS);
  const query = { offset, limit: PREVIEW_ROWS };
  const latest = await call("get /v1/datasets/{id}/rows", { id: dataset.id, query });
  const read = dataset.detected;
  const skipped = read.skipped_lines.map(
    ({ first, last, reason }) =>
      `${first === last ? first : `${first}–${last}`} (${words(reason)})`,
  );
  const columns = latest.columns.slice(0, PREVIEW_COLUMNS);
  const rows = columns[0].values.map((_, at) => [
    latest.index?.[at] ?? count(offset + at + 1),
    ...columns.map(({ values }) => (values[at] === null ? "missing" : short(values[at]))),
  ]);
  /** @param {(string | null | undefined)[]} parts */
  const listed = (...parts) => parts.filter(Boolean).join(", ");
  return [
    paragraph(strong(dataset.name ?? "The dataset"), `: ${extent(dataset)}.`),
    warnings(dataset.warnings),
    folded(
      "How it was read",
      facts([
        ["Format", listed(read.format, read.encoding, read.delimiter, read.sheet)],
        ["Date column", listed(read.date_column, read.date_order, words(read.row_order ?? ""))],
        ["Decimal mark", read.decimal],
        ["Missing values", count(dataset.columns.reduce((total, it) => total + it.missing, 0))],
        ["Lines skipped", listed(...skipped)],
        ["Columns set aside", listed(...read.skipped_columns)],
      ]),
      table(
        "Latest rows",
        [latest.index ? "Date" : "Row", ...columns.map(({ name }) => `#${name}`)],
        rows,
      ),
      dataset.columns.length > PREVIEW_COLUMNS &&
        note(`The first ${PREVIEW_COLUMNS} columns are shown.`),
    ),
  ];
}
