// The service's advice is for programs. These phrases give it for the controls of a page.

/** What the service says, what a page says instead, and the pages that have a better remedy.
 * @typedef {[string, string, {forecast?: string, book?: string}?]} Phrase */

/** @type {Phrase[]} */
const FILES = [
  ["add it with ?revise=true&add_columns=true", "tick “Add new columns”"],
  ["or add ?revise=true", "or tick “Correct what is stored”"],
  ["or add ?cascade=true to delete them with it", "or choose “Delete it with all that uses it”"],
  ["`date` must be a row's number", "“Date” must be a row's number"],
  ["Give `date`, `column` or both", "Give a “Date”, a “Column” or both"],
  ["or raise --", "or ask whoever runs the service to raise --"],
];

/** @type {Phrase[]} */
const DAMAGED_DATA = [
  [" with POST /v1/datasets/{id}/confirmations", ""],
  ["Correct the values with ?revise=true", "Correct the value"],
  ["Correct these values with ?revise=true", "Correct these values on the Prices page"],
  ["Correct it with `?revise=true`", "Correct it"],
  ["Send the missing rows with ?revise=true", "Send the missing rows on the Prices page"],
  ["send the value with ?revise=true", "send the value on the Prices page"],
  [
    "Append its later values, or ask as of",
    "Send its later values on the Prices page. They end at",
    {
      forecast: "Send its later values on the Prices page, or set “As of” to",
      book: "Send its later values on the Prices page, or set “As of” to",
    },
  ],
  [
    "Fill the rows in, set `resample`, or keep one frequency with `from` and `as_of`",
    "Send the missing rows on the Prices page",
    {
      forecast:
        "Send the missing rows on the Prices page, choose a longer “Period”, or keep one frequency with “First date” and “As of”",
      book: "Send the missing rows on the Prices page, or set “As of” to an earlier date",
    },
  ],
  [
    " Consider a later `from`, or `resample`.",
    "",
    {
      forecast: " Consider a later “First date”, or a longer “Period”.",
      book: " Consider a shorter “Window”.",
    },
  ],
  [" unless `skip_gaps` is false", ""],
];

/** @type {Phrase[]} */
const SERIES = [
  ["`low` needs `high` beside it", "A “Low” needs a “High” beside it"],
  ["`high` needs `low` beside it", "A “High” needs a “Low” beside it"],
  [
    "`high` and `low` are prices, so `column` must",
    "“High” and “Low” are prices, so “Column” must",
  ],
  ["cannot use `high` and `low`", "cannot use “High” and “Low”"],
  ["use the transform `none`", "set “Transform” to “As it is”"],
  ["crosses zero, use `difference`", "crosses zero, use “Difference”"],
  ["or `difference`, or to `none`", "or “Difference”, or to “As it is”"],
  ["`resample` takes", "A “Period” of a week or a month takes"],
  ["`resample` needs", "A “Period” of a week or a month needs"],
  ["or `resample` the series", "or choose a longer “Period”"],
  [
    "`to` is earlier than `from`",
    "“To” is earlier than “From”",
    { forecast: "“As of” is earlier than “First date”" },
  ],
  ["does not fit after `from`", "does not fit in the dates chosen"],
  [
    "Choose a later one, or give `points`",
    "Send its prices on the Prices page",
    { forecast: "Choose a later “As of”, or remove the covariate" },
  ],
  ["use lag 1", "choose a “Use” that takes the last value"],
  ["Check `lag`", "Remove the covariate that repeats it, or change its “Use”"],
  ["at lag 0, which", "as a same-period scenario, which"],
  ["Give the covariate another `name`", "Rename its column in the file"],
  ["intercepts. Give it another `name`", "intercepts. Rename its column in the file"],
  ["Rescale it or lower `degree`", "Rescale it"],
];

// The options of a model kind have no controls, so the remedy is another model.
/** @type {Phrase[]} */
const MODELS = [
  [", and leave out `horizon_method` and `compound`; any `weights` must add up to 1", ""],
  ["`square_root` multiplies", "This model's scaling to the horizon multiplies"],
  [", as it does under `overlapping` and `simulation`", ""],
  ["`square_root` would scale", "This model would scale"],
  ["Fit the default model without `horizon_method`", "Use `ensemble`"],
  ['; `"horizon_method": "square_root"` needs fewer', ""],
  ["Use a lower level, or another `horizon_method`", "Use a lower level, or another model"],
  ["or use the default model", "or use `ensemble`"],
  ["use `caviar` with the form `symmetric_absolute`", "use `historical`"],
  ["Use more rows or another form", "Use more rows or another model"],
  ["Compare with `tarch`", "Compare with `ensemble`"],
  ["fz0 needs", "the FZ0 loss needs"],
  ["for this `distribution`", "for this model"],
  [", or `ewma`, whose response is fixed", ""],
  ["Leave them out with `from`", "Leave them out", { forecast: "Set a “First date” after them" }],
  ["`ewma` or another kind", "another model"],
  ["normal shocks or another kind", "another model"],
  ["`ewma` with normal shocks", "`delta_normal`"],
  ["a `parametric` tail", "`delta_normal`"],
  ["; `volatility_scaled` limits", "; `ensemble` limits"],
  [", counting the terms of `degree`,", ""],
  ["Use more rows, or set `exceedances`", "Use more rows"],
  ["Use fewer `nodes`, covariates or rows", "Use fewer covariates or rows"],
  ["Use more rows, a lower level or a lower confidence", "Use more rows or a lower level"],
];

