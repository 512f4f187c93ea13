// A book's total risk, and each group's and position's part in it.

import { bars } from "../chart.js";
import { longTable } from "../controls.js";
import {
  AMOUNT,
  amount,
  count,
  levelName,
  optional,
  plural,
  share,
  short,
  sum,
} from "../format.js";
import { warnings } from "../messages.js";
import { modelName } from "../subjects.js";
import { element, facts, note, paragraph, strong, subheading, tiles } from "../view.js";

/** A book whose figures are on the page.
 * @typedef {object} Measured
 * @property {{book_id: string, as_of?: string, holdings_date?: string, window?: number}} source For requests.
 * @property {Pick<Schema<"PortfolioRiskRequest">, "model" | "levels" | "horizon">} method
 * @property {Schema<"Book">} settings
 * @property {Reply<"get /v1/books/{id}/holdings">} holdings
 * @property {Schema<"Dataset">} home
 * @property {Schema<"Position">[]} positions
 * @property {import("../data/doubts.js").Remedy} remedy
 * @property {Schema<"PortfolioRiskResult">} reply */

/** @typedef {{name: string, component: Schema<"RiskPair">, exposure?: number | null, standalone?: Schema<"RiskPair"> | null}} Part */

/** @param {{name?: string, column?: string}} position */
export const nameOf = ({ name, column }) => name ?? column ?? "";

/** Each group, then those within it.
 * @type {(groups: Part[], parent?: string) => Part[]} */
const asTree = (groups, parent = "") =>
  groups
    .filter(({ name }) => name.slice(0, name.lastIndexOf("/") + 1) === parent)
    .sort((a, b) => b.component.es - a.component.es)
    .flatMap((group) => [group, ...asTree(groups, `${group.name}/`)]);

/** @param {Part} group */
function groupName({ name }) {
  const cut = name.lastIndexOf("/") + 1;
  return cut
    ? [
        element("span", { className: "parent" }, name.slice(0, cut)),
        element("wbr", {}),
        name.slice(cut),
      ]
    : strong(name);
}

/** @type {(name: string, parts: Part[]) => Part} */
function together(name, parts) {
  const component = {
    var: sum(parts.map((it) => it.component.var)),
    es: sum(parts.map((it) => it.component.es)),
  };
  return { name, component, exposure: sum(parts.map((it) => it.exposure ?? 0)) };
}

/** @param {Pick<Measured, "positions" | "reply">} book */
export function contributions({ positions: held, reply }) {
  const [risk] = reply.risk;
  const byName = new Map(held.map((it) => [nameOf(it), it]));
  const ungrouped = risk.positions.filter(({ name }) => !byName.get(name)?.group?.length);
  const groups = asTree(risk.groups);
  if (groups.length && ungrouped.length) groups.push(together("In no group", ungrouped));
  const positions = risk.positions.toSorted(
    (a, b) => Math.abs(b.component.es) - Math.abs(a.component.es),
  );
  const [groupBar, positionBar] = [groups, positions].map((list) =>
    bars(list.map(({ component }) => component.es)),
  );
  const headings = ["~Contribution", "#ES", "#Share", "#VaR", "#Exposure"];
  /** @type {(part: Part, bar: typeof groupBar) => Content[]} */
  const cells = ({ component, exposure }, bar) => [
    bar(component.es),
    amount(component.es),
    share(component.es / risk.es.value),
    amount(component.var),
    optional(amount, exposure),
  ];
  return [
    groups.length > 0 && [
      subheading("Contributions by group"),
      longTable("Groups", ["Group", ...headings, "#ES alone"], groups, (it) => [
        groupName(it),
        ...cells(it, groupBar),
        optional(amount, it.standalone?.es),
      ]),
    ],
    subheading("Contributions by position"),
    longTable("Positions", ["Position", ...headings, "#Units", "#Price"], positions, (it) => [
      it.name,
      ...cells(it, positionBar),
      optional((units) => short(units, 12), byName.get(it.name)?.units),
      optional(amount, it.price),
    ]),
    note(
      "The positions' contributions add up to the book's VaR and ES. A negative one lowers the risk.",
    ),
  ];
}

/** @param {Measured} book */
export function describeRisk(book) {
  const {
    method: { horizon = 1, model },
    reply,
  } = book;
  const [risk] = reply.risk;
  const exposures = risk.positions.map(({ exposure }) => exposure ?? 0);
  return [
    tiles(risk, AMOUNT),
    paragraph(
      `In the ${horizon > 1 ? `${count(horizon)} periods` : "period"} after ${reply.origin ?? "the last row"}, `,
      `the book's loss should exceed ${amount(risk.var.value)} with a chance of ${levelName(1 - risk.level)}. `,
      `If it does, expect ${amount(risk.es.value)} on average.`,
    ),
    warnings(reply.warnings, [], book.remedy),
    facts([
      ["Holdings of", book.holdings.date],
      ["Currency", book.settings.currency],
      ["NAV", book.holdings.nav && amount(book.holdings.nav)],
      ["Left out", book.holdings.ignored.join(", ")],
      ["Net exposure", amount(sum(exposures))],
      ["Gross exposure", amount(sum(exposures.map(Math.abs)))],
      ["Model", modelName(model)],
      ["Fitted on", plural(reply.observations, "row")],
    ]),
    contributions(book),
  ];
}
