//! Some positions at one close, and what they would have lost on each past move.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::shift::Shift;
use super::{DEFAULT_WINDOW, Portfolio};
use crate::base::{Error, HorizonMethod, Result, Warning, codes};
use crate::fit::Method;
use crate::forecast::Losses;
use crate::instrument::{Scenarios, Stake, Valued};
use crate::sample::market::{COLUMNS_PER_THREAD, Findings, History, Member, Window};
use crate::sample::{Derived, Target};
use crate::stats::vector::{add_scaled, lane_sum};

/// A net loss below this share of the gross is rounding error.
pub const ROUNDING: f64 = 1e-12;
/// Positions that are revalued as one task.
const BATCH: usize = 64;
/// A book is on one side if all else is below this share of it.
const OTHER_SIDE: f64 = 0.01;

/// A kind that reads the date of the row before needs both ends of that row's step.
pub const DATE_LEAD_IN: usize = 2;

/// Which close a book is valued at, and which moves it is put through.
#[derive(Clone, Copy)]
pub struct Scope {
    pub window: Window,
    /// Under this many rows are refused. If it is above 2, under `window.rows` are pointed out.
    pub fewest: usize,
    /// The moment that prices must reach, but for a holiday.
    pub as_of: Option<i64>,
    /// The point that values the positions, if it is not the window's last close.
    pub priced_at: Option<usize>,
    pub seed: u64,
}

/// The rows that a method reads before its window, as a fit to a series would.
pub fn lead_in(method: &Method) -> usize {
    let derived = (method.kind().capabilities()).derived(&Target::default(), true);
    (method.lead_in()).max(DATE_LEAD_IN * usize::from(derived.contains(&Derived::Date)))
}

impl Scope {
    /// A whole window of `rows`.
    pub fn new(last: usize, rows: usize, method: Option<&Method>) -> Self {
        let lead_in = method.map_or(0, lead_in);
        Self {
            window: Window {
                last,
                rows,
                lead_in,
            },
            fewest: rows,
            as_of: None,
            priced_at: None,
            seed: method.map_or(0, |it| it.settings.seed),
        }
    }
}

impl Portfolio<'_> {
    pub(super) fn last_point(&self, as_of: Option<i64>) -> Result<usize> {
        let timeline = &self.market.timeline;
        let end = as_of.map_or(Ok(timeline.length), |it| timeline.end(it));
        let last = end.map_err(|error| error.at("/as_of"))?.checked_sub(1);
        last.ok_or_else(no_prices)
    }

    /// As a request gives it. Without `as_of`, prices must reach the holdings' date.
    pub(super) fn scope(
        &self,
        as_of: Option<i64>,
        window: Option<u32>,
        method: Option<&Method>,
    ) -> Result<Scope> {
        let (rows, fewest) = match window.map(|it| it as usize) {
            None => (DEFAULT_WINDOW, 2),
            Some(0 | 1) => return Err(Error::invalid("/window", "`window` must be at least 2.")),
            Some(rows) => (rows, rows.div_ceil(2).max(2)),
        };
        Ok(Scope {
            fewest,
            as_of: as_of.or(self.lists[0].date),
            ..Scope::new(self.last_point(as_of)?, rows, method)
        })
    }
}

fn no_prices() -> Error {
    let detail = "The positions have no prices up to that date. Check the date and the columns.";
    Error::new(codes::MISSING_PRICE, detail).at("/as_of")
}

