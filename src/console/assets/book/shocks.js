// The series of a book that can be shocked, and the keys that the service knows them by.

import { columnsOf, findDataset, seriesName } from "../data/datasets.js";
import { nameOf } from "./risk.js";

/** @typedef {import("./risk.js").Measured} Measured */

/** A series that can be shocked. A shock to a sensitivity's is a change, and to any other a return.
 * @typedef {object} Shockable
 * @property {string} key
 * @property {string} series
 * @property {string} [holder] The name of a position in it.
 * @property {string} column
 * @property {boolean} isHeld
 * @property {boolean} isOption
 * @property {boolean} isChange
 * @property {Schema<"Position">} [marker] An empty position that gives the key its meaning. */

/** A position goes by its own name, and any other series by its column. The service refuses a key
 * that could mean two series, such as "close", so those get a marker.
 * @param {Measured} book
 * @returns {Map<string, Shockable>} */
export function shockable({ home, positions }) {
  /** @param {{column?: string, dataset_id?: string}} it */
  const idOf = ({ column, dataset_id = home.id }) => `${dataset_id}:${column}`;
  const held = positions.filter((it) => it.column);
  const heldIds = new Set(held.map(idOf));
  /** @type {Schema<"Position">[]} */
  const all = [
    ...[
      ...positions.flatMap(({ fx }) => fx ?? []),
      ...positions.flatMap(({ option }) =>
        typeof option?.volatility === "object" ? option.volatility : [],
      ),
      ...columnsOf(home).map((column) => ({ column })),
    ].filter((it) => !heldIds.has(idOf(it))),
    ...held,
  ];
  const byColumn = Map.groupBy(all, (it) => it.column);
  return new Map(
    all.map((it) => {
      const { column = "", dataset_id = home.id, name: holder } = it;
      const isChange = typeof it.sensitivity === "number";
      const isVague = byColumn.get(nameOf(it))?.some((other) => idOf(other) !== idOf(it));
      const key = isVague ? idOf(it) : nameOf(it);
      const isPlain = dataset_id === home.id && seriesName(dataset_id, column) === column;
      const series = isPlain ? column : `${findDataset(dataset_id)?.name}: ${column}`;
      const size = isChange ? { sensitivity: 0 } : { exposure: 0 };
      const marker = isVague ? { name: key, column, dataset_id, ...size } : undefined;
      return [
        key,
        {
          key,
          series,
          column,
          holder: holder === column ? undefined : holder,
          isHeld: heldIds.has(idOf(it)),
          isOption: Boolean(it.option),
          isChange,
          marker,
        },
      ];
    }),
  );
}

/** A stored book cannot take markers, so with any its positions are sent themselves.
 * @type {(book: Measured, scenarios: Schema<"StressScenario">[]) => Schema<"StressRequest">} */
export function stressRequest(book, scenarios) {
  const series = shockable(book);
  const keys = new Set(
    scenarios.flatMap(({ shocks, grid }) => Object.keys({ ...shocks, ...grid })),
  );
  const markers = [...keys].flatMap((key) => series.get(key)?.marker ?? []);
  if (!markers.length) return { ...book.source, scenarios };
  const { as_of, window } = book.source;
  const positions = [...book.positions, ...markers];
  return { dataset_id: book.home.id, positions, as_of, window, scenarios };
}
