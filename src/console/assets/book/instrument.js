// The fields that say what a holding's name stands for.

import { checkbox, input, labelled, number, numberIn, select, ticked } from "../controls.js";
import { seriesSelects } from "../data/datasets.js";
import { tidy } from "../format.js";
import { fields, folded, note } from "../view.js";

/** @typedef {Schema<"Position">} Instrument */

/** @param {number} [fraction] */
const inPercent = (fraction) => number(fraction ? tidy(100 * fraction) : null);
/** @param {HTMLInputElement} field */
const fractionIn = (field) => (field.value ? tidy(field.valueAsNumber / 100) : undefined);

/** @param {Schema<"OptionTerms"> | undefined} given
 * @param {string} home
 * @returns {[Content, () => Schema<"OptionTerms"> | undefined]} */
function optionFields(given, home) {
  const followed = typeof given?.volatility === "object" ? given.volatility : undefined;
  const right = select(
    [
      ["", "No option"],
      ["call", "Call"],
      ["put", "Put"],
    ],
    given?.right,
  );
  const strike = number(given?.strike);
  const expiry = input({ type: "date", value: given?.expiry ?? "" });
  const [rate, dividends] = [inPercent(given?.rate), inPercent(given?.yield)];
  const level = inPercent(
    typeof given?.volatility === "number" ? given.volatility : followed?.value,
  );
  const index = seriesSelects(followed?.dataset_id ?? home, followed?.column ?? "");
  const scale = number(followed ? (followed.multiplier ?? 1) : 0.01);
  index.column.required = false;
  const terms = fields(
    labelled("Strike", strike),
    labelled("Expiry", expiry),
    labelled("Interest, in %", rate),
    labelled("Yield, in %", dividends),
    labelled("Volatility, in %", level),
    labelled("Volatility's dataset", index.dataset),
    labelled("Volatility's column", index.column),
    labelled("Times; 0.01 for VIX", scale),
  );
  right.oninput = () => {
    terms.hidden = !right.value;
    strike.required = expiry.required = Boolean(right.value);
  };
  right.dispatchEvent(new Event("input"));
  const read = () => {
    const value = fractionIn(level);
    const moving = {
      column: index.column.value,
      dataset_id: index.dataset.value,
      multiplier: numberIn(scale),
      value,
    };
    return right.value
      ? {
          right: right.value,
          strike: strike.valueAsNumber,
          expiry: expiry.value,
          rate: fractionIn(rate),
          yield: fractionIn(dividends),
          volatility: moving.column ? moving : value,
        }
      : undefined;
  };
  return [[fields(labelled("Option", right)), terms], read];
}

/** Terms that have no field here stay as they are. Without a column, it reads as nothing.
 * @param {Partial<Instrument>} given
 * @param {string} home
 * @param {boolean} isUnknown Whether a holdings file has the name, and no prices were found.
 * @returns {[Content, () => Instrument | undefined]} */
export function instrumentFields(given, home, isUnknown) {
  const name = input({
    value: given.name ?? given.column ?? "",
    required: true,
    readOnly: isUnknown,
    size: 16,
  });
  const { dataset, column } = seriesSelects(
    given.dataset_id ?? home,
    isUnknown ? "" : (given.column ?? given.name ?? ""),
  );
  column.required = !isUnknown;
  const currency = input({ value: given.currency ?? "", size: 6, placeholder: "Book's" });
  const multiplier = number(given.multiplier, { placeholder: "1" });
  const paths = [given.group ?? []].flat().join(", ");
  const group = input({ value: paths, size: 12 });
  const future = checkbox(given.future);
  const [option, readOption] = optionFields(given.option, home);
  const more = folded(
    "Contract terms",
    fields(labelled("Multiplier", multiplier), ticked("A future", future)),
    option,
  );
  const proxy = seriesSelects(given.proxy?.dataset_id ?? home, given.proxy?.column ?? "");
  proxy.column.required = false;
  const standIn = folded(
    "Proxy",
    note("A proxy's moves stand in on the dates that this has no prices for."),
    fields(labelled("Proxy's dataset", proxy.dataset), labelled("Proxy's column", proxy.column)),
  );
  standIn.open = Boolean(given.proxy);
  more.open = Boolean(given.multiplier || given.future || given.option);
  return [
    [
      fields(
        labelled("Name", name),
        labelled("Dataset", dataset),
        labelled("Column", column),
        labelled("Currency", currency),
        labelled("Group", group),
      ),
      more,
      standIn,
    ],
    () =>
      column.value
        ? {
            ...given,
            name: name.value,
            column: column.value,
            dataset_id: dataset.value === home ? undefined : dataset.value,
            currency: currency.value.trim().toUpperCase() || undefined,
            multiplier: numberIn(multiplier),
            group: group.value === paths ? given.group : group.value || undefined,
            future: future.checked || undefined,
            option: readOption(),
            proxy: proxy.column.value
              ? { column: proxy.column.value, dataset_id: proxy.dataset.value }
              : undefined,
          }
        : undefined,
  ];
}
