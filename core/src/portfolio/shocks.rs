//! Given moves of some columns, alone or with what they imply for the others.

use std::collections::BTreeMap;

use ndarray::{Array1, Array2};

use super::Portfolio;
use super::shift::Given;
use super::stress::{
    LadderCell, SCENARIO, ScenarioResult, StressScenario, Stressed, invalid, outcome,
};
use super::valuation::Valuation;
use crate::base::Result;
use crate::sample::Table;
use crate::sample::market::{Findings, History, Move, centred, common_span};
use crate::stats::matrix::try_invert;
use crate::stats::vector::{add_scaled, dot};

/// The pointer of the list that holds the dataset's shocked columns.
pub const COLUMNS: &str = "/shocks";
/// In a book with options, the key for the volatility of them all, whatever columns there are.
const VOLATILITY: &str = "volatility";

/// One key's factor, and that factor's move in each cell.
struct Shock<'a> {
    key: &'a str,
    /// `None` is every option's volatility.
    factor: Option<usize>,
    moves: Vec<f64>,
}

impl Portfolio<'_> {
    fn is_same_column(&self, first: usize, second: usize) -> bool {
        let [first, second] = [first, second].map(|it| &self.market.factors[it]);
        first.table == second.table && first.name == second.name
    }

    fn held_factors(&self) -> impl Iterator<Item = usize> {
        (self.instruments[self.list(0)].iter()).flat_map(|it| it.factors())
    }

    /// A key must name one series, whether by a position's name or by a column's.
    fn shock<'k>(&self, key: &'k str, mut moves: Vec<f64>, field: &str) -> Result<Shock<'k>> {
        let factors = &self.market.factors;
        let [position, column] = [0, 1].map(|list| {
            (self.instruments[self.list(list)].iter()).find(|it| it.position.label() == key)
        });
        let column = column.map(|it| it.main_factor());
        let is_named = |&it: &usize| {
            factors[it].name == key || column.is_some_and(|column| self.is_same_column(it, column))
        };
        let named = position.map(|it| it.main_factor()).into_iter();
        let mut named = named
            .chain(self.held_factors().filter(is_named))
            .chain(column);
        let is_for_options =
            key == VOLATILITY && (self.instruments.iter()).any(|it| it.position.option.is_some());
        let factor = named.next().filter(|_| !is_for_options);
        let is_ambiguous = match factor {
            Some(factor) => named.any(|other| !self.is_same_column(factor, other)),
            None => position.is_some(),
        };
        if is_ambiguous {
            let detail = format!(
                "`{key}` names more than one series. Give the position that you mean a `name` of \
                 its own, or add one on that column with an `exposure` of 0, and shock that name."
            );
            return Err(invalid(field, detail));
        }
        if factor.is_none() && !is_for_options {
            let table = Table::find(self.context.tables, self.context.dataset_id)?;
            (table.position(key)).map_err(|error| error.at(format!("{SCENARIO}{field}")))?;
        }
        let is_return = factor.is_none_or(|it| factors[it].kind == Move::Return);
        if is_return && moves.iter().any(|it| *it < -1.0) {
            let detail = format!("`{key}` cannot fall by more than 1. Write -0.1 for 10%.");
            return Err(invalid(field, detail));
        }
        // By the name of cash a shock moves its currency, whichever way the rate is quoted.
        let cash = position.filter(|it| it.price.is_none() && it.inverts_fx());
        if cash.is_some_and(|it| factors[it.main_factor()].name != key) {
            moves.iter_mut().for_each(|it| *it = -*it / (1.0 + *it));
        }
        Ok(Shock { key, factor, moves })
    }
}

