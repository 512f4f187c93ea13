// A stored book, as the page last read it.

import { call, readForEdit, refusal } from "../api.js";
import { button } from "../controls.js";
import { Step } from "../step.js";

export class StoredBook {
  /** Called after its settings or holdings have changed.
   * @type {(() => unknown)[]} */
  listeners = [];

  /** @param {Schema<"Book">} settings
   * @param {Record<string, string>} guard Refuses a change if someone else has made one. */
  constructor(settings, guard) {
    this.id = settings.id;
    this.settings = settings;
    this.guard = guard;
  }

  /** @param {string} id */
  static async open(id) {
    return new StoredBook(...(await readForEdit("get /v1/books/{id}", { id })));
  }

  async refresh() {
    [this.settings, this.guard] = await readForEdit("get /v1/books/{id}", { id: this.id });
    for (const listener of this.listeners) listener();
  }

  /** A step for an edit. If the edit is stale, the user can take up the book as it now stands.
   * @param {() => void} onLoaded */
  editStep(onLoaded) {
    const load = () => step.run(async () => void (await this.refresh().then(onLoaded)));
    /** @type {Step} */
    const step = new Step(
      (error) => refusal(error).code === "precondition_failed" && button("Open it again", load),
    );
    return step;
  }

  /** The holdings in force on a date, or the latest.
   * @param {string} [date]
   * @param {number} [revision] */
  holdings(date, revision) {
    return call("get /v1/books/{id}/holdings", { id: this.id, query: { date, revision } });
  }
}