/// The positions' net sizes on each factor. An option that is hedged in delta still weighs what
/// its delta changes by in a move of 1%.
pub fn members(held: &[Valued<'_>]) -> Vec<Member> {
    let mut sums = BTreeMap::<usize, [f64; 3]>::new();
    for it in held {
        for (factor, exposure) in it.exposures() {
            let [net, priced, gamma] = sums.entry(factor).or_default();
            *net += exposure;
            if factor == it.instrument.main_factor() {
                *priced += exposure;
                *gamma += 0.01 * it.greeks.gamma * it.price * it.price;
            }
        }
    }
    let member = |(factor, [exposure, priced, gamma]): (usize, [f64; 3])| Member {
        factor,
        size: priced.abs() + gamma.abs(),
        exposure,
    };
    sums.into_iter().map(member).collect()
}

pub struct Valuation<'a> {
    pub portfolio: &'a Portfolio<'a>,
    pub scope: Scope,
    /// The point whose prices value the positions.
    pub origin: usize,
    pub held: Vec<Valued<'a>>,
    pub has_options: bool,
    pub history: History<'a>,
}

impl<'a> Valuation<'a> {
    /// The history covers the `others` too. Nothing is refused for want of rows or for damage.
    pub fn unchecked(
        portfolio: &'a Portfolio<'a>,
        selected: &[usize],
        others: &[usize],
        scope: Scope,
    ) -> Result<Self> {
        let (market, observer) = (&portfolio.market, portfolio.context.observer);
        let point = scope.priced_at.unwrap_or(scope.window.last);
        let mut held = portfolio.valued(selected, point)?;
        let mut members = members(&held);
        for &factor in others {
            if members.iter().all(|it| it.factor != factor) {
                let (size, exposure) = (0.0, 0.0);
                members.push(Member {
                    factor,
                    size,
                    exposure,
                });
            }
        }
        let history = History::unchecked(market, members, scope.window, scope.seed, observer)?;
        let &close = history.closes.last().ok_or_else(no_prices)?;
        let origin = scope.priced_at.unwrap_or(close);
        if origin != point {
            held = portfolio.valued(selected, origin)?;
        }
        Ok(Self {
            portfolio,
            scope,
            origin,
            has_options: held.iter().any(Valued::is_option),
            held,
            history,
        })
    }

    /// Damaged data is not looked for.
    pub fn new(portfolio: &'a Portfolio<'a>, selected: &[usize], scope: Scope) -> Result<Self> {
        let valuation = Self::unchecked(portfolio, selected, &[], scope)?;
        valuation.check_rows().map(|_| valuation)
    }

    fn check_rows(&self) -> Result<Option<Warning>> {
        let (rows, fewest) = (self.history.observations(), self.scope.fewest);
        let wanted = self.scope.window.rows;
        let message = |wanted: usize| {
            format!(
                "The bulk of the book has only {rows} of the {wanted} moves that are needed. \
                 Upload more history, give a young position a `proxy`, or ask for fewer rows."
            )
        };
        if rows < fewest {
            let wanted = if wanted / 2 > fewest { fewest } else { wanted };
            return Err(Error::too_few_rows(message(wanted)).at("/window"));
        }
        let is_short = rows < wanted && wanted / 2 <= fewest;
        let warning = is_short.then(|| Warning::new(codes::ROWS_DROPPED, message(wanted)));
        self.history.distrust.clone().map_or(Ok(warning), Err)
    }

