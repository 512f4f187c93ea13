// Reads positions from a pasted table or from the API's JSON.

/** @type {Record<string, string>} */
const SYNONYMS = { ticker: "column", symbol: "column", quantity: "units", shares: "units" };
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

// A comma may mark thousands or decimals, and a wrong guess would be a thousandfold error.
/** @type {(text: string, place: string) => number} */
function number(text, place) {
  if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text);
  throw new Error(
    `${place}: \`${text}\` is not a plain number. Use a decimal point, and no marks for thousands.`,
  );
}

/** @param {string} cell */
const text = (cell) => cell;
/** @param {string} column */
const series = (column) => ({ column });
/** @type {Record<string, (cell: string, place: string) => unknown>} */
const READERS = {
  column: text,
  name: text,
  group: text,
  dataset_id: text,
  fx: series,
  proxy: series,
  units: number,
  exposure: number,
  sensitivity: number,
  multiplier: number,
};

/** @type {(line: string, delimiter: string, place: string) => string[]} */
function cells(line, delimiter, place) {
  const cell = new RegExp(
    ` *(?:"((?:[^"]|"")*)" *|(?![ "])([^${delimiter}]*))(${delimiter}|$)`,
    "y",
  );
  const found = [];
  for (;;) {
    const match = cell.exec(line);
    if (!match) throw new Error(`${place} has a stray quotation mark.`);
    found.push(match[1]?.replaceAll('""', '"') ?? match[2].trim());
    if (!match[3]) return found;
  }
}

/** @param {string} source */
function fromTable(source) {
  const lines = source
    .split(/\r\n?|\n/)
    .map((line, at) => [line, `Line ${at + 1}`])
    .filter(([line]) => /[^\s,;]/.test(line));
  if (lines.length < 2)
    throw new Error(
      "Give a line of headings, such as `column,units`, and then a line for each position.",
    );
  const [[header, first], ...body] = lines;
  const delimiter = ["\t", ";"].find((mark) => header.includes(mark)) ?? ",";
  const names = cells(header, delimiter, first).map((heading, at, all) => {
    const name = heading.toLowerCase();
    if (Object.hasOwn(SYNONYMS, name)) return SYNONYMS[name];
    if (Object.hasOwn(READERS, name)) return name;
    throw new Error(
      `${first}: heading ${at + 1} of ${all.length}, \`${heading}\`, is not one of ${Object.keys(READERS).join(", ")}.`,
    );
  });
  const repeated = names.find((name, at) => names.indexOf(name) < at);
  if (repeated) throw new Error(`${first} has two headings for \`${repeated}\`.`);
  return body.map(([line, place]) => {
    const row = cells(line, delimiter, place);
    // A short line is refused too: with `8,000` in it, it could pass for a whole one.
    if (row.length !== names.length)
      throw new Error(`${place} has ${row.length} cells, and there are ${names.length} headings.`);
    return Object.fromEntries(
      row.flatMap((cell, at) => (cell ? [[names[at], READERS[names[at]](cell, place)]] : [])),
    );
  });
}

/** @type {(source: string) => Schema<"Position">[]} */
export function readPositions(source) {
  if (!/^\s*[[{]/.test(source))
    return /** @type {Schema<"Position">[]} */ (fromTable(source.replace(/^\uFEFF/, "")));
  try {
    const value = JSON.parse(source);
    return value.positions ?? value;
  } catch (error) {
    throw new Error(`The positions are not valid JSON: ${error}`);
  }
}
