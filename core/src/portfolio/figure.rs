//! From a book's losses to its VaR and ES, or to a refusal of the data behind them.

use std::collections::HashSet;

use super::Portfolio;
use super::valuation::{Scope, Valuation, absolute_sum};
use crate::base::{Estimate, Result, Risk};
use crate::fit::{Context, Method, differ};
use crate::forecast::{Ask, Forecast, Losses, RiskEstimates};
use crate::instrument::Valued;
use crate::sample::market::Findings;
use crate::sample::without_doubts;

/// A book with options is taken to lose at most what it would on past moves to these powers.
const POWERS: [f64; 4] = [1.0, 2.0, 4.0, 8.0];
/// Options whose deltas cancel to below this share of their notional are hedged.
const HEDGED: f64 = 0.05;

/// Which of a [`Portfolio`]'s positions to measure, and when.
#[derive(Clone, Copy, Debug, Default)]
pub struct Selection<'a> {
    pub as_of: Option<i64>,
    pub window: Option<u32>,
    pub group: Option<&'a str>,
    pub with_trades: bool,
}

/// How to forecast, and what.
#[derive(Clone, Copy)]
pub struct Question<'a> {
    pub method: &'a Method,
    pub ask: &'a Ask,
    /// Without intervals a forecast has no warnings either, and costs less.
    pub has_intervals: bool,
}

impl<'a> Question<'a> {
    pub fn point(method: &'a Method, ask: &'a Ask) -> Self {
        Self {
            method,
            ask,
            has_intervals: false,
        }
    }

    pub fn fit(&self, losses: &Losses, context: Context<'_>) -> Result<Forecast> {
        if self.has_intervals {
            return self.method.forecast(losses, self.ask, context);
        }
        let exact = |value| Estimate::symmetric(value, 0.0, 0.0);
        let risk = self.method.point(losses, self.ask, context)?.into_iter();
        Ok(Forecast {
            risk: risk
                .map(|it| RiskEstimates {
                    var: exact(it.var),
                    es: exact(it.es),
                })
                .collect(),
            covariates: Default::default(),
            warnings: Vec::new(),
        })
    }
}

pub struct Measured<'a> {
    pub valuation: Valuation<'a>,
    pub losses: Losses,
    /// Its warnings start with those about the data.
    pub forecast: Forecast,
    /// No value is in doubt, so any part of the book can be measured without that test.
    pub is_sound: bool,
}

impl Portfolio<'_> {
    /// Per level, what a request for the risk of these positions alone would give.
    pub(crate) fn figure(&self, method: &Method, selection: Selection<'_>) -> Result<Vec<Risk>> {
        let end = self.list(usize::from(selection.with_trades)).end;
        let selected = Vec::from_iter((0..end).filter(|&it| {
            let position = self.instruments[it].position;
            (selection.group).is_none_or(|group| position.is_in_group(group))
        }));
        let scope = self.scope(selection.as_of, selection.window, Some(method))?;
        let measured = self.measure(&selected, scope, Question::point(method, &Ask::default()))?;
        let today = self.market.timeline.moment(measured.valuation.origin);
        let mut trades = self.instruments[self.list(0).end..end].iter();
        trades.try_for_each(|it| it.check_expiry(today))?;
        Ok(measured.forecast.values())
    }

    /// The forecast, after every refusal of damaged data.
    pub(super) fn measure(
        &self,
        selected: &[usize],
        scope: Scope,
        question: Question<'_>,
    ) -> Result<Measured<'_>> {
        let valuation = Valuation::unchecked(self, selected, &[], scope)?;
        let findings = valuation.inspect()?;
        let losses = valuation.losses(&valuation.held, question.method)?;
        let forecast = valuation.forecast(&valuation.held, &losses, question);
        let figure = forecast.as_ref().ok().map(Forecast::values);
        self.refuse_what_matters(&findings, selected, figure, |portfolio, selected| {
            let valuation = Valuation::unchecked(portfolio, selected, &[], scope)?;
            valuation.point(&valuation.held, question)
        })?;
        let (mut forecast, is_sound) = (forecast?, findings.is_sound());
        forecast.warnings.splice(..0, findings.warnings);
        Ok(Measured {
            valuation,
            losses,
            forecast,
            is_sound,
        })
    }

    /// Refuses stopped columns if the `figure` differs without their positions, and moves like a
    /// split if it differs without those. `None` is a figure that could not be had.
    pub(super) fn refuse_what_matters(
        &self,
        findings: &Findings<'_>,
        selected: &[usize],
        figure: Option<Vec<Risk>>,
        work: impl Fn(&Portfolio<'_>, &[usize]) -> Result<Vec<Risk>>,
    ) -> Result<()> {
        let matters = |other: Result<Vec<Risk>>| {
            self.context
                .observer
                .check()
                .map(|()| match (&figure, other) {
                    (Some(figure), Ok(other)) => differ(figure, &other),
                    (figure, other) => figure.is_some() || other.is_ok(),
                })
        };
        if let Some((_, error)) = findings.stopped.first() {
            let stopped: HashSet<usize> = findings.stopped.iter().map(|it| it.0).collect();
            let mut live = selected.to_vec();
            live.retain(|&it| {
                !self.instruments[it]
                    .factors()
                    .any(|it| stopped.contains(&it))
            });
            if matters(work(self, &live))? {
                return Err(error.clone());
            }
        }
        let matter = |count: usize| {
            let tables = &without_doubts(self.context.tables, &findings.doubts[..count]);
            let mended = Portfolio::join(
                self.lists.clone(),
                Context {
                    tables,
                    ..self.context
                },
            )?;
            matters(work(&mended, selected))
        };
        let (mut harmless, mut count) = (0, findings.doubts.len());
        if count == 0 || !matter(count)? {
            return Ok(());
        }
        // The move to name is the one that tips the figure, not the largest of a tiny position.
        while count - harmless > 1 {
            let middle = harmless.midpoint(count);
            *(if matter(middle)? {
                &mut count
            } else {
                &mut harmless
            }) = middle;
        }
        // A slipped decimal point is two moves, and neither can be trusted.
        let mut error = findings.doubts[count - 1].error.clone();
        let alike = findings.doubts.iter().map(|doubt| &doubt.error);
        let alike = alike.filter(|it| it.columns == error.columns && it.dates != error.dates);
        let dates: Vec<String> = alike.flat_map(|it| it.dates.clone()).collect();
        error.dates.extend(dates);
        Err(error)
    }
}

