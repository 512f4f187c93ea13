// Starts the console, and draws the page that the address names.

import { href, lastAddress, Visit } from "./address.js";
import { call, refusal } from "./api.js";
import { bookPage } from "./book/page.js";
import { button } from "./controls.js";
import { loadDatasets } from "./data/datasets.js";
import { pricesPage } from "./data/page.js";
import { deskPage } from "./desk/page.js";
import { forecastPage } from "./forecast/page.js";
import { tray } from "./jobs.js";
import { keyButton, keyForm } from "./key.js";
import { loadKinds } from "./kinds.js";
import { failure, waiting } from "./messages.js";
import { newMonitorPage } from "./monitor/create.js";
import { monitorPage } from "./monitor/page.js";
import { storedPage } from "./stored.js";
import { actions, element, link, show } from "./view.js";

/** @type {Map<string, [string, (visit: Visit) => Promise<Content>]>} */
const PAGES = new Map([
  ["desk", ["Desk", deskPage]],
  ["forecast", ["Forecast", forecastPage]],
  ["book", ["Book", bookPage]],
  ["prices", ["Prices", pricesPage]],
  ["stored", ["Stored", storedPage]],
  ["monitor", ["Monitor", monitorPage]],
  ["new-monitor", ["New monitor", newMonitorPage]],
]);
const MENU = [...PAGES].slice(0, 5);

const place = element("div", { id: "page" });
const menu = MENU.map(([name, [title]]) => {
  const anchor = link(lastAddress(name), title);
  // A page is opened as the user left it. From the page itself, its link starts afresh.
  const aim = () => {
    anchor.href = visit?.page === name ? href(name) : lastAddress(name);
  };
  return Object.assign(anchor, { onclick: aim, onpointerenter: aim, onfocus: aim });
});
let leaving = new AbortController();
/** @type {Visit | undefined} */
let visit;

// The desk comes first once it has a monitor.
async function firstPage() {
  const monitors = await call("get /v1/monitors", { query: { limit: 1 } });
  return monitors.data.length ? "desk" : "forecast";
}

async function draw() {
  leaving.abort();
  leaving = new AbortController();
  const [{ signal }, before, focused] = [leaving, visit?.page, document.activeElement?.id];
  const [, named = "", query = ""] = location.hash.match(/^#([^?]*)\??(.*)/) ?? [];
  show(place, waiting());
  /** @type {Content} */
  let content;
  try {
    const name = PAGES.has(named) ? named : await firstPage();
    const [title, make] = PAGES.get(name) ?? MENU[0][1];
    if (signal.aborted) return;
    const mine = new Visit(name, query, signal);
    visit = mine;
    mine.set({});
    document.title = `${title} · tailrisk`;
    for (const [at, it] of menu.entries()) it.ariaCurrent = MENU[at][0] === name ? "page" : null;
    await Promise.all([loadKinds(), loadDatasets()]);
    content = await make(mine);
  } catch (error) {
    const remedies = actions(button("Try again", draw), link(href(named), "Start afresh"));
    content = refusal(error).status !== 401 && [failure(error), remedies];
  }
  if (signal.aborted) return;
  show(place, content);
  const same = before === visit?.page && focused && document.getElementById(focused);
  if (before && keyForm.hidden) (same || place.querySelector("h1"))?.focus();
  if (visit?.file) visit.onDrop?.(visit.file);
}

// A double click is one press, however soon the first is answered.
addEventListener(
  "click",
  (event) => {
    if (event.detail < 2 || !(event.target instanceof Element && event.target.closest("button, a")))
      return;
    event.preventDefault();
    event.stopPropagation();
  },
  true,
);

// Anywhere on the page, because a near miss would make the browser open the file instead.
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    const isTaken = event.defaultPrevented;
    event.preventDefault();
    place.classList.toggle("over", type === "dragover");
    const [file] = event.dataTransfer.files;
    if (type === "drop" && file && !isTaken) visit?.onDrop?.(file);
  });
}

const pages = element("nav", { ariaLabel: "Pages" }, menu, link("/docs/", "API"), keyButton);
document.querySelector(".bar")?.append(pages);
document.querySelector("main")?.append(keyForm, place, tray);
addEventListener("hashchange", draw);
addEventListener("redraw", draw);
draw();
