//! An option's terms at a close, and the mistakes in them that only prices show.

use super::Instrument;
use super::black_scholes::Contract;
use crate::base::{Error, Result, codes, rounded};
use crate::sample::market::Market;
use crate::sample::{DAY, HIGHEST_VOLATILITY, OptionRight, OptionTerms, midnight};

pub const DAYS_IN_YEAR: f64 = 365.0;
/// A volatility below this was probably a fraction before its `multiplier` was applied.
const LOWEST_SCALED_VOLATILITY: f64 = 0.01;

impl Instrument<'_> {
    /// The last moment of an option's last day.
    pub fn expiry(&self) -> Option<i64> {
        Some(midnight(self.position.option.as_ref()?.expiry) + DAY - 1)
    }

    /// Refuses an option that had expired when its terms were given, which is at `moment` unless
    /// they are dated.
    pub fn check_expiry(&self, moment: i64) -> Result<()> {
        match &self.position.option {
            Some(terms) if midnight(terms.expiry) + DAY <= self.date.unwrap_or(moment) => {
                let detail = format!(
                    "`{}` expired on {}, before the book's date. Leave it out, or correct its \
                     `expiry`.",
                    self.position.label(),
                    terms.expiry
                );
                Err(Error::invalid(self.pointer("/option/expiry"), detail))
            }
            _ => Ok(()),
        }
    }

    /// Refuses terms that cannot be taken through time.
    pub fn check_through_time(&self) -> Result<()> {
        let has_price = (self.position.option.as_ref()).is_some_and(|it| it.price.is_some());
        if has_price && self.date.is_none() {
            let detail = "A `price` belongs to one day, and these positions have no date. Give a \
                          `volatility`, or store them as a book's holdings.";
            return Err(Error::invalid(self.pointer("/option/price"), detail));
        }
        self.date.map_or(Ok(()), |date| self.check_expiry(date))
    }

    /// `None` from the close of its last day on.
    pub(super) fn contract(
        &self,
        terms: &OptionTerms,
        market: &Market<'_>,
        point: usize,
    ) -> Result<Option<Contract>> {
        let timeline = &market.timeline;
        if timeline.index.is_none() {
            let detail = "An option's time to expiry needs dates, and the dataset has none.";
            return Err(Error::new(codes::NO_DATES, detail).at(self.pointer("/option/expiry")));
        }
        let at = |point: usize| {
            // Within a day, time runs to the midnight after the expiry.
            let left = match timeline.is_intraday {
                true => midnight(terms.expiry) + DAY - timeline.moment(point),
                false => midnight(terms.expiry) - timeline.moment(point).div_euclid(DAY) * DAY,
            };
            Ok(Contract {
                sign: if terms.right == OptionRight::Call {
                    1.0
                } else {
                    -1.0
                },
                spot: market.price(self.main_factor(), point)?,
                strike: terms.strike,
                years: left as f64 / DAY as f64 / DAYS_IN_YEAR,
                rate: terms.rate,
                dividend_yield: match self.position.future {
                    true => terms.rate,
                    false => terms.dividend_yield,
                },
                volatility: 0.0,
            })
        };
        let today: Contract = at(point)?;
        if today.years <= 0.0 {
            return Ok(None);
        }
        // A stated level or price belongs to the holdings' date, and follows the column from there.
        let stated_at = self
            .date
            .map_or(Ok(point + 1), |it| timeline.end(it + DAY - 1))?;
        let stated_at = stated_at.saturating_sub(1);
        let stated = match terms.price {
            Some(price) => Some(self.implied(at(stated_at)?, price)?),
            None => terms.stated_volatility(),
        };
        let volatility = match (self.volatility, stated) {
            (Some(column), Some(level)) => {
                level * market.price(column, point)? / market.price(column, stated_at)?
            }
            (Some(column), None) => self.quoted(terms, market.price(column, point)?)?,
            (None, level) => level.unwrap_or_default(),
        };
        let today = Contract {
            volatility,
            ..today
        };
        let greeks = today.greeks();
        if !(today.value() + greeks.gamma + greeks.theta).is_finite() {
            let detail = "These terms give the option no finite value. Check each of them.";
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail).at(self.pointer("/option")));
        }
        Ok(Some(today))
    }

    fn implied(&self, contract: Contract, price: f64) -> Result<f64> {
        let implied = contract.implied_volatility(price, HIGHEST_VOLATILITY);
        implied.map_err(|[least, most]| {
            let bound = match price <= least {
                true => format!("not above its intrinsic value of {}", rounded(least)),
                false => format!("above {}, its value at a volatility of 500%", rounded(most)),
            };
            let detail = format!(
                "The `price` of `{}` is {bound}, with the underlying at {}. Give the price of one \
                 option, without the `multiplier`, or give a `volatility`.",
                self.position.label(),
                contract.spot
            );
            Error::invalid(self.pointer("/option/price"), detail)
        })
    }

    /// The volatility when its column stands at `quote`.
    fn quoted(&self, terms: &OptionTerms, quote: f64) -> Result<f64> {
        let column = terms.volatility_column();
        let multiplier = column.and_then(|it| it.multiplier).unwrap_or(1.0);
        let level = quote * multiplier;
        let is_scaled_twice = multiplier < 1.0 && quote < 1.0 && level < LOWEST_SCALED_VOLATILITY;
        if level < HIGHEST_VOLATILITY && !is_scaled_twice {
            return Ok(level);
        }
        let detail = format!(
            "`{}` is {quote}, which gives a volatility of {}% a year. Set its `multiplier` to 0.01 \
             if it is in percent, and to 1 if it is a fraction, or give today's level as `value`.",
            column.map_or("", |it| &it.column),
            rounded(100.0 * level)
        );
        Err(Error::invalid(
            self.pointer("/option/volatility/multiplier"),
            detail,
        ))
    }
}
