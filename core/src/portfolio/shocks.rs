//! Given moves of some columns, alone or with what they imply for the others.

use std::collections::BTreeMap;

use ndarray::Array2;

use super::book::Book;
use super::review::Review;
use super::scenarios::Scenarios;
use super::stress::{SCENARIO, ScenarioResult, Stressed, invalid};
use crate::base::{Result, Warning, codes};
use crate::sample::{Position, Table};
use crate::stats::matrix::try_invert;
use crate::stats::vector::{add_scaled, dot};

/// A position of no size on one column, in that column's own currency.
fn unit(column: &str, dataset_id: Option<uuid::Uuid>) -> Position {
    Position {
        column: Some(column.to_owned()),
        dataset_id,
        exposure: Some(0.0),
        ..Position::default()
    }
}

fn own_column(position: &Position) -> Position {
    Position {
        exposure: position.sensitivity.is_none().then_some(0.0),
        sensitivity: position.sensitivity.map(|_| 0.0),
        proxy: position.proxy.clone(),
        ..unit(
            position.column.as_deref().unwrap_or_default(),
            position.dataset_id,
        )
    }
}

fn rate_column(position: &Position) -> Option<Position> {
    (position.fx.as_ref()).map(|fx| unit(&fx.column, fx.dataset_id))
}

/// The column that a key names: a position's, an exchange rate's, or one of the dataset's.
fn shocked_column(stressed: &Stressed<'_>, key: &str) -> Result<Position> {
    let (book, request) = (stressed.book, stressed.request);
    if let Some(position) = request.positions.iter().find(|it| it.label() == key) {
        return Ok(own_column(position));
    }
    let mut rates = request
        .positions
        .iter()
        .filter_map(rate_column)
        .filter(|it| it.label() == key);
    if let Some(rate) = rates.next() {
        let dataset = |it: &Position| it.dataset_id.unwrap_or(request.dataset_id);
        if rates.all(|other| dataset(&other) == dataset(&rate)) {
            return Ok(rate);
        }
        let detail = format!(
            "Exchange rates of several datasets are called `{key}`. To shock one, add a position \
             on it with an `exposure` of 0 and a `name`."
        );
        return Err(invalid("/shocks", detail));
    }
    let table = Table::find(book.tables, request.dataset_id)?;
    let position = table.position(key);
    let name = &table.columns[position.map_err(|it| it.at(format!("{SCENARIO}/shocks")))?].name;
    let holder = book.holdings.iter().find(|holding| {
        let leg = &book.legs[book.factors[holding.factor].own];
        book.timeline.tables[leg.table].0 == request.dataset_id && leg.name == name
    });
    Ok(holder.map_or_else(|| unit(name, None), |it| own_column(it.position)))
}

pub fn run(
    stressed: &Stressed<'_>,
    shocks: &BTreeMap<String, f64>,
    propagate: bool,
    warnings: &mut Vec<Warning>,
) -> Result<ScenarioResult> {
    if shocks.is_empty() {
        return Err(invalid("/shocks", "Give at least one shock."));
    }
    let positions = &stressed.request.positions;
    let shocked = shocks.keys().map(|key| shocked_column(stressed, key));
    let shocked = shocked.collect::<Result<Vec<_>>>()?;
    let own: Vec<_> = positions.iter().map(own_column).collect();
    let rates: Vec<_> = positions.iter().filter_map(rate_column).collect();
    let shock_list = format!("{SCENARIO}/shocks");
    // The positions come first, so they keep their factors and are the ones that errors point at.
    let lists = [
        ("/positions", &positions[..]),
        ("/positions", &own),
        ("/positions", &rates),
        (&shock_list, &shocked),
    ];
    let outcome = (|| {
        let book = Book::new(stressed.book.tables, stressed.request.dataset_id, &lists)?;
        let mut market = Market::new(stressed, &book, shocks)?;
        let r_squared = match propagate {
            true => market.propagate(warnings)?,
            false => {
                warnings.extend(market.unused(shocks));
                None
            }
        };
        Ok(ScenarioResult {
            r_squared,
            ..stressed.outcome(&market.position_moves())?
        })
    })();
    // `shocks` is an object, so a place in it means nothing to the caller.
    outcome.map_err(|error: crate::base::Error| match &error.pointer {
        Some(pointer) if pointer.starts_with(&shock_list) => error.at(&shock_list),
        _ => error,
    })
}

/// The book with a factor for each single column, and those factors' moves.
struct Market<'a> {
    stressed: &'a Stressed<'a>,
    book: &'a Book<'a>,
    origin: usize,
    /// The factor of each shock, and its size.
    shocks: Vec<(usize, f64)>,
    /// By factor; `None` for those that no shock names.
    given: Vec<Option<f64>>,
    implied: Vec<f64>,
}

