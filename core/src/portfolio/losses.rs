//! A book through time as a source of losses: valued afresh at each close, and held to the next.

use std::ops::Range;

use super::blocks::{Blocks, ORIGINS};
use super::figure::Question;
use super::positions::List;
use super::shift::Single;
use super::valuation::{DATE_LEAD_IN, Scope, Valuation, lead_in, members};
use super::{Book, Portfolio};
use crate::base::{Error, Limits, Observer, Result, Risk, Unit, Warning};
use crate::fit::{Context, Horizon, Method};
use crate::forecast::{Ask, Coverage, Forecast, LossSource, Losses, Places};
use crate::instrument::Valued;
use crate::sample::market::Calendar;
use crate::sample::{DAY, Period, Tables, each_member, is_weekend};

/// The weights that choose the dates are set anew after so many points.
const POINTS_PER_CALENDAR: usize = 256;
/// The points before the first holdings that are searched for a close, or reviewed before any.
const LOOK_BACK: usize = 30;

/// A day's loss and its forecast are those of the holdings that are dated before that day.
pub struct BookLosses<'a> {
    /// It has a list for each set of holdings.
    portfolio: Portfolio<'a>,
    places: Places,
    /// By place, and for the one after the last: the point that it starts at, and its holdings.
    starts: Vec<(usize, usize)>,
    /// The points that the moves of a window may end at.
    span: Range<usize>,
    blocks: Blocks,
}

impl<'a> BookLosses<'a> {
    pub fn new(
        book: &'a Book,
        tables: &'a Tables,
        limits: &'a Limits,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let context = book.context(tables, limits, observer);
        Self::within(book, Period::default(), context)
    }

    pub fn within(book: &'a Book, period: Period<'_>, context: Context<'a>) -> Result<Self> {
        (book.check().and(book.held_at(None))).map_err(|error| error.within("/target"))?;
        let list = |it| List {
            pointer: "/target/positions",
            ..List::held(it)
        };
        let portfolio = Portfolio::join(book.holdings.iter().map(list).collect(), context)?;
        let (market, timeline) = (&portfolio.market, &portfolio.market.timeline);
        let span = period.rows(timeline.index.as_ref(), timeline.length)?;
        let mut firsts = Vec::new();
        for list in &portfolio.lists {
            let first = list
                .date
                .map_or(Ok(0), |date| timeline.end(date + DAY - 1))?;
            firsts.push(first.min(span.end));
        }
        portfolio
            .instruments
            .iter()
            .try_for_each(|it| it.check_through_time())?;
        let mut closes = Vec::new();
        for (list, &first) in firsts.iter().enumerate() {
            let start = if list == 0 {
                first.saturating_sub(LOOK_BACK)
            } else {
                first
            };
            let end = firsts.get(list + 1).map_or(span.end, |&end| end);
            closes.extend(portfolio.closes(list, start..end)?);
        }
        let (is_kept, spacing) = market.periods(&closes, usize::MAX);
        let steps = closes.windows(2).zip(is_kept);
        let steps = steps.filter(|(it, is_kept)| *is_kept && it[1] >= firsts[0].max(span.start));
        let (mut starts, rows): (Vec<_>, Vec<_>) = steps
            .map(|(it, _)| {
                (
                    (it[0], firsts.partition_point(|&first| first <= it[1]) - 1),
                    it[1],
                )
            })
            .unzip();
        let &last = closes.last().ok_or_else(|| {
            let detail =
                "The positions have no prices in this period. Check the dates and columns.";
            Error::too_few_rows(detail).at("/target")
        })?;
        let mut days = (1..).map(|days| (timeline.moment(last).div_euclid(DAY) + days) * DAY);
        let next = days.find(|&day| spacing.weekends || !is_weekend(day));
        let held = portfolio.lists.partition_point(|it| it.date < next);
        starts.push((last, held.saturating_sub(1)));
        let places = Places {
            index: timeline.index.as_ref().map(|index| index.select(&rows)),
            origins: starts.iter().map(|it| timeline.moment(it.0)).collect(),
            rows,
        };
        Ok(Self {
            places,
            starts,
            span,
            blocks: Blocks::default(),
            portfolio,
        })
    }

    fn at(&self, method: &Method, window: usize, place: usize) -> (Vec<usize>, Scope) {
        let (origin, list) = self.starts[place];
        let mut scope = Scope::new(origin, window, Some(method));
        scope.fewest = window.div_ceil(2).max(2);
        (self.portfolio.list(list).collect(), scope)
    }