pub fn run<'a>(
    stressed: &Stressed<'a>,
    request: &StressScenario,
) -> Result<(ScenarioResult, Findings<'a>)> {
    let (portfolio, cells) = (stressed.portfolio, request.cells());
    let field = request.grid.as_ref().map_or("/shocks", |_| "/grid");
    if cells == 0 || request.keys().next().is_none() {
        return Err(invalid(field, "Give at least one shock for each key."));
    }
    let (mut shocks, mut axes, mut stride) = (Vec::new(), Vec::new(), cells);
    for (key, axis) in request.grid.iter().flatten() {
        stride /= axis.len();
        let moves = Vec::from_iter((0..cells).map(|cell| axis[cell / stride % axis.len()]));
        shocks.push(portfolio.shock(key, moves.clone(), "/grid")?);
        axes.push((key, moves));
    }
    for (key, &size) in request.shocks.iter().flatten() {
        shocks.push(portfolio.shock(key, vec![size; cells], "/shocks")?);
    }
    let (volatility, shocks): (Vec<_>, Vec<_>) =
        shocks.into_iter().partition(|it| it.factor.is_none());
    let shocked = Vec::from_iter(shocks.iter().filter_map(|it| it.factor));
    let propagates = request.propagate == Some(true);
    let repeated = (1..shocked.len()).find(|&later| {
        (shocked[..later].iter()).any(|&it| portfolio.is_same_column(it, shocked[later]))
    });
    if let Some(it) = repeated.map(|it| &shocks[it]).or(volatility.get(1)) {
        return Err(invalid(field, format!("Two shocks move `{}`.", it.key)));
    }
    let is_held = |factor| {
        portfolio
            .held_factors()
            .any(|it| portfolio.is_same_column(it, factor))
    };
    let is_flat = portfolio.list(0).is_empty();
    if let Some(it) = shocks
        .iter()
        .find(|it| !propagates && !is_flat && !it.factor.is_some_and(is_held))
    {
        let detail = format!(
            "No position is on `{}`, so its shock would do nothing. Set `propagate` to move the \
             positions with it, or leave it out.",
            it.key
        );
        return Err(invalid(field, detail));
    }

    // By factor: its move per unit of each shock.
    let factors = &portfolio.market.factors;
    let mut loadings = vec![Vec::new(); factors.len()];
    let (valuation, findings, r_squared) = if propagates {
        if shocked.is_empty() {
            return Err(invalid(
                field,
                "Only the shock of a column can be propagated.",
            ));
        }
        let valuation =
            Valuation::unchecked(portfolio, stressed.selected, &shocked, stressed.scope)?;
        let findings = valuation.inspect()?;
        valuation.history.check_own_moves(&shocked, &findings)?;
        let mut regression = Regression::new(&valuation.history, &shocked, field);
        for it in &valuation.history.members {
            portfolio.context.observer.check()?;
            let moves = valuation.history.moves(it.factor);
            loadings[it.factor] = regression.fit(&moves, factors[it.factor].kind)?.0;
        }
        let losses = valuation.loss(&valuation.held, &valuation.shift(1, 1.0, 1))?;
        let r_squared = regression.fit(&losses, Move::Change)?.1;
        (
            valuation,
            findings,
            r_squared.is_finite().then(|| r_squared.clamp(0.0, 1.0)),
        )
    } else {
        let (valuation, findings) = stressed.today()?;
        (valuation, findings, None)
    };
    for (number, &shocked) in shocked.iter().enumerate() {
        for factor in (0..factors.len()).filter(|&it| portfolio.is_same_column(it, shocked)) {
            // One column may be held both as a price and as a rate.
            let level = || portfolio.market.price(factor, valuation.origin);
            loadings[factor] = vec![0.0; shocks.len()];
            loadings[factor][number] = match (factors[shocked].kind, factors[factor].kind) {
                (Move::Change, Move::Return) => 1.0 / level().unwrap_or(f64::INFINITY),
                (Move::Return, Move::Change) => level()?,
                _ => 1.0,
            };
        }
    }
    let moves = |factor: usize| {
        let mut moves = vec![0.0; cells];
        for (loading, shock) in loadings[factor].iter().zip(&shocks) {
            add_scaled(&mut moves, *loading, &shock.moves);
        }
        if factors[factor].kind == Move::Return {
            moves.iter_mut().for_each(|it| *it = it.max(-1.0));
        }
        moves
    };
    let scenarios = Given {
        count: cells,
        moves,
        days: 0.0,
        volatility: volatility.into_iter().next().map(|it| it.moves),
    };
    if request.grid.is_none() {
        return Ok((
            ScenarioResult {
                r_squared,
                ..outcome(&valuation, &scenarios)?
            },
            findings,
        ));
    }
    let losses = valuation.loss(&valuation.held, &scenarios);
    let losses = losses.map_err(|error| error.at(SCENARIO))?.into_iter();
    let ladder = losses.enumerate().map(|(cell, loss)| LadderCell {
        shocks: BTreeMap::from_iter(axes.iter().map(|(key, it)| (key.to_string(), it[cell]))),
        loss,
    });
    let ladder = Some(ladder.collect());
    Ok((
        ScenarioResult {
            r_squared,
            ladder,
            ..ScenarioResult::default()
        },
        findings,
    ))
}

/// Of any series on the shocked columns, over as many rows as their closing times call for.
struct Regression<'a> {
    history: &'a History<'a>,
    shocked: &'a [usize],
    field: &'a str,
    one_row: Vec<Vec<f64>>,
    /// By span: the centred moves `C`, and the inverse of `C'C`.
    designs: BTreeMap<usize, (Vec<Vec<f64>>, Array2<f64>)>,
}

impl<'a> Regression<'a> {
    fn new(history: &'a History<'a>, shocked: &'a [usize], field: &'a str) -> Self {
        let one_row = shocked.iter().map(|&it| history.moves(it).into_owned());
        Self {
            history,
            shocked,
            field,
            one_row: one_row.collect(),
            designs: BTreeMap::new(),
        }
    }

    /// The slopes, and the share of the variance that they explain.
    fn fit(&mut self, moves: &[f64], kind: Move) -> Result<(Vec<f64>, f64)> {
        let span = (self.one_row.iter().map(|it| common_span(moves, it))).fold(1, usize::max);
        if !self.designs.contains_key(&span) {
            self.designs.insert(span, self.design(span)?);
        }
        let ((columns, inverse), moves) = (&self.designs[&span], centred(&kind.over(span, moves)));
        let products = Array1::from_iter(columns.iter().map(|it| dot(it, &moves)));
        let slopes = inverse.dot(&products);
        Ok((slopes.to_vec(), slopes.dot(&products) / dot(&moves, &moves)))
    }

    fn design(&self, span: usize) -> Result<(Vec<Vec<f64>>, Array2<f64>)> {
        let factor = |number: usize| &self.history.market.factors[self.shocked[number]];
        let columns = self.one_row.iter().enumerate();
        let columns =
            Vec::from_iter(columns.map(|it| centred(&factor(it.0).kind.over(span, it.1))));
        let size = (columns.len(), columns.len());
        let products = Array2::from_shape_fn(size, |(i, j)| dot(&columns[i], &columns[j]));
        let still = products.diag().iter().position(|square| *square == 0.0);
        let inverse = still.map_or_else(|| try_invert(products.view()), Err);
        let inverse = inverse.map_err(|number| {
            let detail = format!(
                "In the window `{}` does not move, or moves only as the other shocked columns do, \
                 so its shock cannot be propagated. Leave it out.",
                factor(number).name
            );
            invalid(self.field, detail)
        })?;
        Ok((columns, inverse))
    }
}
