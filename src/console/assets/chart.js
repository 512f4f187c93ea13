// Small SVG charts. Across, every position is a percentage, so they fit any width unchanged.

import { written } from "./format.js";
import { element, nodes } from "./view.js";

/** A "band" is an outline, and "spikes" rise from zero.
 * @typedef {object} Layer
 * @property {"line" | "band" | "spikes" | "dots"} mark
 * @property {string} ink
 * @property {number[][]} points
 * @property {string} [label] */

/** @param {string} tag
 * @param {Record<string, string | number | boolean>} attributes
 * @param {Content[]} children */
function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, `${value}`);
  node.append(...nodes(children));
  return node;
}

/** Maps the span of `values` to 0..100.
 * @param {number[]} values */
function scale(values) {
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const place = (/** @type {number} */ value) => (100 * (value - least)) / (most - least || 1);
  return Object.assign(place, { least, most });
}

/** @param {number} value */
const pc = (value) => `${value.toFixed(2)}%`;

/** Up to four round values.
 * @param {{least: number, most: number}} span */
function ticks({ least, most }) {
  if (least === most) return [least];
  const power = 10 ** Math.floor(Math.log10((most - least) / 4));
  const step =
    [1, 2, 5, 10].map((times) => times * power).find((size) => (most - least) / size < 4) ??
    20 * power;
  const start = Math.ceil(least / step);
  return Array.from(
    { length: Math.floor(most / step) - start + 1 },
    (_, at) => (start + at) * step,
  );
}

/** Gives a function that draws a bar, on the scale of all `values`.
 * @param {number[]} values
 * @returns {(to: number, from?: number, ink?: string) => Element} */
export function bars(values) {
  const x = scale([0, ...values]);
  return (to, from = 0, ink = to < from ? "green" : "navy") =>
    shape(
      "svg",
      { class: "strip", "aria-hidden": true },
      shape("rect", {
        class: ink,
        x: pc(x(Math.min(from, to))),
        width: pc(Math.abs(x(to) - x(from))),
        y: "15%",
        height: "70%",
      }),
      shape("line", { x1: pc(x(0)), x2: pc(x(0)), y2: "100%" }),
    );
}

/** How much of a limit is used.
 * @type {(used: number, ink: string) => Element} */
export const meter = (used, ink) =>
  shape(
    "svg",
    { class: "meter", "aria-hidden": true },
    shape("rect", { width: "100%", height: "100%" }),
    shape("rect", { class: ink, width: pc(100 * Math.max(0, Math.min(1, used))), height: "100%" }),
  );

/** `ends` label the x axis.
 * @param {{title: string, layers: Layer[], ends: (string | undefined)[], unit: Unit}} chart */
export function plot({ title, layers, ends, unit }) {
  const all = layers.flatMap(({ points }) => points);
  const [x, up] = [scale(all.map(([x]) => x)), scale([0, ...all.map(([, y]) => y)])];
  const y = (/** @type {number} */ value) => 100 - up(value);
  const at = (/** @type {number[]} */ [across, value]) =>
    `${x(across).toFixed(2)},${y(value).toFixed(2)}`;
  /** @param {Layer} layer */
  const draw = ({ mark, ink, points }) => {
    const spikes = () => points.map((point) => `M${at([point[0], 0])}L${at(point)}`).join("");
    const d = mark === "spikes" ? spikes() : `M${points.map(at).join("L")}`;
    return mark !== "dots" && points.length > 0 && shape("path", { class: `${mark} ${ink}`, d });
  };
  const tickText = (/** @type {number} */ value) =>
    written(unit.scale * value, { notation: "compact", maximumSignificantDigits: 3 }) + unit.sign;
  return element(
    "figure",
    {},
    element(
      "ul",
      { className: "legend" },
      layers.map(
        ({ label, mark, ink }) => label && element("li", { className: `${mark} ${ink}` }, label),
      ),
    ),
    shape(
      "svg",
      { class: "plot", role: "img", "aria-label": title },
      ticks(up).map((value) => [
        shape("line", { x2: "100%", y1: pc(y(value)), y2: pc(y(value)) }),
        shape("text", { x: -6, y: pc(y(value)), dy: 4, "text-anchor": "end" }, tickText(value)),
      ]),
      shape("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none" }, layers.map(draw)),
      layers
        .filter(({ mark }) => mark === "dots")
        .map(({ ink, points }) =>
          points.map(([across, value]) =>
            shape("circle", { class: ink, cx: pc(x(across)), cy: pc(y(value)), r: 3 }),
          ),
        ),
      shape("text", { y: "100%", dy: 16 }, ends[0]),
      shape("text", { x: "100%", y: "100%", dy: 16, "text-anchor": "end" }, ends[1]),
    ),
  );
}