    fn valuation(&self, method: &Method, window: usize, place: usize) -> Result<Valuation<'_>> {
        let (selected, scope) = self.at(method, window, place);
        Valuation::new(&self.portfolio, &selected, scope)
    }

    /// The losses behind a place, from one product with the places around it.
    fn multiplied(&self, method: &Method, window: usize, place: usize) -> Option<Losses> {
        let lead_in = lead_in(method);
        if lead_in > DATE_LEAD_IN || method.settings.horizon.overlap() > 1 {
            return None;
        }
        let (list, first) = (self.starts[place].1, place / ORIGINS * ORIGINS);
        let near = self.starts[first..].iter().take(ORIGINS);
        let origins = Vec::from_iter(near.filter(|it| it.1 == list).map(|it| it.0));
        let wanted = origins.binary_search(&self.starts[place].0).ok()?;
        (self.blocks).losses(&self.portfolio, list, (window, lead_in), &origins, wanted)
    }

    /// Refuses a place without a whole window before it.
    fn whole(&self, method: &Method, window: usize, place: usize) -> Result<Valuation<'_>> {
        let (selected, scope) = self.at(method, window, place);
        let scope = Scope {
            fewest: window,
            ..scope
        };
        let valuation = Valuation::new(&self.portfolio, &selected, scope)?;
        let first = valuation.history.steps().nth(valuation.history.lead_in);
        if first.is_some_and(|step| step.1 < self.span.start) {
            let detail = format!("A window of {window} rows does not fit after `from`.");
            return Err(Error::too_few_rows(detail).at("/window"));
        }
        Ok(valuation)
    }

    /// What is damaged or stood in for behind the forecasts of the places from `first` on.
    fn review(&self, method: &Method, window: usize, first: usize) -> Result<Vec<Warning>> {
        let (mut warnings, mut place) = (Vec::new(), first);
        for held in self.starts[first..].chunk_by(|a, b| a.1 == b.1) {
            let before = if place == first { window } else { LOOK_BACK };
            place += held.len();
            let (selected, mut scope) = self.at(method, before + held.len() - 1, place - 1);
            scope.window.lead_in = 0;
            let valuation = Valuation::unchecked(&self.portfolio, &selected, &[], scope);
            let found = match valuation.and_then(|it| it.history.inspect(None)) {
                Ok(it) => (it.warnings.into_iter())
                    .chain(it.stopped.into_iter().map(|it| it.1.into()))
                    .collect(),
                Err(error) if error.is_cancelled() => return Err(error),
                Err(error) => vec![error.into()],
            };
            for warning in found {
                let is_alike = |it: &Warning| {
                    (&it.code, &it.columns, &it.dates)
                        == (&warning.code, &warning.columns, &warning.dates)
                };
                if !warnings.iter().any(is_alike) {
                    warnings.push(warning);
                }
            }
        }
        Ok(each_member(warnings))
    }

    /// One fit, and forecasts that follow the outcomes, of the positions as they are sized at the
    /// first place. `None` if the holdings or their calendar change on the way.
    fn follow(
        &self,
        method: &Method,
        window: usize,
        places: &[usize],
    ) -> Result<Option<Vec<Vec<Risk>>>> {
        let (first, periods) = (places[0], method.settings.horizon.periods);
        let (outcomes, (origin, list)) = (places.len() * periods, self.starts[first]);
        let Some(ends) = self.places.rows.get(first..first + outcomes) else {
            return Ok(None);
        };
        let (selected, mut scope) = self.at(method, window + outcomes, first);
        (scope.window.last, scope.priced_at) = (ends[outcomes - 1], Some(origin));
        let valuation = Valuation::new(&self.portfolio, &selected, scope)?;
        let (history, held) = (&valuation.history, &valuation.held);
        let later = history
            .steps()
            .skip(history.count().saturating_sub(outcomes));
        let is_changing = valuation.has_options
            || places.iter().any(|&place| self.starts[place].1 != list)
            || !later.map(|step| step.1).eq(ends.iter().copied());
        if is_changing && (places.len() > 1 || history.count() <= outcomes) {
            return Ok(None);
        }
        let losses = valuation.losses(held, method)?;
        let mut forecasts = method.run(&losses, places.len(), self.portfolio.context)?;
        let gross = |held: &[Valued<'_>]| held.iter().map(|it| it.size.abs()).sum::<f64>();
        for (risk, &place) in forecasts.iter_mut().zip(places).skip(1) {
            let growth =
                gross(&self.portfolio.valued(&selected, self.starts[place].0)?) / gross(held);
            let growth = if growth.is_finite() { growth } else { 1.0 };
            risk.iter_mut()
                .for_each(|it| *it = it.rescaled(0.0, growth));
        }
        Ok(Some(forecasts))
    }
}

impl Portfolio<'_> {
    /// Those of `points` that count for a list. Appending rows changes only the latest.
    fn closes(&self, list: usize, points: Range<usize>) -> Result<Vec<usize>> {
        let (selected, mut closes, mut start) =
            (Vec::from_iter(self.list(list)), Vec::new(), points.start);
        while start < points.end {
            let end = (start + 1)
                .next_multiple_of(POINTS_PER_CALENDAR)
                .min(points.end);
            // A bad price is refused in the windows that hold it.
            let mut valued = (start..end)
                .rev()
                .map(|point| self.valued(&selected, point));
            let held =
                (valued.find(Result::is_ok)).unwrap_or_else(|| self.valued(&selected, end - 1))?;
            let calendar = Calendar::new(
                &self.market,
                &members(&held),
                start..end,
                self.context.observer,
            );
            closes.extend(calendar?.closes);
            start = end;
        }
        Ok(closes)
    }
}

