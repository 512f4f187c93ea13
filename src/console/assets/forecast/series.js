// The series whose risk is measured, with a transform, a high and a low proposed for it.

import { input, labelled, levelSelect, select, whole } from "../controls.js";
import { columnsOf, likelyBound, likelyPrices, likelyTransform } from "../data/datasets.js";
import { failure } from "../messages.js";
import { element, fields, note, show } from "../view.js";
import { peerFields } from "./peers.js";

/** @typedef {import("../address.js").Visit} Visit */

const REASONS = {
  none: "does not look like prices, so its values are used as they are",
  simple_return: "looks like prices, so simple returns are proposed",
  log_return: "looks like prices, so log returns are proposed",
  difference: "looks like levels that reach zero, so differences are proposed",
};

/** A select of transforms that can propose one for a column.
 * @param {Schema<"Transform"> | ""} [chosen] */
export function transformField(chosen = "") {
  const list = select(
    [
      ["", "Choose…"],
      ["simple_return", "Simple return"],
      ["log_return", "Log return"],
      ["difference", "Difference"],
      ["none", "As it is"],
    ],
    chosen,
  );
  const remark = element("div", { ariaLive: "polite" });
  /** @type {Promise<void> | undefined} */
  let pending;
  list.addEventListener("input", () => {
    pending = undefined;
    show(remark);
  });
  return {
    list,
    remark,
    /** Nothing is assumed until the service has judged the column.
     * @type {(id: string, column: string, done: (it: Schema<"Transform">) => Content) => void} */
    propose(id, column, done) {
      list.value = "";
      show(remark);
      /** @type {Promise<void>} */
      const mine = likelyTransform(id, column).then(
        (transform) => {
          if (pending !== mine) return;
          list.value = transform;
          show(remark, done(transform));
        },
        (error) => void (pending === mine && show(remark, failure(error))),
      );
      pending = mine;
    },
    async settled() {
      await pending;
      if (!list.value) throw new Error("Choose a “Transform”: none could be proposed.");
      return list.value;
    },
  };
}

/** @param {Visit} visit
 * @param {Schema<"Dataset">} dataset */
export function seriesFields(visit, dataset) {
  const names = columnsOf(dataset);
  const column = visit.bind("column", select(names, likelyPrices(names)));
  const transform = transformField();
  visit.bind("transform", transform.list);
  const tail = visit.bind(
    "tail",
    select([
      ["lower", "Long"],
      ["upper", "Short"],
    ]),
  );
  const level = visit.bind("level", levelSelect(Number(visit.state.level ?? 0.975)));
  const horizon = visit.bind("horizon", whole(1, 1));
  const [high, low] = ["high", "low"].map((end) =>
    visit.bind(end, select([["", "None"], ...names])),
  );

  const [from, to] = ["from", "to"].map((end) => visit.bind(end, input({ type: "date" })));
  const period = visit.bind(
    "period",
    select([
      ["", "Each row"],
      ["week", "A week"],
      ["month", "A month"],
    ]),
  );

  const peers = peerFields(visit, dataset);
  let proposing = Promise.resolve();

  function propose() {
    peers.propose();
    const bounds = ["high", "low"].map((end) => likelyBound(names, column.value, end) ?? "");
    [high.value, low.value] = bounds.every(Boolean) ? bounds : ["", ""];
    visit.set({ column: column.value, high: high.value, low: low.value, transform: "" });
    transform.propose(dataset.id, column.value, (proposed) => {
      visit.set({ transform: proposed });
      if (proposed === "simple_return") proposing = peers.propose(column.value);
      return note(`${column.value} ${REASONS[proposed]}.`);
    });
  }
  column.addEventListener("input", propose);
  if (!transform.list.value) propose();

  return {
    column,
    remark: transform.remark,
    main: [
      labelled("Column", column),
      labelled("Transform", transform.list),
      labelled("Position", tail),
      labelled("Level", level),
      labelled("Horizon, in rows", horizon),
    ],
    span:
      dataset.first &&
      fields(
        labelled("First date", from),
        labelled("As of, if not the latest", to),
        labelled("Period", period),
      ),
    range: fields(
      labelled("High", high),
      labelled("Low", low),
      note("Optional. They must be on the same scale as the column."),
    ),
    peers,
    hasRange: () => Boolean(high.value || low.value),
    /** With those of its companions that one of the kinds can use.
     * @param {Schema<"ModelKind">[]} kinds */
    async read(kinds) {
      const chosen = await transform.settled();
      await proposing;
      const withPeers = kinds.some((it) => it.uses_peers) && peers.read().length > 0;
      const range = kinds.some((it) => it.uses_range)
        ? { high: high.value || undefined, low: low.value || undefined }
        : {};
      return {
        dataset_id: dataset.id,
        target: {
          column: column.value,
          transform: chosen,
          resample: period.value || undefined,
          ...range,
          peers: withPeers ? peers.read() : undefined,
        },
        from: from.value || undefined,
        to: to.value || undefined,
        tail: tail.value,
        levels: [Number(level.value)],
        horizon: horizon.valueAsNumber,
      };
    },
  };
}
