// Building the page. Strings only ever become text nodes, never markup.

import { levelName, MEASURES, measureName } from "./format.js";

/** @param {Content} content
 * @returns {(Node | string)[]} */
export function nodes(content) {
  if (content instanceof Node) return [content];
  if (typeof content === "object") return content?.flatMap(nodes) ?? [];
  return content || content === 0 ? [String(content)] : [];
}

/** @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {Content[]} children
 * @returns {HTMLElementTagNameMap[Tag]} */
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...nodes(children));
  return node;
}

/** @type {(place: Element, ...content: Content[]) => void} */
export const show = (place, ...content) => place.replaceChildren(...nodes(content));

/** @typedef {(...content: Content[]) => HTMLElement} Wrap */
/** @type {(tag: keyof HTMLElementTagNameMap, className?: string) => Wrap} */
const wrap =
  (tag, className) =>
  (...content) =>
    element(tag, className ? { className } : {}, content);
export const block = wrap("div");
export const paragraph = wrap("p");
export const strong = wrap("strong");
export const small = wrap("small");
export const subheading = wrap("h3");
export const note = wrap("p", "note");
export const actions = wrap("div", "actions");
export const fields = wrap("div", "fields");

/** @type {(tone: "good" | "caution" | "bad" | "neutral", text: string) => HTMLElement} */
export const status = (tone, text) => element("span", { className: `status ${tone}` }, text);
/** @type {(href: string, text: Content) => HTMLAnchorElement} */
export const link = (href, text) => element("a", { href }, text);
/** @type {(summary: Content, ...content: Content[]) => HTMLDetailsElement} */
export const folded = (summary, ...content) =>
  element("details", {}, element("summary", {}, summary), content);
/** @type {(title: string, ...content: Content[]) => HTMLElement} */
export const card = (title, ...content) =>
  element("section", { className: "card", ariaLabel: title }, element("h2", {}, title), content);
/** @type {(title: Content, lead: Content, ...controls: Content[]) => HTMLElement} */
export const heading = (title, lead, ...controls) =>
  element(
    "div",
    { className: "heading" },
    block(element("h1", { tabIndex: -1 }, title), element("p", { className: "lead" }, lead)),
    actions(controls),
  );

/** A verdict or a traffic light, as the service's reports word it.
 * @param {string} id */
export function badge(id) {
  const template = document.getElementById(id);
  return template instanceof HTMLTemplateElement ? template.content.cloneNode(true) : id;
}

/** Leaves out the terms that have no value.
 * @param {[string, Content][]} pairs */
export const facts = (pairs) =>
  element(
    "dl",
    { className: "facts" },
    pairs.map(
      ([term, value]) =>
        nodes(value).length > 0 && block(element("dt", {}, term), element("dd", {}, value)),
    ),
  );

/** A heading that starts with # stands over numbers, and one that starts with ~ over bars.
 * @param {string} label
 * @param {string[]} headings
 * @param {Content[][]} rows */
export function table(label, headings, rows) {
  const classes = headings.map((text) => ({ "#": "number", "~": "bars" })[text[0]] ?? "");
  /** @type {(tag: "th" | "td", cells: Content[]) => HTMLElement} */
  const row = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((cell, at) => element(tag, { className: classes[at] }, cell)),
    );
  const head = row(
    "th",
    headings.map((text) => text.replace(/^[#~]/, "")),
  );
  return element(
    "div",
    { className: "table", tabIndex: 0, role: "region", ariaLabel: label },
    element(
      "table",
      {},
      element("thead", {}, head),
      element(
        "tbody",
        {},
        rows.map((cells) => row("td", cells)),
      ),
    ),
  );
}

/** VaR and ES with their intervals. `remark` may add a line to each.
 * @param {{level: number, var: Schema<"Estimate">, es: Schema<"Estimate">}} risk
 * @param {Unit} unit
 * @param {(measure: "var" | "es") => Content} [remark] */
export const tiles = (risk, { write }, remark) =>
  element(
    "div",
    { className: "tiles" },
    MEASURES.map((measure) =>
      element(
        "div",
        { className: "tile" },
        element("span", {}, `${measureName(measure)} at ${levelName(risk.level)}`),
        strong(write(risk[measure].value)),
        small(`95% interval ${write(risk[measure].lower)} to ${write(risk[measure].upper)}`),
        small(remark?.(measure)),
      ),
    ),
  );
