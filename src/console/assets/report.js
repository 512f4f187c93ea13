// Links that open or save a report.

import { key, prepare, send } from "./api.js";
import { failure } from "./messages.js";
import { actions, element } from "./view.js";

/** @param {string} href Followed as it is, if `isPlain`.
 * @param {string} title Names the saved file.
 * @param {() => Promise<Blob>} make
 * @param {boolean} isPlain */
function links(href, title, make, isPlain) {
  const download = `${title.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 100)}.html`;
  const trouble = element("div", {});
  /** @param {MouseEvent} event */
  const onclick = async (event) => {
    if (isPlain) return;
    event.preventDefault();
    const tab = event.target === open ? window.open() : null;
    try {
      const url = URL.createObjectURL(await make());
      if (tab) tab.location = url;
      else element("a", { href: url, download }).click();
      trouble.remove();
    } catch (error) {
      tab?.close();
      trouble.replaceChildren(failure(error));
      open.parentElement?.after(trouble);
    }
  };
  const open = element("a", { href, target: "_blank", onclick }, "Report");
  return actions(open, element("a", { href, download, onclick }, "Save"));
}

/** A link cannot carry the API key, so with one the report is fetched and handed over as a blob.
 * @template {Route} R
 * @param {R} route
 * @param {Call<R>} options
 * @param {string} title */
export function reportLinks(route, options, title) {
  const make = async () => (await send(route, options)).blob();
  return links(prepare(route, options).path, title, make, !key.get());
}

/** A report of this page's own results, under the policy of the service's reports: no script runs.
 * @param {string} title
 * @param {() => Content} compose */
export function localReportLinks(title, compose) {
  const make = async () => {
    const head = element(
      "head",
      {},
      [...document.head.children].map((it) => it.cloneNode(true)),
    );
    head.querySelector("script")?.remove();
    head.querySelector("title")?.replaceChildren(`${title} · tailrisk`);
    for (const meta of head.querySelectorAll("meta")) {
      if (meta.httpEquiv) meta.content = meta.content.replace(/; (script|connect)-src [^;]*/g, "");
    }
    const bar = element(
      "header",
      { className: "bar" },
      element("span", { className: "brand" }, "tailrisk"),
    );
    const main = element("main", { className: "report" }, element("h1", {}, title), compose());
    for (const control of main.querySelectorAll(".actions, .remedy, form, button"))
      control.remove();
    const root = element("html", { lang: "en" }, head, element("body", {}, bar, main));
    return new Blob(["<!DOCTYPE html>", root.outerHTML], { type: "text/html" });
  };
  return links(location.href, title, make, false);
}
