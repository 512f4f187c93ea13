// Buttons, fields and forms.

import { count } from "./format.js";
import { block, element, fields, show, table } from "./view.js";

/** @type {(text: string, onclick: () => unknown, className?: string) => HTMLButtonElement} */
export const button = (text, onclick, className = "") =>
  element("button", { type: "button", onclick: () => void onclick(), className }, text);
/** @param {string} text */
export const submit = (text) => element("button", { className: "primary" }, text);
/** @type {(text: Content, control: HTMLElement) => HTMLLabelElement} */
export const labelled = (text, control) => element("label", {}, element("span", {}, text), control);
/** @param {Partial<HTMLInputElement>} [properties] */
export const input = (properties = {}) => element("input", properties);
/** @type {(value?: number | null, more?: Partial<HTMLInputElement>) => HTMLInputElement} */
export const number = (value, more) =>
  input({ type: "number", step: "any", value: String(value ?? ""), ...more });
/** @type {(value: number, least: number) => HTMLInputElement} */
export const whole = (value, least) =>
  number(value, { step: "1", min: `${least}`, required: true });
/** @param {HTMLInputElement} field */
export const numberIn = (field) => (field.value ? field.valueAsNumber : undefined);
/** @type {(text: Content, box: HTMLInputElement) => HTMLLabelElement} */
export const ticked = (text, box) =>
  element("label", { className: "tick" }, box, element("span", {}, text));
/** @type {(checked?: boolean | null, value?: string) => HTMLInputElement} */
export const checkbox = (checked, value = "") =>
  input({ type: "checkbox", checked: Boolean(checked), value });

/** @type {(list: HTMLSelectElement, choices: readonly Choice[], chosen?: string | null) => void} */
export function fill(list, choices, chosen) {
  const pairs = choices.map((it) => (typeof it === "string" ? [it, it] : it));
  show(
    list,
    pairs.map(([value, text]) => new Option(text, value, false, value === chosen)),
  );
}

/** @template {string} const Value
 * @param {readonly Choice<Value>[]} choices
 * @param {string | null} [chosen] */
export function select(choices, chosen) {
  const list = /** @type {HTMLSelectElement & {value: Value}} */ (element("select", {}));
  fill(list, choices, chosen);
  return list;
}

/** @param {number} [chosen] */
export function levelSelect(chosen = 0.975) {
  const levels = [...new Set([0.95, 0.975, 0.99, chosen])];
  return select(
    levels.map((it) => [`${it}`, `${+(100 * it).toFixed(6)}%`]),
    `${chosen}`,
  );
}

/** @type {(action: () => unknown, ...content: Content[]) => HTMLFormElement} */
export function form(action, ...content) {
  const node = element("form", {}, content);
  node.onsubmit = (event) => {
    event.preventDefault();
    action();
  };
  return node;
}

/** What each long table would be with all its rows.
 * @type {WeakMap<Element, () => Element>} */
const wholeTables = new WeakMap();

/** A copy for a report, in which no table is cut short.
 * @param {HTMLElement} node */
export function wholeCopy(node) {
  const copy = /** @type {HTMLElement} */ (node.cloneNode(true));
  const places = copy.querySelectorAll("div");
  for (const [at, place] of node.querySelectorAll("div").entries()) {
    const whole = wholeTables.get(place);
    if (whole) show(places[at], whole());
  }
  return copy;
}

/** A table that shows its first rows, and more on request.
 * @template Item
 * @param {string} label
 * @param {string[]} headings
 * @param {Item[]} items
 * @param {(item: Item) => Content[]} row */
export function longTable(label, headings, items, row, first = 25) {
  const place = block();
  /** @param {number} most */
  const draw = (most) => {
    const shown = table(label, headings, items.slice(0, most).map(row));
    const more = () => draw(10 * most).focus({ preventScroll: true });
    const text = `Show more: these are ${count(most)} of ${count(items.length)}`;
    show(place, shown, items.length > most && button(text, more, "quiet"));
    return shown;
  };
  draw(first);
  wholeTables.set(place, () => table(label, headings, items.map(row)));
  return place;
}

/** A list of form rows that the user adds and removes.
 * @template Value */
export class Rows {
  /** @type {Map<Element, () => Value>} */
  #rows = new Map();
  #list = block();

  /** @param {string} noun
   * @param {(value: Partial<Value>) => [Content, () => Value]} make Gives a row's fields, and a
   * function that reads them. */
  constructor(noun, make) {
    this.noun = noun;
    this.make = make;
    const add = () => {
      this.add({}).querySelector("label")?.control?.focus();
      this.#changed();
    };
    this.adder = button(`+ Add ${noun}`, add, "quiet");
    this.node = block(this.#list, this.adder);
  }

  /** @param {Partial<Value>} value */
  add(value) {
    const [content, read] = this.make(value);
    const remove = () => {
      row.remove();
      this.#rows.delete(row);
      this.adder.focus();
      this.#changed();
    };
    const row = fields(content, button("Remove", remove));
    Object.assign(row, { className: "fields row", role: "group", ariaLabel: this.noun });
    this.#rows.set(row, read);
    return this.#list.appendChild(row);
  }

  /** @param {Partial<Value>[]} values */
  reset(values) {
    this.#rows.clear();
    show(this.#list);
    for (const value of values) this.add(value);
    return this;
  }

  read() {
    return [...this.#rows.values()].map((read) => read());
  }

  #changed() {
    this.#list.dispatchEvent(new Event("input", { bubbles: true }));
  }
}