impl<'a> Market<'a> {
    fn new(
        stressed: &'a Stressed<'a>,
        book: &'a Book<'a>,
        shocks: &BTreeMap<String, f64>,
    ) -> Result<Self> {
        let origin = match stressed.book.timeline.date(stressed.origin) {
            Some(date) => book.timeline.end(Some(&date))? - 1,
            None => stressed.origin,
        };
        let holdings = &book.holdings[book.holdings.len() - shocks.len()..];
        let mut given = vec![None; book.factors.len()];
        for (holding, (key, &shock)) in holdings.iter().zip(shocks) {
            let shocked = &book.factors[holding.factor];
            if !shocked.is_change && shock < -1.0 {
                let detail = format!("`{key}` cannot fall by more than 1. Write -0.1 for 10%.");
                return Err(invalid("/shocks", detail));
            }
            let on_column = book.factors.iter().zip(&mut given);
            for (factor, given) in on_column.filter(|(it, _)| it.own == shocked.own) {
                // One column may be held both as a price and as a rate.
                let size = match (shocked.is_change, factor.is_change) {
                    (true, false) => shock / book.value(factor.own, origin),
                    (false, true) => shock * book.value(factor.own, origin),
                    _ => shock,
                };
                if given.replace(size).is_some() {
                    let column = book.legs[factor.own].name;
                    return Err(invalid("/shocks", format!("Two shocks move `{column}`.")));
                }
            }
        }
        let sizes = holdings
            .iter()
            .map(|it| it.factor)
            .zip(shocks.values().copied());
        Ok(Self {
            stressed,
            book,
            origin,
            shocks: sizes.collect(),
            implied: vec![0.0; given.len()],
            given,
        })
    }

    fn unused(&self, shocks: &BTreeMap<String, f64>) -> impl Iterator<Item = Warning> {
        let held = &self.stressed.book.factors;
        let keys = shocks
            .keys()
            .zip(&self.shocks)
            .filter(move |(_, (factor, _))| {
                let leg = self.book.factors[*factor].own;
                !held.iter().any(|it| it.own == leg || it.fx == Some(leg))
            });
        keys.map(|(key, _)| {
            let message = format!(
                "No position is on `{key}`, so without `propagate` its shock does nothing."
            );
            Warning::new(codes::OPTION_UNUSED, message)
        })
    }

    /// Moves each column by `S_uc S_cc^-1 shock`, and gives the book's R-squared.
    fn propagate(&mut self, warnings: &mut Vec<Warning>) -> Result<Option<f64>> {
        let Stressed {
            window,
            context,
            sizes,
            ..
        } = self.stressed;
        let scenarios = Scenarios::new(self.book, self.origin, *window, 0, *context)?;
        let mut centred = vec![Vec::new(); self.shocks.len()];
        for (moves, (factor, _)) in centred.iter_mut().zip(&self.shocks) {
            scenarios.moves(*factor, moves)?;
            centre(moves);
        }
        let size = (centred.len(), centred.len());
        let covariance = Array2::from_shape_fn(size, |(i, j)| dot(&centred[i], &centred[j]));
        let still = covariance
            .diag()
            .iter()
            .position(|variance| *variance == 0.0);
        let precision = still
            .map_or_else(|| try_invert(covariance.view()), Err)
            .map_err(|shock| {
                let column = self.book.legs[self.book.factors[self.shocks[shock].0].own].name;
                let detail = format!(
                    "In the window `{column}` does not move, or moves only as the other shocked \
                 columns do, so its shock cannot be propagated. Leave it out."
                );
                invalid("/shocks", detail)
            })?;
        // With C the centred moves of the shocked columns, this is `C (C'C)^-1 values`.
        let kernel = |values: Vec<f64>| {
            let mut kernel = vec![0.0; scenarios.count()];
            for (weight, moves) in precision.dot(&ndarray::arr1(&values)).iter().zip(&centred) {
                add_scaled(&mut kernel, *weight, moves);
            }
            kernel
        };
        let shocked = kernel(self.shocks.iter().map(|(_, size)| *size).collect());
        let (held, mut review) = (self.stressed.book.factors.len(), Review::default());
        let profits = scenarios.profits(sizes, |factor, moves, path| {
            self.implied[factor] = dot(moves, &shocked);
            if factor < held || self.shocks.iter().any(|it| it.0 == factor) {
                review.look(factor, moves, path);
            }
        });
        let mut profits = profits?.values;
        warnings.extend(review.warnings(&scenarios));
        centre(&mut profits);
        let fitted = kernel(centred.iter().map(|moves| dot(moves, &profits)).collect());
        let r_squared = dot(&fitted, &profits) / dot(&profits, &profits);
        Ok(r_squared.is_finite().then(|| r_squared.clamp(0.0, 1.0)))
    }

    /// The move of each factor of the stressed book.
    fn position_moves(&self) -> Vec<f64> {
        let held = self.stressed.book;
        let column_move = |holding: usize| {
            let factor = self.book.holdings[holding].factor;
            let least = if self.book.factors[factor].is_change {
                f64::MIN
            } else {
                -1.0
            };
            self.given[factor].unwrap_or(self.implied[factor].max(least))
        };
        let (count, mut moves) = (held.holdings.len(), vec![0.0; held.factors.len()]);
        let mut rates = 2 * count..;
        for (number, holding) in held.holdings.iter().enumerate() {
            let (factor, local) = (&held.factors[holding.factor], column_move(count + number));
            moves[holding.factor] = match factor.fx.and_then(|_| rates.next()) {
                Some(rate) => factor.converted(local, 1.0, 1.0 + column_move(rate)),
                None => local,
            };
        }
        moves
    }
}

fn centre(values: &mut [f64]) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
}
