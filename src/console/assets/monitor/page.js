// One monitor's page.

import { go, href } from "../address.js";
import { call } from "../api.js";
import { auditTable } from "../audit.js";
import { explainCard } from "../book/explain.js";
import { contributions } from "../book/risk.js";
import { button } from "../controls.js";
import { doubtControls, doubtRemedy } from "../data/doubts.js";
import { keepLive } from "../desk/live.js";
import { failure, warnings } from "../messages.js";
import { reportLinks } from "../report.js";
import { Step } from "../step.js";
import { actions, block, card, element, heading, link, show } from "../view.js";
import { editCard } from "./edit.js";
import { historyCards } from "./history.js";
import { limitName, limitUnit, monitorUnit } from "./limits.js";
import { alertLine, datasetsOf, doubtOf, gauges, subtitle } from "./summary.js";

/** @typedef {import("../address.js").Visit} Visit */

/** A book's positions behind the open forecast, and the change since the one before.
 * @type {(visit: Visit, monitor: Schema<"Monitor">, remedy: import("../data/doubts.js").Remedy) => Promise<Content>} */
async function bookCards(visit, { id, request, origin }, remedy) {
  const { target, dataset_id, name, limits, backfill, tail, ...method } = request;
  const { book_id, positions: given } = target;
  if (!origin || !(book_id || given)) return undefined;
  const body = { ...method, book_id, dataset_id, positions: given, as_of: origin };
  const reply = await call("post /v1/portfolio/risk", { body });
  if (!book_id) return card("Positions", contributions({ positions: given ?? [], reply }));
  const query = { date: reply.holdings_date, revision: reply.revisions[book_id] };
  const { positions } = await call("get /v1/books/{id}/holdings", { id: book_id, query });
  const { index } = await call("get /v1/monitors/{id}/forecasts", {
    id,
    query: { run: 0, last: 2 },
  });
  const from = index.findLast((date) => date < origin);
  return [
    from && explainCard(visit, { ...method, book_id, from, to: origin }, remedy),
    card("Positions", contributions({ positions, reply })),
  ];
}

/** @param {Schema<"Monitor">} monitor */
async function changesCard(monitor) {
  /** @param {Schema<"RiskLimit">[]} list */
  const limits = (list) =>
    list
      .map((it) => `${limitUnit(it, monitorUnit(monitor)).write(it.max)} on ${limitName(it)}`)
      .join("; ") || "none";
  const ids = [monitor.id, monitor.request.target.book_id].flatMap((it) => it ?? []);
  return card("Who changed what", await auditTable(ids, { limits }));
}

/** @param {Visit} visit */
export async function monitorPage(visit) {
  const { id = "" } = visit.state;
  const read = (signal = visit.signal) => call("get /v1/monitors/{id}", { id, signal });
  const reload = () => read().then(update);
  let monitor = await read();
  const [title, lead] = [element("span", {}), element("span", {})];
  const [editor, limits, violations] = [block(), block(), block()];
  const [book, changes] = [block(), block()];
  const now = element("section", { className: "card monitor", ariaLabel: "Now" });
  const deletion = new Step();

  function draw() {
    const drawn = monitor;
    const remedy = doubtRemedy(() => Object.keys(drawn.revisions), reload);
    /** @type {(place: Element, content: Promise<Content>) => void} */
    const later = (place, content) =>
      void content.catch(failure).then((it) => drawn === monitor && show(place, it));
    show(title, monitor.name ?? "Unnamed");
    show(lead, subtitle(monitor));
    show(
      now,
      gauges(monitor),
      monitor.alerts.map((it) => [
        alertLine(it, monitorUnit(monitor)),
        doubtControls(doubtOf(it), datasetsOf(it, monitor), reload),
      ]),
      warnings(monitor.warnings, monitor.alerts, remedy),
    );
    const history = historyCards(monitor);
    later(
      limits,
      history.then((cards) => cards[0]),
    );
    later(
      violations,
      history.then((cards) => cards[1]),
    );
    later(book, bookCards(visit, monitor, remedy));
    later(changes, changesCard(monitor));
  }

  /** @param {Schema<"Monitor">} [latest] */
  function update(latest = monitor) {
    if (JSON.stringify(latest) !== JSON.stringify(monitor)) {
      monitor = latest;
      draw();
    }
    return monitor.status === "updating";
  }

  const edit = button("Edit", openEditor);
  function openEditor() {
    /** @param {Schema<"Monitor">} [changed] */
    const close = (changed) => {
      show(editor);
      update(changed);
      edit.focus();
    };
    const reopen = () => reload().then(openEditor, (error) => show(editor, failure(error)));
    show(editor, editCard(monitor, close, reopen));
    editor.querySelector("input")?.focus();
  }
  const remove = () => {
    const headers = { "If-Match": monitor.etag };
    deletion.confirm(
      "Its record of forecasts goes with it.",
      "Delete for good",
      async ({ ask }) => {
        await ask("delete /v1/monitors/{id}", { id, headers });
        return void go("desk");
      },
    );
  };
  const { light, trouble } = keepLive(visit.signal, (signal) => read(signal).then(update), id);
  const { book_id, dataset_id = monitor.request.dataset_id } = monitor.request.target;
  const links = reportLinks(
    "get /v1/monitors/{id}/report",
    { id },
    `Monitor ${monitor.name ?? ""}`,
  );
  const source = book_id
    ? link(href("book", { book: book_id }), "Send holdings or check a trade")
    : link(href("prices", { dataset: dataset_id }), "Send prices");
  draw();
  return [
    heading(title, lead, edit, button("Delete", remove)),
    element("div", { className: "overview" }, actions(links, source), light),
    trouble,
    deletion.node,
    editor,
    now,
    limits,
    book,
    violations,
    changes,
  ];
}
