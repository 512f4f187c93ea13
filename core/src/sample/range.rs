//! The highs and lows beside a target's closes.

use std::ops::Range;

use super::series::LARGEST_VALUE;
use super::{Series, Table, Target};
use crate::base::{Error, Result, Warning, codes};

/// Above this share of unsound bars, the range is no longer worth much.
const UNSOUND_SHARE: f64 = 0.1;
/// The forecast rests mostly on the latest bars, so they are judged by themselves too.
const LATEST_BARS: usize = 20;

#[derive(Clone)]
pub struct Bars<'a> {
    names: [&'a str; 3],
    high: &'a [f64],
    low: &'a [f64],
    close: &'a [f64],
}

impl<'a> Bars<'a> {
    pub fn new(table: &'a Table, target: &Target) -> Result<Option<Self>> {
        let refuse = |pointer, detail| Err(Error::invalid(pointer, detail));
        let (high, low) = match (&target.high, &target.low) {
            (None, None) => return Ok(None),
            (Some(high), Some(low)) => (high, low),
            (None, _) => return refuse("/low", "`low` needs `high` beside it."),
            (_, None) => return refuse("/high", "`high` needs `low` beside it."),
        };
        let Some(close) = &target.column else {
            return refuse("/high", "A portfolio has no high and low. Leave them out.");
        };
        if !target.has_transform() {
            let detail = "`high` and `low` are prices, so `column` must be too. Set `transform`.";
            return refuse("/high", detail);
        }
        let high = table.column(high).map_err(|error| error.at("/high"))?;
        let low = table.column(low).map_err(|error| error.at("/low"))?;
        let close = table.column(close)?;
        Ok(Some(Self {
            names: [high.0, low.0, close.0],
            high: high.1,
            low: low.1,
            close: close.1,
        }))
    }

    /// The range over a value's step, stretched to the close before it: `ln(high / low)` for
    /// returns, else `high - low`. NaN unless every bar has `low <= close <= high` and a width.
    pub fn true_range(&self, series: &Series<'_>, position: usize) -> f64 {
        let (start, end) = series.step(position);
        let (mut highest, mut lowest) = (self.close[start], self.close[start]);
        for row in (start + 1..=end).filter(|&row| !self.close[row].is_nan()) {
            let (high, low) = (self.high[row], self.low[row]);
            if !(low < high && (low..=high).contains(&self.close[row])) {
                return f64::NAN;
            }
            (highest, lowest) = (highest.max(high), lowest.min(low));
        }
        let range = match series.is_return() {
            true if lowest > 0.0 => (highest / lowest).ln(),
            true => f64::NAN,
            false => highest - lowest,
        };
        if range <= LARGEST_VALUE {
            range
        } else {
            f64::NAN
        }
    }

    pub fn review(&self, series: &Series<'_>, positions: Range<usize>) -> Option<Warning> {
        let unsound: Vec<usize> = (positions.clone())
            .filter(|&position| self.true_range(series, position).is_nan())
            .collect();
        let lately = unsound
            .iter()
            .filter(|&&at| at + LATEST_BARS >= positions.end);
        let many = unsound.len() as f64 > UNSOUND_SHARE * positions.len() as f64;
        (many || 2 * lately.count() >= LATEST_BARS).then(|| {
            let [high, low, close] = self.names;
            let date = |position: usize| series.table.describe_row(series.rows()[position]);
            let message = format!(
                "On {} of {} rows from {} to {}, `{high}` and `{low}` are missing, equal or do \
                 not enclose `{close}`, so only the close is used there. If `{close}` is adjusted \
                 for dividends, adjust the highs and lows too.",
                unsound.len(),
                positions.len(),
                date(unsound[0]),
                date(unsound[unsound.len() - 1]),
            );
            Warning::new(codes::RANGE_UNUSABLE, message)
        })
    }
}