impl<'a> Valuation<'a> {
    /// The figure of some of the positions, on this calendar.
    pub fn point(&self, held: &[Valued<'a>], question: Question<'_>) -> Result<Vec<Risk>> {
        let losses = self.losses(held, question.method)?;
        let question = Question::point(question.method, question.ask);
        Ok(self.forecast(held, &losses, question)?.values())
    }

    /// `losses` are those of `held`.
    pub fn forecast(
        &self,
        held: &[Valued<'a>],
        losses: &Losses,
        question: Question<'_>,
    ) -> Result<Forecast> {
        let (context, periods) = (
            self.portfolio.context,
            question.method.settings.horizon.periods,
        );
        if !held.iter().any(Valued::is_option) {
            return question.fit(losses, context);
        }
        let fitted = match &losses.summed {
            None if periods > 1 => return self.over_horizon(held, question),
            summed => summed.as_ref().unwrap_or(&losses.loss),
        };
        let mut forecast = question.fit(losses, context)?;
        self.cap(held, &mut forecast.risk, fitted, periods, 1.0, periods)?;
        Ok(forecast)
    }

    /// Options cannot be summed over rows. So each move is raised to the power `k` by which the
    /// method scales the ES of their deltas, and the kind is fitted to the revalued losses. The
    /// result is corrected by what the same steps get wrong on the deltas.
    fn over_horizon(&self, held: &[Valued<'a>], question: Question<'_>) -> Result<Forecast> {
        let (context, settings) = (self.portfolio.context, &question.method.settings);
        let (periods, levels) = (settings.horizon.periods, &settings.levels);
        let levels = settings.in_request_order(levels.clone());
        let one_row = Question {
            method: &question.method.over(1, &levels)?,
            ..question
        };
        let deltas = Vec::from_iter(held.iter().map(Valued::by_delta));
        let notionals = Vec::from_iter(held.iter().filter_map(Valued::by_notional));
        let plain = self.shift(1, 1.0, 1);
        let size = |held| self.loss(held, &plain).map(|loss| absolute_sum(&loss));
        let is_hedged = size(&deltas)? < HEDGED * size(&notionals)?;
        let linear = if is_hedged { &notionals } else { &deltas };
        let (short, long) = (self.point(linear, one_row)?, self.point(linear, question)?);
        let ratio = |above: f64, below: f64| Some(above / below).filter(|it| it.is_finite());
        let mut forecasts = Vec::new();
        for level in 0..levels.len() {
            let root = (periods as f64).sqrt();
            let power = ratio(long[level].es, short[level].es).unwrap_or(root);
            let power = power.clamp(root / 3.0, 3.0 * root);
            let shift = self.shift(1, power, periods);
            let losses = self.dated(self.loss(held, &shift)?);
            let mut forecast = one_row.fit(&losses, context)?;
            let check = self.dated(self.loss(linear, &shift)?);
            let (check, right) = (
                one_row.method.point(&check, question.ask, context)?,
                long[level],
            );
            let factor = |right, check| ratio(right, check).unwrap_or(1.0).clamp(0.5, 2.0);
            let it = &mut forecast.risk[level];
            it.var = it.var.scaled(factor(right.var, check[level].var));
            it.es = it.es.scaled(factor(right.es, check[level].es));
            if it.es.value < it.var.value {
                it.es = it.var;
            }
            self.cap(
                held,
                std::slice::from_mut(it),
                &losses.loss,
                1,
                power,
                periods,
            )?;
            forecasts.push(forecast);
        }
        let risk = forecasts
            .iter()
            .enumerate()
            .map(|(level, it)| it.risk[level])
            .collect();
        Ok(Forecast {
            risk,
            ..forecasts.swap_remove(0)
        })
    }

    /// A fitted tail does not know that a bought option loses its premium at most. `loss` is on
    /// the scenarios of [`Self::shift`] with the last three arguments.
    fn cap(
        &self,
        held: &[Valued<'a>],
        risk: &mut [RiskEstimates],
        loss: &[f64],
        rows: usize,
        power: f64,
        periods: usize,
    ) -> Result<()> {
        let mut estimates =
            Vec::from_iter(risk.iter_mut().flat_map(|it| [&mut it.var, &mut it.es]));
        let highest = (estimates.iter()).fold(f64::MIN, |highest, it| highest.max(it.upper));
        let mut worst = loss.iter().copied().fold(f64::MIN, f64::max);
        for further in &POWERS[1..] {
            if worst < highest {
                let loss = self.loss(held, &self.shift(rows, further * power, periods))?;
                worst = loss.into_iter().fold(worst, f64::max);
            }
        }
        for it in &mut estimates {
            [it.value, it.lower, it.upper] = [it.value, it.lower, it.upper].map(|it| it.min(worst));
            it.std_error = it.std_error.min(it.upper - it.lower);
        }
        Ok(())
    }
}
