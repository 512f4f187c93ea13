// Follows jobs to their end, in a tray that stays in view on every page.

import { href } from "./address.js";
import { call, Problem } from "./api.js";
import { button } from "./controls.js";
import { share } from "./format.js";
import { failure } from "./messages.js";
import { element, link, show } from "./view.js";

/** @typedef {"models" | "backtests" | "evaluations" | "studies"} Collection */

export const tray = element("div", { className: "tray", role: "region", ariaLabel: "Jobs" });

/** Each unfinished job's end, and the question whether anyone still waits for it.
 * @type {Map<string, {end: Promise<void>, isAwaited: () => boolean}>} */
const followed = new Map();

/** @param {{status: string}} job */
export const isUnfinished = ({ status }) => status === "queued" || status === "running";

/** @type {(collection: Collection, id: string, title: string) => Promise<void>} */
async function watch(collection, id, title) {
  const [bar, state] = [element("progress", { ariaLabel: title }), element("span", {})];
  const cancel = () =>
    call(`post /v1/${collection}/{id}/cancel`, { id }).catch((error) =>
      show(state, failure(error)),
    );
  const row = element(
    "div",
    { className: "progress" },
    title,
    bar,
    state,
    button("Cancel", cancel),
  );
  tray.append(row);
  try {
    for (;;) {
      const job = await call(`get /v1/${collection}/{id}`, { id, query: { wait: 1 } });
      if (!isUnfinished(job)) {
        const result = link(href("stored", { search: id }), `${title}: ${job.status}`);
        return show(
          row,
          result,
          button("Close", () => row.remove()),
        );
      }
      bar.value = job.progress;
      state.textContent = job.status === "queued" ? "Queued" : share(job.progress);
    }
  } catch (error) {
    show(
      row,
      title,
      failure(error),
      button("Close", () => row.remove()),
    );
    throw error;
  } finally {
    if (followed.get(id)?.isAwaited()) row.remove();
    followed.delete(id);
  }
}

/** Waits for a job, and throws unless it succeeds.
 * @param {Collection} collection
 * @param {string} id
 * @param {string} title
 * @param {() => boolean} isAwaited If not, the tray says how the job ended. */
export async function finish(collection, id, title, isAwaited) {
  const read = () => call(`get /v1/${collection}/{id}`, { id });
  let job = await read();
  if (isUnfinished(job)) {
    const end = followed.get(id)?.end ?? watch(collection, id, title);
    followed.set(id, { end, isAwaited });
    await end;
    job = await read();
  }
  if (job.status === "succeeded") return;
  throw new Problem(
    job.status === "failed" && job.error ? job.error : { detail: "The job was cancelled." },
  );
}
