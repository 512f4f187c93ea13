// One action of a page, with its places for the result and the matching curl commands.

import { call, curl } from "./api.js";
import { button } from "./controls.js";
import { failure, waiting } from "./messages.js";
import { actions, block, element, folded, paragraph, show } from "./view.js";

/** What a step's work may do. `ask` is `call`, and lists the command too.
 * @typedef {object} Turn
 * @property {typeof call} ask
 * @property {(command: string) => Text} list Gives the line, which can be kept up to date.
 * @property {() => boolean} isCurrent */

export class Step {
  #turn = 0;
  #isRunning = false;
  #listing = element("pre", { tabIndex: 0 });
  #commands = folded("The same with curl", this.#listing);
  result = element("div", { className: "result", ariaLive: "polite" });
  node = block(this.result, this.#commands);

  /** @param {(error: unknown) => Content} [remedy] Controls to offer under an error. */
  constructor(remedy) {
    this.remedy = remedy;
    this.clear();
  }

  // Whatever is still under way is no longer shown, so old numbers never sit under new settings.
  clear() {
    show(this.result);
    show(this.#listing);
    this.#commands.hidden = true;
    this.#isRunning = false;
    this.#turn += 1;
    return this;
  }

  /** Shows what `work` returns, or its error, and says whether a result is now shown. A second
   * press does nothing until the first has ended or the step is cleared.
   * @param {(turn: Turn) => Promise<Content>} work
   * @returns {Promise<boolean>} */
  async run(work) {
    if (this.#isRunning) return false;
    const turn = this.clear().#turn;
    const isCurrent = () => turn === this.#turn;
    /** @type {Turn["list"]} */
    const list = (command) => {
      const line = new Text(`${command}\n`);
      if (!isCurrent()) return line;
      this.#commands.hidden = false;
      return this.#listing.appendChild(line);
    };
    /** @type {typeof call} */
    const ask = (route, options) => {
      list(curl(route, options));
      return call(route, options);
    };
    this.#isRunning = true;
    show(this.result, waiting());
    const outcome = await work({ ask, list, isCurrent }).then(
      (content) => ({ content, isDone: true }),
      (error) => ({
        content: [failure(error), this.remedy?.(error)],
        isDone: false,
      }),
    );
    if (!isCurrent()) return false;
    this.#isRunning = false;
    show(this.result, outcome.content);
    return outcome.isDone;
  }

  /** Asks before it runs `work`.
   * @param {Content} question
   * @param {string} verb
   * @param {(turn: Turn) => Promise<Content>} work */
  confirm(question, verb, work) {
    const opener = document.activeElement;
    const cancel = button("Cancel", () => {
      this.clear();
      if (opener instanceof HTMLElement) opener.focus();
    });
    show(
      this.clear().result,
      paragraph(question),
      actions(
        button(verb, () => this.run(work), "primary"),
        cancel,
      ),
    );
    cancel.focus();
  }
}
