// Building the page. Strings only ever become text nodes, never markup.

import { curl, key, runJob, send } from "./api.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child != null));
  return node;
}

export const count = (value) => value.toLocaleString("en");
export const digits = (value, wanted) =>
  value.toLocaleString("en", { minimumSignificantDigits: wanted, maximumSignificantDigits: wanted }).replace("-", "−");
export const levelName = (level) => `${Number((100 * level).toPrecision(8))}%`;
export const words = (code) => code.replaceAll("_", " ");
export const note = (...text) => element("p", { className: "note" }, ...text);

const prose = (text) => text.split("`").map((part, at) => (at % 2 ? element("code", {}, part) : part));
const message = (className, lead, text) => element("p", { className }, element("strong", {}, lead), prose(text));

export const warnings = (list) => list.map((warning) => message("warning", "Warning: ", warning.message));
export const failure = (problem) => Object.assign(message("error", "Error: ", problem.message), { role: "alert" });

export const facts = (pairs) =>
  element("dl", { className: "facts" }, pairs.filter(([, value]) => value).map(([term, value]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, value))));

// Headings that start with # stand over numbers.
export function table(label, headings, rows) {
  const cell = (tag) => (content, at) => element(tag, { className: headings[at].startsWith("#") ? "number" : "" }, content);
  const head = element("tr", {}, headings.map((heading) => heading.replace("#", "")).map(cell("th")));
  const body = rows.map((row) => element("tr", {}, row.map(cell("td"))));
  return element("div", { className: "table", tabIndex: 0, role: "region", ariaLabel: label },
    element("table", {}, element("thead", {}, head), element("tbody", {}, body)));
}

// A link cannot carry the API key, so with one the report is fetched and handed over as a blob.
export function reportLinks(collection, id, openText = "Open the report") {
  const href = `/v1/${collection}/${id}/report`;
  const open = element("a", { href, target: "_blank" }, openText);
  const save = element("a", { href, download: `tailrisk-${id}.html` }, "Save");
  const links = element("div", { className: "actions" }, open, save);
  links.onclick = async (event) => {
    if (!key.get() || event.target === links) return;
    event.preventDefault();
    const tab = event.target === open ? window.open() : null;
    try {
      const url = URL.createObjectURL(await (await send(href)).blob());
      if (tab) tab.location = url;
      else element("a", { href: url, download: save.download }).click();
    } catch (problem) {
      tab?.close();
      links.after(failure(problem));
    }
  };
  return links;
}

// One of the page's steps, with its places for progress, results and curl commands.
export class Step {
  #turn = 0;

  constructor(name) {
    [this.result, this.commands, this.progress] = ["result", "curl", "progress"].map((part) => byId(`${name}-${part}`));
  }

  // Whatever is still under way is no longer shown, so old numbers never sit under new settings.
  clear() {
    this.result.replaceChildren();
    this.commands.querySelector("pre").replaceChildren();
    this.commands.hidden = this.progress.hidden = true;
    return ++this.#turn;
  }

  // Shows what `work` returns, or its error.
  async run(work) {
    const turn = this.clear();
    const isCurrent = () => turn === this.#turn;
    const showCurl = (path, body) => {
      if (!isCurrent()) return;
      this.commands.hidden = false;
      this.commands.querySelector("pre").append(`${curl(path, body)}\n`);
    };
    const job = (collection, request) => {
      showCurl(`/v1/${collection}`, request);
      return runJob(collection, request, (job, cancel) => isCurrent() && this.#showProgress(job, cancel));
    };
    this.result.append(note("Working…"));
    const nodes = await work({ showCurl, job, isCurrent }).catch((problem) => [failure(problem)]);
    dispatchEvent(new Event("work-done"));
    if (!isCurrent()) return;
    this.progress.hidden = true;
    this.result.replaceChildren(...nodes.flat());
  }

  #showProgress(job, cancel) {
    const [bar, label, button] = this.progress.children;
    this.result.replaceChildren();
    this.progress.hidden = false;
    bar.value = job.progress;
    label.textContent = job.status === "queued" ? "Queued" : `${Math.round(100 * job.progress)}%`;
    button.onclick = () => cancel().catch((problem) => this.progress.after(failure(problem)));
  }
}
