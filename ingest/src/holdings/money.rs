//! A row's value and currency, and whether it is cash.

use super::Holding;
use super::rows::Rows;
use crate::cell::words::{self, among, mentions, normalize};
use crate::error::Result;

const CASH_CLASSES: &str = "cash moneymarket cashandmoneymarket cashequivalent cashequivalents \
    cashandequivalents cashandcashequivalents cashcollateralandmargins geldmarkt barmittel \
    liquiditat kasse";
const CASH_WORDS: &str = "cash sweep barmittel kasse liquiditat liquidites efectivo guthaben";
const PLAIN_WORDS: &str = "and in balance account fund investments equivalents money market";
const CASH_PHRASES: [&str; 4] = [
    "moneymarket",
    "pendingactivity",
    "otherassets",
    "coreposition",
];
const CURRENCY_NAMES: [(&str, &str); 5] = [
    ("USD", "usdollar usdollars"),
    ("EUR", "euro eurocurrency"),
    ("GBP", "poundsterling britishpound"),
    ("JPY", "japaneseyen"),
    ("CHF", "swissfranc"),
];

fn is_currency(text: &str) -> bool {
    const CODES: &str = "USD EUR GBP GBp GBX JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF CNY CNH \
        HKD SGD TWD KRW INR BRL MXN ZAR TRY ILS THB MYR IDR AED SAR";
    among(text, CODES)
}

fn currency_in(text: &str) -> Option<&str> {
    words::runs(text, char::is_alphabetic).find(|it| is_currency(it))
}

impl Rows<'_> {
    /// Some brokers put the currency under the value's heading, and the value beside it.
    pub fn value(&self, row: usize) -> Option<f64> {
        let column = self.columns.value?;
        let shift = usize::from(is_currency(&self.frame.text(row, column)));
        self.numbers.get(row, Some(column + shift))
    }

    /// From its own column, or else from the price, its heading or the value.
    pub fn currency(&self, row: usize) -> Option<String> {
        let written = |text: &str| {
            let signs = [
                ("€", "EUR"),
                ("£", "GBP"),
                ("C$", "CAD"),
                ("CA$", "CAD"),
                ("HK$", "HKD"),
                ("A$", "AUD"),
            ];
            let sign = signs.iter().find(|(sign, _)| text.contains(sign));
            currency_in(text).or(sign.map(|it| it.1)).map(String::from)
        };
        let columns = self.columns;
        let own = self.text(row, columns.currency);
        let cell = |column: Option<usize>| written(&self.frame.text(row, column?));
        let heading = || written(&columns.headings[columns.price?]);
        own.or_else(|| cell(columns.price))
            .or_else(heading)
            .or_else(|| cell(columns.value))
    }

    /// The amount, if the row is cash. Its currency is then that of the amount.
    pub fn cash(
        &self,
        row: usize,
        holding: &mut Holding,
        ticker: Option<&str>,
    ) -> Result<Option<f64>> {
        let (columns, column) = (self.columns, self.columns.units[0]);
        let description = holding.description.as_deref().unwrap_or_default();
        let label = format!("{} {description}", holding.name);
        let spelt = CURRENCY_NAMES.iter().find(|(_, names)| {
            ticker.is_none_or(|it| is_currency(it) || it.contains(' '))
                && (words::is(description, names) || words::is(&holding.name, names))
        });
        let is_worded = mentions(&label, CASH_WORDS)
            || spelt.is_some()
            || CASH_PHRASES.iter().any(|it| normalize(&label).contains(it));
        // A cash row without a description may have all its cells one to the left.
        let shifted = self.numbers.get(row, columns.description);
        if is_worded && shifted.is_some() && columns.description == column.checked_sub(1) {
            (holding.description, holding.price, holding.value) = (None, None, shifted);
            return Ok(shifted);
        }
        let class = |it: &usize| words::is(&self.frame.text(row, *it), CASH_CLASSES);
        let own = ticker.filter(|it| is_currency(it));
        let units = self.numbers.get(row, Some(column));
        // Companies and funds have Cash in their names too, but their shares are not worth 1.
        let is_at_par = match (holding.price, units, holding.value) {
            (Some(price), ..) => price == 1.0,
            (_, Some(units), Some(value)) => (value - units).abs() <= 0.01,
            (_, Some(_), None) => {
                let is_plain = |word: &str| {
                    is_currency(word) || mentions(word, CASH_WORDS) || mentions(word, PLAIN_WORDS)
                };
                let text = ticker.map_or(description, |_| &label);
                spelt.is_some() || words::runs(text, char::is_alphanumeric).all(is_plain)
            }
            (_, None, _) => true,
        };
        if !columns.classes.iter().any(class) && !(is_worded && (is_at_par || own.is_some())) {
            return Ok(None);
        }
        let named = currency_in(&label).or(spelt.map(|it| it.0));
        let currency = own.or(holding.currency.as_deref()).or(named);
        holding.currency = currency.map(String::from);
        let is_in_units = own.is_some() || is_at_par || holding.value.is_none();
        match is_in_units && !self.frame.is_missing(self.frame.get(row, column)) {
            true => self.numbers.exactly(row, column).map(Some),
            false => Ok(Some(holding.value.unwrap_or(0.0))),
        }
    }
}
