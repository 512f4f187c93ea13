//! The scenarios that positions are revalued in: past moves, or given ones.

use std::borrow::Cow;
use std::collections::HashMap;

use super::valuation::Valuation;
use crate::instrument::Scenarios;
use crate::sample::market::{History, Move};
use crate::sample::{DAY, is_weekend};

impl Valuation<'_> {
    /// The moves over each run of `rows`, raised to a `power`, while `periods` rows' time passes.
    pub fn shift(&self, rows: usize, power: f64, periods: usize) -> Shift<'_> {
        let held = self.held.iter().take_while(|_| self.has_options);
        let options = held.filter(|it| it.is_option());
        let mut shift = Shift {
            history: &self.history,
            rows,
            power,
            days: options.clone().next().map_or(0.0, |_| self.days(periods)),
            known: HashMap::new(),
        };
        for factor in options.flat_map(|it| it.instrument.factors()) {
            if !shift.known.contains_key(&factor) {
                let both = [shift.moves(factor), shift.logs(factor)].map(Cow::into_owned);
                shift.known.insert(factor, both);
            }
        }
        shift
    }

    /// The calendar days that the next `periods` rows take. Daily rows pass over weekends.
    fn days(&self, periods: usize) -> f64 {
        let market = &self.portfolio.market;
        let (_, spacing) = market.periods(&self.history.closes, self.history.observations());
        if spacing.is_intraday() || spacing.weekends || spacing.usual > 2 * DAY {
            return periods as f64 * spacing.usual as f64 / DAY as f64;
        }
        let today = market.timeline.moment(self.origin);
        let mut weekdays = (1..).filter(|days| !is_weekend(today + days * DAY));
        weekdays.nth(periods - 1).unwrap_or_default() as f64
    }
}

/// See [`Valuation::shift`].
pub struct Shift<'a> {
    history: &'a History<'a>,
    rows: usize,
    power: f64,
    days: f64,
    /// The moves and logarithms that options share, by factor.
    known: HashMap<usize, [Vec<f64>; 2]>,
}

impl Scenarios for Shift<'_> {
    fn count(&self) -> usize {
        (self.history.count() + 1).saturating_sub(self.rows)
    }

    fn moves(&self, factor: usize) -> Cow<'_, [f64]> {
        if let Some([moves, _]) = self.known.get(&factor) {
            return moves.into();
        }
        let kind = self.history.market.factors[factor].kind;
        let mut moves = self.history.moves(factor);
        if self.rows > 1 {
            moves = kind.over(self.rows, &moves).into();
        }
        if self.power != 1.0 {
            moves.to_mut().iter_mut().for_each(|it| {
                *it = match kind {
                    Move::Return => (self.power * it.ln_1p()).clamp(-20.0, 20.0).exp_m1(),
                    Move::Change => self.power * *it,
                }
            });
        }
        moves
    }

    fn logs(&self, factor: usize) -> Cow<'_, [f64]> {
        match self.known.get(&factor) {
            Some([_, logs]) => logs.into(),
            None => self.moves(factor).iter().map(|it| it.ln_1p()).collect(),
        }
    }

    fn days(&self) -> f64 {
        self.days
    }
}

/// Scenarios whose moves are a function of the factor.
pub struct Given<Moves> {
    pub count: usize,
    pub moves: Moves,
    pub days: f64,
    /// Moves of every option's volatility, in place of its column's.
    pub volatility: Option<Vec<f64>>,
}

impl<Moves: Fn(usize) -> Vec<f64> + Sync> Scenarios for Given<Moves> {
    fn count(&self) -> usize {
        self.count
    }

    fn moves(&self, factor: usize) -> Cow<'_, [f64]> {
        (self.moves)(factor).into()
    }

    fn volatility(&self) -> Option<&[f64]> {
        self.volatility.as_deref()
    }

    fn days(&self) -> f64 {
        self.days
    }
}

/// One scenario, with a move for each factor.
pub struct Single<'a> {
    pub moves: &'a [f64],
    pub days: f64,
}

impl Scenarios for Single<'_> {
    fn count(&self) -> usize {
        1
    }

    fn moves(&self, factor: usize) -> Cow<'_, [f64]> {
        self.moves[factor..=factor].into()
    }

    fn days(&self) -> f64 {
        self.days
    }
}