impl LossSource for BookLosses<'_> {
    fn places(&self) -> &Places {
        &self.places
    }

    fn unit(&self) -> Unit {
        Unit::Money
    }

    /// The first place's positions are held to the end, or until they expire.
    fn realised(&self, starts: &[usize], length: usize, _: Horizon) -> Result<Vec<f64>> {
        let (market, timeline) = (&self.portfolio.market, &self.portfolio.market.timeline);
        let mut runs = Vec::new();
        for (period, &start) in starts.iter().enumerate() {
            let step = |place: usize| (self.starts[place].0, self.places.rows[place]);
            let steps = Vec::from_iter((start..start + length).map(step));
            // A move that is no place, such as a night's, is no part of the loss.
            for run in steps.chunk_by(|a, b| a.1 == b.0) {
                let (from, to) = (run[0].0, run[run.len() - 1].1);
                runs.push((
                    self.starts[start].1,
                    period,
                    from..to,
                    timeline.days(from, to),
                ));
            }
        }
        let (mut losses, mut moves) = (vec![0.0; starts.len()], vec![0.0; market.factors.len()]);
        // One position at a time, so that each column is read in order.
        for runs in runs.chunk_by(|a, b| a.0 == b.0) {
            for instrument in &self.portfolio.instruments[self.portfolio.list(runs[0].0)] {
                let expiry = instrument.expiry();
                for &(_, period, Range { start, end }, days) in runs {
                    let it = instrument.value(market, start)?;
                    let end = match expiry.filter(|&it| it < timeline.moment(end)) {
                        Some(expiry) => timeline.end(expiry)?.max(start + 1) - 1,
                        None => end,
                    };
                    for factor in instrument.factors() {
                        let (from, to) = (market.price(factor, start)?, market.price(factor, end)?);
                        moves[factor] = market.factors[factor].kind.between(from, to);
                    }
                    let moves = &moves;
                    losses[period] -= it.size * it.unit_profits(&Single { moves, days })[0];
                }
            }
        }
        Ok(losses)
    }

    fn coverage(&self, method: &Method, window: usize, from: usize) -> Result<Coverage> {
        if window < 2 {
            return Err(Error::invalid("/window", "`window` must be at least 2."));
        }
        let count = self.places.rows.len();
        let whole = |place| self.whole(method, window, place);
        // No origin before this one has room for a window.
        let earliest = self.span.start.max(1).saturating_add(window - 1);
        let mut first = (self.starts.partition_point(|it| it.0 < earliest).max(from)).min(count);
        let mut short = first;
        let valuation = match whole(first) {
            Ok(valuation) => valuation,
            Err(_) => {
                // Later places have more history.
                first = count;
                while first - short > 1 {
                    let middle = short.midpoint(first);
                    *(if whole(middle).is_ok() {
                        &mut first
                    } else {
                        &mut short
                    }) = middle;
                }
                whole(first)?
            }
        };
        let latest = whole(count).unwrap_or(valuation);
        method.check(
            &latest.losses(&latest.held, method)?,
            self.portfolio.context,
        )?;
        let mut options = latest
            .held
            .iter()
            .filter(|it| it.instrument.expiry().is_some());
        if let Some(option) = options.next().filter(|_| method.has_scenario()) {
            let detail = "A backtest of options cannot take a covariate at lag 0.";
            return Err(Error::invalid(option.instrument.pointer("/option"), detail));
        }
        Ok(Coverage {
            places: (first..count).collect(),
            warnings: self.review(method, window, first)?,
            ..Coverage::default()
        })
    }

    fn run(&self, method: &Method, window: usize, places: &[usize]) -> Result<Vec<Vec<Risk>>> {
        if (places.len() > 1 || method.has_scenario())
            && let Some(forecasts) = self.follow(method, window, places)?
        {
            return Ok(forecasts);
        }
        if let [place] = *places {
            if let Some(losses) = self.multiplied(method, window, place) {
                let risk = method.point(&losses, &Ask::default(), self.portfolio.context)?;
                return Ok(vec![risk]);
            }
            let valuation = self.valuation(method, window, place)?;
            let risk =
                valuation.point(&valuation.held, Question::point(method, &Ask::default()))?;
            return Ok(vec![risk]);
        }
        let each = places
            .iter()
            .map(|&place| self.run(method, window, &[place]));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    fn forecast(&self, method: &Method, window: usize, place: usize) -> Result<Forecast> {
        let (selected, mut scope) = self.at(method, window, place);
        if place == self.places.rows.len() {
            // Rows after the last close show whether the book's prices have stopped.
            scope.window.last = self.span.end - 1;
        }
        let question = Question {
            method,
            ask: &Ask::default(),
            has_intervals: true,
        };
        Ok(self.portfolio.measure(&selected, scope, question)?.forecast)
    }

    fn is_sound(&self, method: &Method, window: usize, place: usize) -> bool {
        let valuation = self.valuation(method, window, place);
        valuation.and_then(|it| it.inspect().map(|it| it.is_sound())) == Ok(true)
    }
}
