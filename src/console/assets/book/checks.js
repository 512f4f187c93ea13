// Trades against the limits of the monitors that follow a book.

import { href } from "../address.js";
import { listAll } from "../api.js";
import { optional, unitNamed } from "../format.js";
import { failure } from "../messages.js";
import { limitName, limitUnit } from "../monitor/limits.js";
import { link, note, status, subheading, table } from "../view.js";

/** @param {string} book
 * @param {Schema<"TradeCheckRequest">["trades"]} trades
 * @param {import("../step.js").Turn["ask"]} ask */
export async function checkLimits(book, trades, ask) {
  const all = await listAll("get /v1/monitors", { query: { brief: true } });
  const monitors = all.filter(
    ({ request, limits }) => request.target.book_id === book && limits.length,
  );
  if (!monitors.length)
    return note("This book has no limits to check. Limits are set on a monitor of it.");
  return Promise.all(
    monitors.map(async ({ id, name, origin }) => {
      const title = ["Limits of ", link(href("monitor", { id }), name ?? "a monitor")];
      try {
        const reply = await ask("post /v1/monitors/{id}/checks", { id, body: { trades } });
        const rows = reply.limits.map((it) => {
          const { write } = limitUnit(it, unitNamed(reply.unit));
          const verdict = it.breached
            ? status("bad", "Breached")
            : typeof it.after === "number"
              ? status("good", "Within")
              : status("neutral", "No figure");
          return [
            limitName(it),
            optional(write, it.before),
            optional(write, it.after),
            write(it.max),
            verdict,
          ];
        });
        return [
          subheading(title, `, at ${origin}`),
          table("Limits", ["Limit on", "#Before", "#After", "#Limit", "After the trades"], rows),
        ];
      } catch (error) {
        return [subheading(title), failure(error)];
      }
    }),
  );
}