/** @type {Phrase[]} */
const HOLDINGS = [
  ["Add one, as in ?date=2024-01-31", "Fill in “Held at the close of”"],
  ["Leave out `date` to store", "Empty “Held at the close of” to store"],
  ["add date_column=none", "set ?date_column=none"],
  ["A `nav` belongs", "A “NAV” belongs"],
  ["`nav` must", "“NAV” must"],
  ["Write the date as 2024-01-31, at most", "Choose a date at most"],
  [
    "Correct its `expiry`, or leave it out with `ignore`",
    "Correct its “Expiry”, or name it in “Leave out”",
  ],
  ["correct its `expiry`", "correct its “Expiry”"],
  ["another `name_column`", "another “Column of names”"],
  ["Give the book its `currency`, and `rates`", "Give the book its currency, and add rates"],
  ["their instruments' `currency`", "their instruments' “Currency”"],
  [
    "Give it a rate for that in `rates`, or make it the book's `currency`",
    "Add it under “Currencies”, or make it the book's currency",
  ],
  [
    "Add ?revise=true to replace them, or ?dry_run=true to see how they differ",
    "Read yours again to see how they differ",
  ],
  [
    "If the units do go with the dataset's prices, add ?ignore_prices=true",
    "Read the file again to go on",
  ],
  ["`units`, an `exposure` or a `sensitivity`, of", "a size of"],
  ["Give a `sensitivity`:", "Enter it one by one with the holdings, in “Money per unit change”:"],
  ["give a `sensitivity` if", "hold it in “Money per unit change” if"],
  [". Write 0.6 for 60% of the NAV", " times the NAV. Give each “Weight” in percent of it"],
];

/** @type {Phrase[]} */
const INSTRUMENTS = [
  ["`multiplier` goes with `units`, and is", "A “Multiplier” goes with a size in units, and is"],
  ["sized by `units`", "sized in units"],
  ["`strike` must", "“Strike” must"],
  ["`rate` is a fraction: write 0.04 for 4%", "“Interest” must be under 100%"],
  ["`yield` is a fraction: write 0.015 for 1.5%", "“Yield” must be under 100%"],
  ["for the `yield`. Leave it out", "for the “Yield”. Leave that empty"],
  ["needs a `volatility`, or a market `price`", "needs a “Volatility”, or a column for it"],
  [
    "A `volatility` is a fraction above 0 and below 5: write 0.2 for 20%. A column's `multiplier` does not apply to its `value`",
    "“Volatility” must be above 0% and under 500%",
  ],
  ["The `price` of", "The file's price of"],
  [
    "without the `multiplier`, or give a `volatility`",
    "without the “Multiplier”, or give a “Volatility”",
  ],
  ["`multiplier` must", "“Times” must"],
  ["Set its `multiplier` to 0.01", "Set “Times” to 0.01"],
  ["today's level as `value`", "today's level as “Volatility”"],
];

/** @type {Phrase[]} */
const BOOKS = [
  ["ive its position a `proxy`", "ive it a proxy on the Book page", { book: "ive it a proxy" }],
  ["hold a `proxy` in its place", "hold another series in its place"],
  [
    "young position a `proxy`, or ask for fewer rows",
    "young position a proxy, or use a shorter `window`",
  ],
  ["that has them, or use fewer rows", "that has them, or use a shorter `window`"],
  [
    "`to` must be a later close than `from`",
    "The episode must end at a later close than it starts",
  ],
  ["cannot fall by more than 1. Write -0.1 for 10%", "cannot fall by more than 100%"],
  ["Set `propagate` to move", "Set “Other series” to “Follow it” to move"],
  [
    "Give the position that you mean a `name` of its own, or add one on that column with an `exposure` of 0, and shock that name",
    "Hold the one that you mean under a name of its own, and shock that name",
  ],
  ["a `min` and a lower `max`", "a “Least exposure” and a lower “Most exposure”"],
  ["`min` and `max`", "“Least exposure” and “Most exposure”"],
  ["`standalone` or `incremental` is", "“ES alone” is"],
  ["of a stored book with their `nav`", "with a “NAV”"],
  ["a stored book that has a `benchmark`", "a benchmark, which you can set on the Book page"],
  ["with `restart_test`", "under “Edit”"],
];

export const PHRASES = [FILES, DAMAGED_DATA, SERIES, MODELS, HOLDINGS, INSTRUMENTS, BOOKS].flat();

/** Names that read the same in any sentence. */
export const NAMES = new Map([
  ["horizon", "“Horizon”"],
  ["log_return", "“Log return”"],
  ["pinball", "pinball loss"],
  ["proxy", "proxy"],
  ["refit_every", "“Refit every”"],
  ["simple_return", "“Simple return”"],
  ["transform", "“Transform”"],
  ["window", "“Window”"],
]);
