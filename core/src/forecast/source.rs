//! What backtests and monitors need of a series or a book.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::Forecast;
use super::rolling::{NO_FORECAST, Rolled, Schedule};
use crate::base::{Observer, Result, Risk, Unit, Warning};
use crate::fit::{Horizon, Method, Prepared};
use crate::sample::{DroppedRows, Index, describe_place};

/// The dates that have a loss over one row. A *place* is a position among them, and the place
/// after the last is the next period.
#[derive(Clone, Debug, Default)]
pub struct Places {
    pub index: Option<Index>,
    /// The number of each one's row, counted from 0.
    pub rows: Vec<usize>,
    /// The moment at which each one's step starts, and then the latest close.
    pub origins: Vec<i64>,
}

impl Places {
    pub fn describe(&self, place: usize) -> String {
        describe_place(self.index.as_ref(), place, self.rows[place])
    }
}

/// Where a method can forecast.
#[derive(Default)]
pub struct Coverage {
    /// Ascending, each with a whole window before it.
    pub places: Vec<usize>,
    /// The review of the rows behind them.
    pub warnings: Vec<Warning>,
    pub dropped: DroppedRows,
    /// The method's rows, where they are the same from every origin. That allows warm refits.
    pub history: Option<Prepared>,
}

/// Forecasts give the levels in the request's order.
pub trait LossSource: Sync {
    fn places(&self) -> &Places;

    fn unit(&self) -> Unit;

    /// What was lost over `length` places from each of `starts`.
    fn realised(&self, starts: &[usize], length: usize, horizon: Horizon) -> Result<Vec<f64>>;

    /// The places from `from` on that `method` can forecast, after every check that needs no fit.
    fn coverage(&self, method: &Method, window: usize, from: usize) -> Result<Coverage>;

    /// The forecasts for `places`, which are a horizon apart, from one fit at the first.
    fn run(&self, method: &Method, window: usize, places: &[usize]) -> Result<Vec<Vec<Risk>>>;

    /// The forecast for one place with its intervals, or the refusal of its damaged data.
    fn forecast(&self, method: &Method, window: usize, place: usize) -> Result<Forecast>;

    /// Whether no damaged data could make [`Self::forecast`] refuse.
    fn is_sound(&self, method: &Method, window: usize, place: usize) -> bool;

    /// The forecasts of a backtest. A failed fit is counted, and stops nothing.
    fn roll(
        &self,
        method: &Method,
        _coverage: &Coverage,
        schedule: &Schedule,
        observer: &dyn Observer,
    ) -> Result<Rolled> {
        let (all, done) = (&schedule.places, AtomicUsize::new(0));
        let fits = all.par_chunks(schedule.refit_every).map(|places| {
            observer.check()?;
            let finished = done.fetch_add(places.len(), Ordering::Relaxed);
            observer.report(finished as f64 / all.len() as f64);
            let grown = (places[0] - all[0]) * usize::from(schedule.expanding);
            let fit = self.run(method, schedule.window + grown, places);
            Ok((places.len(), fit))
        });
        let fits = fits.collect::<Result<Vec<_>>>()?;
        observer.check()?;
        let (mut rolled, levels) = (Rolled::default(), method.settings.levels.len());
        for (forecasts, fit) in fits {
            match fit {
                Ok(risk) => rolled.risk.extend(risk.into_iter().flatten()),
                Err(error) => {
                    rolled.failed_fits += 1;
                    (rolled.first_failure).get_or_insert((rolled.risk.len() / levels, error));
                    rolled.risk.extend(vec![NO_FORECAST; forecasts * levels]);
                }
            }
        }
        Ok(rolled)
    }

    /// What [`Self::forecast`] gives or refuses at each of `places`, without intervals. It fails as
    /// a whole only if it is cancelled.
    fn served(
        &self,
        method: &Method,
        window: usize,
        places: Range<usize>,
        observer: &dyn Observer,
    ) -> Result<Vec<Result<Vec<Risk>>>> {
        let coverage = (self.coverage(method, window, places.start)).unwrap_or_default();
        let sound = coverage.places.par_iter().copied();
        let sound = sound.filter(|it| places.contains(it) && self.is_sound(method, window, *it));
        let schedule = Schedule::of(sound.collect(), window);
        let rolled = match schedule.places.is_empty() {
            true => Rolled::default(),
            false => self.roll(method, &coverage, &schedule, observer)?,
        };
        let levels = method.settings.levels.len();
        let served = places.into_par_iter().map(|place| {
            observer.check()?;
            let slot = schedule.places.binary_search(&place).ok();
            let risk = slot.map(|slot| &rolled.risk[slot * levels..][..levels]);
            Ok(match risk.filter(|risk| risk[0].var.is_finite()) {
                Some(risk) => Ok(risk.to_vec()),
                None => self.forecast(method, window, place).map(|it| it.values()),
            })
        });
        let served = served.collect();
        observer.check().and(served)
    }
}
