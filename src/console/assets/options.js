// The API's query options, by the labels and choices that stand for them on the page.

/** @typedef {{label: string, choices?: Record<string, string>}} QueryOption */
/** @typedef {NonNullable<Query<"post /v1/datasets/{id}/rows">>} Options */

/** @satisfies {{[Name in keyof Options]: QueryOption}} */
export const READING = {
  date_order: {
    label: "Dates",
    choices: { dmy: "Day first", mdy: "Month first", ymd: "Year first" },
  },
  decimal: { label: "Decimal mark", choices: { point: "Point", comma: "Comma" } },
  delimiter: {
    label: "Separator",
    choices: { comma: "Comma", semicolon: "Semicolon", tab: "Tab", pipe: "Bar", space: "Space" },
  },
  encoding: { label: "Encoding" },
  sheet: { label: "Sheet" },
  path: { label: "Table in a zip or JSON" },
  date_column: { label: "Column of dates" },
};

/** @satisfies {{[Name in keyof Options]: QueryOption}} */
export const READING_PRICES = {
  ...READING,
  label_column: { label: "Column of series' names" },
  duplicates: {
    label: "Repeated dates",
    choices: { first: "Keep the first", last: "Keep the last" },
  },
  time_zone: { label: "Time zone" },
  missing: { label: "Missing-value codes" },
  ignore_columns: { label: "Columns to ignore" },
};

/** @satisfies {{[Name in keyof NonNullable<Query<"post /v1/books/{id}/holdings">>]: QueryOption}} */
export const READING_HOLDINGS = {
  name_column: { label: "Column of names" },
  units_column: { label: "Column of units" },
  ignore: { label: "Leave out" },
  ...READING,
};

/** @type {Map<string, QueryOption>} */
export const LABELS = new Map(Object.entries({ ...READING_PRICES, ...READING_HOLDINGS }));
