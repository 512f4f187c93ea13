// The address holds what a page shows, as in #forecast?dataset=…&column=BANK.

import { queryString } from "./api.js";

/** @typedef {Record<string, string | number | null | undefined>} State */

/** @type {(page: string, state?: State) => string} */
export const href = (page, state = {}) => `#${page}${queryString(state)}`;

export const redraw = () => void dispatchEvent(new Event("redraw"));

/** @type {File | undefined} */
let carried;

/** Opens a page, which can take `file` as if it had been dropped there.
 * @type {(page: string, state?: State, file?: File) => void} */
export function go(page, state, file) {
  carried = file;
  if (location.hash !== href(page, state)) history.pushState(null, "", href(page, state));
  redraw();
}

/** One showing of a page. Once the user has left, it no longer changes the address. */
export class Visit {
  /** Takes a file that is dropped anywhere on the page, but for a place of its own.
   * @type {((file: File) => void) | undefined} */
  onDrop;
  file = carried;

  /** @param {string} page
   * @param {string} query
   * @param {AbortSignal} signal */
  constructor(page, query, signal) {
    carried = undefined;
    this.page = page;
    this.signal = signal;
    /** @type {Record<string, string | undefined>} */
    this.state = Object.fromEntries(new URLSearchParams(query));
  }

  /** @param {State} changes */
  set(changes) {
    for (const [name, value] of Object.entries(changes))
      this.state[name] = value?.toString() || undefined;
    if (this.signal.aborted) return;
    history.replaceState(null, "", href(this.page, this.state));
    sessionStorage.setItem(`tailrisk-${this.page}`, location.hash);
  }

  /** Replaces the whole state. The browser's Back returns to the old one.
   * @param {State} state */
  startAfresh(state) {
    if (!this.signal.aborted) history.pushState(null, "", location.href);
    this.state = {};
    this.set(state);
  }

  /** A value that was kept as JSON, or `fallback` if there is none.
   * @template Value
   * @param {string} name
   * @param {Value} fallback
   * @returns {Value} */
  json(name, fallback) {
    try {
      return JSON.parse(this.state[name] ?? JSON.stringify(fallback));
    } catch {
      throw new Error(`The address is damaged at \`${name}\`. It may have been cut short.`);
    }
  }

  /** Fills a control from the address, and keeps its changes there.
   * @template {HTMLInputElement | HTMLSelectElement} Control
   * @param {string} name
   * @param {Control} control
   * @returns {Control} */
  bind(name, control) {
    control.id = name;
    control.value = this.state[name] ?? control.value;
    control.addEventListener("input", () => this.set({ [name]: control.value }));
    return control;
  }
}

/** Where the user last was on a page, in this tab.
 * @param {string} page */
export const lastAddress = (page) => sessionStorage.getItem(`tailrisk-${page}`) ?? href(page);
