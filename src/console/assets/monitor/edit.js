// The form that changes a monitor.

import { refusal } from "../api.js";
import { button, checkbox, form, input, labelled, submit, ticked } from "../controls.js";
import { Step } from "../step.js";
import { card, fields } from "../view.js";
import { limitRows, monitorUnit } from "./limits.js";

/** Only what the user changed is sent, and it is refused if someone else has made a change.
 * @param {Schema<"Monitor">} monitor As it stood when the form was opened.
 * @param {(changed?: Schema<"Monitor">) => void} close
 * @param {() => void} reopen */
export function editCard(monitor, close, reopen) {
  const { id, request } = monitor;
  const headers = { "If-Match": monitor.etag };
  const name = input({ value: monitor.name ?? "", required: true });
  const limits = limitRows(request, monitorUnit(monitor)).reset(request.limits ?? []);
  const before = JSON.stringify(limits.read());
  const restart = checkbox();
  const step = new Step(
    (error) => refusal(error).code === "precondition_failed" && button("Open it again", reopen),
  );
  const save = () =>
    step.run(async ({ ask }) => {
      const body = {
        name: name.value === monitor.name ? undefined : name.value,
        limits: JSON.stringify(limits.read()) === before ? undefined : limits.read(),
        restart_test: restart.checked || undefined,
      };
      const isChanged = Object.values(body).some((value) => value !== undefined);
      close(
        isChanged
          ? await ask("patch /v1/monitors/{id}", { id, query: { wait: 2 }, body, headers })
          : undefined,
      );
      return undefined;
    });
  const isRejected = monitor.alerts.some(({ code }) => code === "model_rejected");
  return card(
    "Edit",
    form(
      save,
      fields(labelled("Name", name), isRejected && ticked("Restart the sequential test", restart)),
      limits.node,
      fields(
        submit("Save the changes"),
        button("Cancel", () => close()),
      ),
    ),
    step.node,
  );
}