    /// Refuses what no figure can rest on, and gives what may or may not matter.
    pub fn inspect(&self) -> Result<Findings<'a>> {
        let mut findings = self.history.inspect(self.scope.as_of)?;
        findings.warnings.extend(self.check_rows()?);
        Ok(findings)
    }

    /// Refuses an option that was given after its expiry.
    pub fn check_expiries(&self) -> Result<()> {
        let moment = self.portfolio.market.timeline.moment(self.origin);
        (self.held.iter()).try_for_each(|it| it.instrument.check_expiry(moment))
    }

    pub fn date(&self) -> Option<String> {
        self.portfolio.market.timeline.date(self.origin)
    }

    /// `work` on each batch of the positions, in order.
    pub fn batches<T: Send>(
        &self,
        held: &[Valued<'a>],
        work: impl Fn(&[Valued<'a>]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let work = |batch| {
            self.portfolio
                .context
                .observer
                .check()
                .map(|()| work(batch))
        };
        let fewest = match self.has_options && held.iter().any(Valued::is_option) {
            true => 1,
            false => COLUMNS_PER_THREAD / BATCH,
        };
        let batches = held.par_chunks(BATCH).with_min_len(fewest);
        batches.map(work).collect()
    }

    /// What some of the positions lose in each scenario. Offsetting ones leave exact zeros.
    pub fn loss(&self, held: &[Valued<'a>], scenarios: &dyn Scenarios) -> Result<Vec<f64>> {
        let zero = || (vec![0.0; scenarios.count()], 0.0);
        let parts = self.batches(held, |batch| {
            let (mut loss, mut gross) = zero();
            for it in batch {
                let profits = it.unit_profits(scenarios);
                add_scaled(&mut loss, -it.size, &profits);
                gross += it.size.abs() * absolute_sum(&profits);
            }
            (loss, gross)
        })?;
        let (mut loss, mut gross) = zero();
        for part in parts {
            add_scaled(&mut loss, 1.0, &part.0);
            gross += part.1;
        }
        if !(0.0..1e70).contains(&gross) {
            let detail = "The moves are too large to give a loss.";
            return Err(Error::new(codes::VALUE_OUT_OF_RANGE, detail).at("/positions"));
        }
        if absolute_sum(&loss) <= ROUNDING * gross {
            loss.fill(0.0);
        }
        Ok(loss)
    }

    /// The scenarios of each position's own moves over the horizon, if the method takes those.
    pub fn overlapping(&self, held: &[Valued<'a>], method: &Method) -> Option<Shift<'_>> {
        let horizon = method.settings.horizon;
        let rows = horizon.periods_by(HorizonMethod::Overlapping);
        let compounds = horizon.compound.is_some() || held.iter().any(Valued::is_option);
        (rows > 1 && compounds).then(|| self.shift(rows, 1.0, rows))
    }

    pub fn losses(&self, held: &[Valued<'a>], method: &Method) -> Result<Losses> {
        let summed = self
            .overlapping(held, method)
            .map(|it| self.loss(held, &it));
        Ok(Losses {
            summed: summed.transpose()?,
            value: Sides::of(held.iter().map(Valued::stake)).value(),
            ..self.dated(self.loss(held, &self.shift(1, 1.0, 1))?)
        })
    }

    /// One loss for each scenario.
    pub fn dated(&self, loss: Vec<f64>) -> Losses {
        let ends = Vec::from_iter(self.history.steps().map(|step| step.1));
        let index = self.portfolio.market.timeline.index.as_ref();
        Losses {
            index: index.map(|index| index.select(&ends)),
            loss,
            lead_in: self.history.lead_in,
            summed: None,
            value: None,
        }
    }
}

/// Some positions' net exposure to each factor, and the size of all else.
#[derive(Clone, Default)]
pub struct Sides {
    nets: Vec<f64>,
    other: f64,
}

impl Sides {
    pub fn of(stakes: impl Iterator<Item = Stake>) -> Self {
        let mut sides = Self::default();
        stakes.for_each(|it| sides.add(it));
        sides
    }

    #[inline(always)]
    pub fn add(&mut self, stake: Stake) {
        match stake {
            Stake::Other(size) => self.other += size,
            Stake::Linear(factor, exposure) => {
                if factor >= self.nets.len() {
                    self.nets.resize(2 * factor + 1, 0.0);
                }
                self.nets[factor] += exposure;
            }
        }
    }

    /// The net exposure of a book that is long, or short, of everything but a trifle.
    pub fn value(&self) -> Option<f64> {
        let net = lane_sum(&self.nets, &self.nets, |it, _| it);
        let against = (absolute_sum(&self.nets) - net.abs()) / 2.0 + self.other;
        (against < OTHER_SIDE * net.abs()).then_some(net)
    }
}

pub fn absolute_sum(values: &[f64]) -> f64 {
    lane_sum(values, values, |value, _| value.abs())
}
