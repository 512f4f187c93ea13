// A chosen file, with the options that say how to read it.

import { button, form, input, labelled, select, submit } from "../controls.js";
import { actions, block, element, fields, folded } from "../view.js";

class StalePreview extends Error {
  message = "Someone else has changed what is stored since this preview, so nothing was saved.";
}

/** Compares a preview with a fresh one, so that no value is replaced unseen.
 * @type {(shown: unknown, fresh: unknown) => void} */
export function assertUnchanged(shown, fresh) {
  if (JSON.stringify(shown) !== JSON.stringify(fresh)) throw new StalePreview();
}

export class FileField {
  /** @type {File | undefined} */
  file;
  #name = element("span", { className: "note" });
  #controls;
  #form;
  #options;

  /** @param {string} label
   * @param {Record<string, import("../options.js").QueryOption>} options
   * @param {(file: File) => unknown} read Called for a new file, and for new options.
   * @param {() => void} [onNew] Resets whatever else belongs to one file. */
  constructor(label, options, read, onNew) {
    this.read = read;
    this.onNew = onNew;
    const picker = input({ type: "file" });
    picker.onchange = async () => {
      if (picker.files?.[0]) await this.take(picker.files[0]);
      // The same file can then be chosen again after an edit.
      picker.value = "";
    };
    this.#controls = Object.entries(options).map(([name, { label, choices }]) => ({
      name,
      label,
      control: choices ? select([["", "Detect"], ...Object.entries(choices)]) : input({ size: 12 }),
    }));
    const labels = this.#controls.map(({ label, control }) => labelled(label, control));
    this.#form = form(() => this.reread(), fields(labels, submit("Read again")));
    this.#options = Object.assign(folded("Reading options", this.#form), { hidden: true });
    const chooser = element(
      "label",
      { className: "file" },
      element("span", {}, label),
      picker,
      this.#name,
    );
    this.node = block(fields(chooser), this.#options);
  }

  /** Options belong to one file, so they start afresh. The bytes are copied, so that what is
   * stored is what was shown even if the file changes on disk.
   * @param {File} chosen */
  async take(chosen) {
    this.file = new File([await chosen.arrayBuffer()], chosen.name);
    this.#name.textContent = chosen.name;
    this.#form.reset();
    this.onNew?.();
    Object.assign(this.#options, { hidden: false, open: false });
    this.reread();
  }

  reread() {
    if (this.file) this.read(this.file);
  }

  /** @returns {Record<string, string>} */
  get query() {
    return Object.fromEntries(this.#controls.map(({ name, control }) => [name, control.value]));
  }

  /** Sets an option where the user can see it and undo it.
   * @param {string} name
   * @param {string} value */
  readWith(name, value) {
    for (const it of this.#controls) if (it.name === name) it.control.value = value;
    this.#options.open = true;
    this.reread();
  }

  offerReread() {
    return actions(button("Read the file again", () => this.reread()));
  }

  /** Unfolds the options if a refusal names one.
   * @param {unknown} error */
  remedy(error) {
    if (error instanceof StalePreview) return this.offerReread();
    const isNamed = this.#controls.some(({ name }) =>
      new RegExp(`\\b${name}[=\`]`).test(`${error}`),
    );
    this.#options.open ||= isNamed;
    return undefined;
  }
}
