// One monitor's page.

import { go } from "../address.js";
import { call } from "../api.js";
import { button } from "../controls.js";
import { keepLive } from "../desk/live.js";
import { warnings } from "../messages.js";
import { reportLinks } from "../report.js";
import { Step } from "../step.js";
import { block, card, element, heading, show } from "../view.js";
import { editCard } from "./edit.js";
import { limitsOf, limitsTable, monitorUnit } from "./limits.js";
import { alertLine, gauges, subtitle } from "./summary.js";

/** @param {import("../address.js").Visit} visit */
export async function monitorPage(visit) {
  const { id = "" } = visit.state;
  const read = (signal = visit.signal) => call("get /v1/monitors/{id}", { id, signal });
  let monitor = await read();
  const [title, lead] = [element("span", {}), element("span", {})];
  const [editor, figures, deletion] = [block(), block(), new Step()];

  function draw() {
    show(title, monitor.name ?? "Unnamed");
    show(lead, subtitle(monitor));
    show(
      figures,
      element(
        "section",
        { className: "card monitor", ariaLabel: "Now" },
        gauges(monitor),
        monitor.alerts.map((it) => alertLine(it, monitorUnit(monitor))),
        warnings(monitor.warnings, monitor.alerts),
      ),
      limitsOf(monitor).length > 0 && card("Limits", limitsTable(monitor)),
    );
  }

  /** @param {Schema<"Monitor">} [latest] */
  function update(latest = monitor) {
    const isNew = JSON.stringify(latest) !== JSON.stringify(monitor);
    monitor = latest;
    if (isNew) draw();
    return monitor.status === "updating";
  }

  const edit = button("Edit", () => {
    show(
      editor,
      editCard(monitor, (changed) => {
        show(editor);
        update(changed);
        edit.focus();
      }),
    );
    editor.querySelector("input")?.focus();
  });
  const remove = () =>
    deletion.confirm(
      "Its record of forecasts goes with it.",
      "Delete for good",
      async ({ ask }) => {
        await ask("delete /v1/monitors/{id}", { id });
        return void go("desk");
      },
    );
  const { light, trouble } = keepLive(visit.signal, (signal) => read(signal).then(update), id);
  const links = reportLinks(
    "get /v1/monitors/{id}/report",
    { id },
    `Monitor ${monitor.name ?? ""}`,
  );
  draw();
  return [
    heading(title, lead, light, links, edit, button("Delete", remove)),
    trouble,
    deletion.node,
    editor,
    figures,
  ];
}
