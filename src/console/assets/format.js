// Numbers and codes as people read them.

/** @typedef {(value: number) => string} Write */

/** @param {number} value
 * @param {Intl.NumberFormatOptions} options */
export const written = (value, options) =>
  value.toLocaleString("en", { signDisplay: "negative", ...options }).replace("-", "−");

/** @type {Write} */
export const count = (value) => written(value, { maximumFractionDigits: 0 });
/** @type {(value: number, wanted: number) => string} */
export const digits = (value, wanted) =>
  written(value, { minimumSignificantDigits: wanted, maximumSignificantDigits: wanted });
/** @type {(value: number, most?: number) => string} */
export const short = (value, most = 7) => written(value, { maximumSignificantDigits: most });
/** @type {Write} */
export const percent = (fraction) => `${digits(100 * fraction, 3)}%`;
/** @type {Write} */
export const share = (fraction) => (Number.isFinite(fraction) ? `${count(100 * fraction)}%` : "–");
/** @type {(write: Write, value: number) => string} */
export const signed = (write, value) => (value > 0 ? "+" : "") + write(value);
/** @type {(write: Write, value?: number | null) => string} */
export const optional = (write, value) => (typeof value === "number" ? write(value) : "–");
/** @type {Write} */
export const levelName = (level) => `${short(100 * level, 8)}%`;
/** @param {string} code */
export const words = (code) => code.replace(/[_.]/g, " ");
/** @type {(number: number, noun: string) => string} */
export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
/** @param {string} instant */
export const time = (instant) => `${instant.slice(0, 16).replace("T", " ")} UTC`;
/** @param {string} measure */
export const measureName = (measure) => (measure === "var" ? "VaR" : "ES");
export const MEASURES = /** @type {const} */ (["var", "es"]);

/** Money, or a series' own units.
 * @type {Write} */
export const amount = (value) =>
  Math.abs(value) >= 1000 || value === 0 ? count(value) : digits(value, 4);

/** For a narrow place: 2.822M.
 * @type {(write: Write) => Write} */
export const compact = (write) => (value) =>
  Math.abs(value) < 1e6
    ? write(value)
    : written(value, { notation: "compact", maximumSignificantDigits: 4 });

/** @type {Unit} */
export const PERCENT = { scale: 100, sign: "%", write: percent };
/** @type {Unit} */
export const AMOUNT = { scale: 1, sign: "", write: amount };

/** @type {Unit} */
export const MULTIPLE = { scale: 1, sign: "×", write: (value) => `${digits(value, 3)}×` };

/** Returns are shown in percent.
 * @param {{transform?: string | null}} series */
export const unitOf = ({ transform }) => (transform?.endsWith("_return") ? PERCENT : AMOUNT);

/** The unit that a reply names. Before there is one, the series' transform tells.
 * @type {(name?: string, series?: {transform?: string}) => Unit} */
export const unitNamed = (name, series = {}) =>
  !name ? unitOf(series) : name === "fraction" || name === "log_return" ? PERCENT : AMOUNT;

/** Drops the binary noise of scaling, so that 4.1% is sent as 0.041.
 * @type {(value: number, kept?: number) => number} */
export const tidy = (value, kept = 12) => Number(value.toPrecision(kept));

/** @param {number[]} values */
export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Whether every word of a search is in the text, in any case.
 * @type {(text: string, search: string) => boolean} */
export const matches = (text, search) =>
  search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => text.toLowerCase().includes(word));
