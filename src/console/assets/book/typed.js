// Holdings that are typed or pasted. They become a file, and are read like any other.

import { form, input, labelled, number, Rows, select } from "../controls.js";
import { element, fields, folded, note } from "../view.js";

/** @typedef {{name: string, size: number, unit: "units" | "exposure" | "sensitivity"}} Sized */

/** @param {Sized["unit"]} [chosen] */
export const unitSelect = (chosen) =>
  select(
    [
      ["units", "Units"],
      ["exposure", "Money"],
      ["sensitivity", "Money per unit change"],
    ],
    chosen,
  );

/** @param {import("../address.js").Visit} visit
 * @param {(file: File) => unknown} take */
export function typedHoldings(visit, take) {
  const pasted = element("textarea", {
    rows: 5,
    required: true,
    value: visit.state.typed ?? "",
    placeholder: "Ticker,Shares\nBANK,8000",
  });
  pasted.oninput = () => visit.set({ typed: pasted.value });
  const pasting = folded(
    "Or type or paste them",
    form(
      () => take(new File([`${pasted.value}\n`], "holdings.csv")),
      labelled("Holdings, with their headings", pasted),
      fields(element("button", {}, "Read them")),
    ),
  );
  pasting.open = Boolean(pasted.value);

  const rows = new Rows("position", (/** @type {Partial<Sized>} */ given) => {
    const name = input({ value: given.name ?? "", required: true, size: 16 });
    const [size, unit] = [number(given.size, { required: true }), unitSelect(given.unit)];
    return [
      [labelled("Name", name), labelled("Size; negative is short", size), labelled("In", unit)],
      () => ({ name: name.value, size: size.valueAsNumber, unit: unit.value }),
    ];
  }).reset(visit.json("entered", [{}]));
  rows.node.oninput = () => visit.set({ entered: JSON.stringify(rows.read()) });
  const read = () => {
    const positions = rows.read().map(({ name, size, unit }) => ({ name, [unit]: size }));
    take(new File([JSON.stringify({ positions })], "holdings.json"));
  };
  const entering = folded(
    "Or enter them one by one",
    note("Enter the whole book. Here a position can also be money, or a sensitivity to a yield."),
    form(read, rows.node, fields(element("button", {}, "Read the positions"))),
  );
  entering.open = Boolean(visit.state.entered);
  return {
    node: [pasting, entering],
    // The entered positions stay, since the next day's are mostly the same.
    clear() {
      pasted.value = "";
      visit.set({ typed: "" });
    },
  };
}
