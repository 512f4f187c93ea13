// The form that takes, changes or forgets the API key.

import { redraw } from "./address.js";
import { key } from "./api.js";
import { button, form, input, labelled, submit } from "./controls.js";
import { element, fields } from "./view.js";

// What mail and word processors put around a pasted key, or hide in it.
const CLUTTER = /^[\s"'‘’“”„«»\p{Cf}]+|[\s"'‘’“”„«»\p{Cf}]+$|\p{Cf}/gu;

const prompt = element("p", { role: "status" });
const field = input({ type: "password", autocomplete: "off", required: true });
const forget = button("Forget the key", () => use(""));

/** @param {string} text */
function ask(text) {
  prompt.textContent = text;
  forget.hidden = !key.get();
  keyForm.hidden = false;
  field.focus();
}

function close() {
  keyForm.reset();
  keyForm.hidden = true;
}

/** @param {string} pasted */
function use(pasted) {
  const value = pasted.replace(CLUTTER, "");
  const odd = value.match(/[^ -~]/u);
  close();
  if (odd) return ask(`That key holds “${odd[0]}”, which no key has. Copy it again.`);
  key.set(value);
  keyButton.hidden = !value;
  redraw();
}

export const keyForm = form(
  () => use(field.value),
  prompt,
  fields(labelled("API key", field), submit("Use this key"), forget, button("Close", close)),
);
Object.assign(keyForm, { className: "card", ariaLabel: "Key", hidden: true });

export const keyButton = button("Key", () => ask("A key is kept in this tab only."), "quiet");
keyButton.hidden = !key.get();

addEventListener("key-needed", () => {
  keyButton.hidden = false;
  if (!keyForm.hidden) return;
  ask(
    key.get()
      ? "The service does not know that key. Enter another."
      : "This service needs an API key. It is kept in this tab only.",
  );
});
