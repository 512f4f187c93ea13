// Keeps a page up to date by waiting for the service's events.

import { call, refusal } from "../api.js";
import { failure } from "../messages.js";
import { block, element, show, status } from "../view.js";

// Each wait is short, so a service that has frozen is soon told from one that has no news.
const WAIT_SECONDS = 2;
const SILENT_MS = 8000;
const GIVE_UP_MS = 30_000;
// One append can bring a thousand events, which should not bring a thousand loads.
const PAUSE_MS = 500;
// No event tells that an update has begun.
const RELOAD_MS = 30_000;

/** @param {number} milliseconds */
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** Calls `load` now and after every event, until `left` aborts.
 * @param {AbortSignal} left
 * @param {(signal: AbortSignal) => Promise<boolean>} load Says whether work is under way.
 * @param {string} [monitor_id] */
export function keepLive(left, load, monitor_id) {
  const [light, trouble] = [
    element("span", { id: "live" }, status("neutral", "Connecting…")),
    block(),
  ];
  const lost = () => show(light, status("bad", "Not live: these figures may be old"));

  /** @template Result
   * @param {(signal: AbortSignal) => Promise<Result>} request */
  async function timed(request) {
    const watchdog = setTimeout(lost, SILENT_MS);
    return request(AbortSignal.any([left, AbortSignal.timeout(GIVE_UP_MS)])).finally(() =>
      clearTimeout(watchdog),
    );
  }

  /** @type {(after: string, wait: number) => Promise<Schema<"EventList">>} */
  const events = (after, wait) =>
    timed((signal) =>
      call("get /v1/events", { query: { after, wait, monitor_id, limit: 1 }, signal }),
    );

  // The cursor is taken before the load, so nothing that happens in between is missed.
  async function round() {
    const { next_cursor } = await events("latest", 0);
    const isUpdating = await timed(load);
    const due = Date.now() + (isUpdating ? 0 : RELOAD_MS);
    show(trouble);
    do show(light, status("good", "Live"));
    while (
      !(await events(next_cursor, WAIT_SECONDS)).data.length &&
      Date.now() < due &&
      !document.hidden
    );
  }

  (async () => {
    for (; !left.aborted; await pause(PAUSE_MS)) {
      if (document.hidden) {
        lost();
        continue;
      }
      try {
        await round();
      } catch (error) {
        lost();
        show(trouble, failure(error));
        if ([401, 404].includes(refusal(error).status ?? 0)) return;
        await pause(1000 * WAIT_SECONDS);
      }
    }
  })();
  return { light, trouble };
}
