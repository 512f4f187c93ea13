// The desk: every monitor, with those that need attention first.

import { go, href } from "../address.js";
import { curl, listAll } from "../api.js";
import { button, input, labelled, select } from "../controls.js";
import { findDataset, loadDatasets } from "../data/datasets.js";
import { doubtRemedy } from "../data/doubts.js";
import { count, matches, plural } from "../format.js";
import { monitorUnit, NEAR_LIMIT } from "../monitor/limits.js";
import {
  alertLine,
  datasetsOf,
  doubtOf,
  fullestLimit,
  gauges,
  subtitle,
} from "../monitor/summary.js";
import { describeSubject } from "../subjects.js";
import {
  block,
  element,
  fields,
  folded,
  heading,
  link,
  note,
  paragraph,
  show,
  small,
} from "../view.js";
import { exampleControls } from "./example.js";
import { keepLive } from "./live.js";

/** @typedef {Schema<"Monitor">} Monitor */

const PAGE = 20;
const MOST_ALERTS = 2;

/** @type {(monitor: Monitor, code: string) => boolean} */
const has = ({ alerts }, code) => alerts.some((alert) => alert.code === code);
/** @param {Monitor} monitor */
const use = (monitor) => fullestLimit(monitor)?.use ?? 0;

/** @satisfies {Record<string, (monitor: Monitor) => boolean>} */
const FILTERS = {
  over: (it) => has(it, "limit_breached"),
  failed: (it) => it.status === "failed",
  alerts: (it) => it.alerts.length > 0,
  near: (it) => use(it) > NEAR_LIMIT,
  all: () => true,
};

// The filters stand in the order of their urgency.
/** @param {Monitor} monitor */
const urgency = (monitor) => Object.values(FILTERS).findIndex((test) => test(monitor));
/** @type {(a: Monitor, b: Monitor) => number} */
const byName = (a, b) => (a.name ?? "").localeCompare(b.name ?? "", "en", { numeric: true });

/** @satisfies {Record<string, (a: Monitor, b: Monitor) => number>} */
const ORDERS = {
  attention: (a, b) => urgency(a) - urgency(b) || use(b) - use(a) || byName(a, b),
  name: byName,
  newest: (a, b) => b.created_at.localeCompare(a.created_at),
};

/** @param {Monitor} monitor */
function monitorCard(monitor) {
  const name = monitor.name ?? "Unnamed";
  const title = Object.assign(link(href("monitor", { id: monitor.id }), name), { id: monitor.id });
  const others = monitor.alerts.length - MOST_ALERTS;
  return element(
    "article",
    { className: "card monitor", ariaLabel: name },
    element("header", {}, element("h2", {}, title), small(subtitle(monitor))),
    gauges(monitor),
    monitor.alerts.slice(0, MOST_ALERTS).map((it) => [
      alertLine(it, monitorUnit(monitor)),
      // The monitor then updates, and its event draws the card again.
      doubtRemedy(
        () => datasetsOf(it, monitor),
        () => {},
      )(doubtOf(it)),
    ]),
    others > 0 && note(`Its page has ${plural(others, "more alert")}.`),
  );
}

/** @param {Monitor[]} monitors */
function overview(monitors) {
  const having = (/** @type {keyof typeof FILTERS} */ filter) =>
    monitors.filter(FILTERS[filter]).length;
  const [over, failed, alerted] = [having("over"), having("failed"), having("alerts")];
  const stale = failed ? `, ${count(failed)} not up to date` : "";
  return `${plural(monitors.length, "monitor")}: ${over ? count(over) : "none"} over a limit${stale}, ${alerted ? count(alerted) : "none"} with alerts`;
}

/** @param {import("../address.js").Visit} visit */
export async function deskPage(visit) {
  const search = visit.bind("search", input({ type: "search" }));
  const filter = visit.bind(
    "show",
    select([
      ["all", "All"],
      ["over", "Over a limit"],
      ["near", "Over or near a limit"],
      ["alerts", "With alerts"],
      ["failed", "Not up to date"],
    ]),
  );
  const order = visit.bind(
    "order",
    select([
      ["attention", "Attention first"],
      ["name", "Name"],
      ["newest", "Newest first"],
    ]),
  );
  const [list, summary] = [block(), element("p", { role: "status" })];
  const example = exampleControls();
  /** @type {Monitor[]} */
  let monitors = [];
  /** Cards by their monitor's whole state, so that only those that changed are drawn again.
   * @type {Map<string, HTMLElement>} */
  let cards = new Map();

  function draw() {
    const most = Number(visit.state.most) || PAGE;
    const found = monitors
      .filter(FILTERS[filter.value] ?? FILTERS.all)
      .filter((it) => matches(`${it.name} ${describeSubject(it.request)}`, search.value))
      .sort(ORDERS[order.value] ?? ORDERS.attention);
    cards = new Map(
      found.slice(0, most).map((it) => {
        const state = JSON.stringify(it);
        return [state, cards.get(state) ?? monitorCard(it)];
      }),
    );
    const more = button(`Show more: these are ${count(most)} of ${count(found.length)}`, () => {
      visit.set({ most: most + PAGE });
      draw();
      document.getElementById(found[most].id)?.focus();
    });
    more.id = "more";
    const focused = document.activeElement;
    show(
      list,
      [...cards.values()],
      found.length > most && more,
      !found.length && monitors.length > 0 && paragraph("No monitor matches."),
      !monitors.length &&
        paragraph(
          "There is no monitor yet. Make a ",
          link("#forecast", "forecast"),
          " or measure a ",
          link("#book", "book"),
          ", then choose “Monitor”.",
        ),
    );
    const same = focused?.isConnected ? focused : document.getElementById(focused?.id ?? "");
    if (same instanceof HTMLElement) same.focus({ preventScroll: true });
  }

  const { light, trouble } = keepLive(visit.signal, async (signal) => {
    monitors = await listAll("get /v1/monitors", { query: { brief: true }, signal });
    const named = monitors.flatMap(({ request, alerts }) => [request, ...alerts]);
    if (named.some(({ dataset_id }) => dataset_id && !findDataset(dataset_id)))
      await loadDatasets();
    // A screen reader announces every change.
    if (summary.textContent !== overview(monitors)) summary.textContent = overview(monitors);
    draw();
    return monitors.some((it) => it.status === "updating");
  });
  const filters = fields(
    labelled("Search", search),
    labelled("Show", filter),
    labelled("Order", order),
  );
  filters.oninput = () => {
    visit.set({ most: "" });
    draw();
  };
  visit.onDrop = (file) => go("prices", {}, file);
  return [
    heading(
      "Desk",
      "Monitors refit on every new price and watch your limits.",
      link(href("prices"), "Send prices"),
      link(href("book"), "Send holdings"),
      example.button,
    ),
    example.node,
    element("div", { className: "overview" }, summary, light),
    trouble,
    filters,
    list,
    folded("The same with curl", element("pre", { tabIndex: 0 }, curl("get /v1/monitors"))),
  ];
}
