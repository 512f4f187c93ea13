//! A book's VaR and ES, and where they come from.

use std::collections::BTreeMap;

use super::figure::{Measured, Question};
use super::groups::{Groups, Refits, groups};
use super::positions::List;
use super::request::{book_methods, working_bytes};
use super::valuation::Valuation;
use super::wire::Points;
use super::{
    Book, BookLevelRisk, BookRequest, BookRisk, BookRiskRequest, GroupRisk, Holdings,
    MOST_POSITIONS, MOST_REPLY_ENTRIES, Portfolio, PositionRisk, RiskPair, UnderlyingGreeks,
};
use crate::base::{Result, Risk, Unit, Warning, codes, enforce};
use crate::fit::{Context, Method, needed_columns, options};
use crate::forecast::Ask;
use crate::instrument::{Greeks, Valued};
use crate::kinds::spec::ModelSpec;
use crate::sample::market::some_of;
use crate::sample::{ColumnRef, Covariate, Revisions, Target, revisions_of};

pub fn ask(points: &Option<Points>, confidence: Option<f64>) -> Result<Ask> {
    enforce(points.as_ref().map_or(0, Vec::len), 1, "points", "/points")?;
    Ok(Ask {
        points: points.clone(),
        confidence: confidence.unwrap_or(Ask::default().confidence),
    })
}

/// Those of the book and of the covariates.
pub fn columns(book: &Book, covariates: &[Covariate], model: &ModelSpec) -> Result<Vec<ColumnRef>> {
    book.check()?;
    let model = std::slice::from_ref(model);
    let mut columns = needed_columns(book.dataset_id, &Target::default(), covariates, model);
    columns.extend(book.columns());
    Ok(columns)
}

/// The rows that a model reads: a kind that is scaled by volatility reads them all.
pub fn rows_read(model: &ModelSpec, window: Option<u32>) -> Option<u32> {
    let is_scaled = model.options.kind().capabilities().volatility_scaled;
    is_scaled.then_some(u32::MAX).or(window)
}

impl BookRiskRequest {
    /// Measures the book, and the book after any trades, and makes a reply of them.
    pub(super) fn measured<T>(
        &self,
        book: &Book,
        context: Context<'_>,
        then: impl FnOnce(&Holdings, Question<'_>, Measured<'_>, Option<Measured<'_>>) -> Result<T>,
    ) -> Result<T> {
        let holdings = book.held_at(self.held_on()?)?;
        let trades = book.trades(&holdings.positions, &self.trades)?;
        let question = Question {
            method: &Method::new(&options!(self), &self.model, "/model", None, context)?,
            ask: &ask(&self.points, self.confidence)?,
            has_intervals: true,
        };
        let lists = vec![List::held(holdings), List::new("/trades", &trades)];
        let portfolio = Portfolio::join(lists, context)?;
        let scope = portfolio.scope(self.as_of()?, self.window, Some(question.method))?;
        let measure = |list: usize| {
            let selected = Vec::from_iter(0..portfolio.list(list).end);
            let measured = portfolio.measure(&selected, scope, question)?;
            measured.valuation.check_expiries().map(|()| measured)
        };
        let mut before = measure(0)?;
        let after = (!trades.is_empty()).then(|| measure(1)).transpose()?;
        for warning in after.iter().flat_map(|it| &it.forecast.warnings) {
            if !before.forecast.warnings.contains(warning) {
                (before.forecast.warnings).push(warning.clone().prefixed("After the trades"));
            }
        }
        then(holdings, question, before, after)
    }
}

impl BookRequest for BookRiskRequest {
    type Reply = BookRisk;

    book_methods!();

    fn dates(&self) -> Result<Vec<Option<i64>>> {
        Ok(vec![self.held_on()?])
    }

    fn columns(&self, book: &Book) -> Result<Vec<ColumnRef>> {
        let mut columns = columns(book, &self.covariates, &self.model)?;
        let positions = &book.held_at(self.held_on()?)?.positions;
        enforce(self.trades.len(), MOST_POSITIONS, "trades", "/trades")?;
        let entries = positions.len() * self.levels.len();
        enforce(
            entries,
            MOST_REPLY_ENTRIES,
            "positions times levels",
            "/levels",
        )?;
        let trades = book.trades(positions, &self.trades)?;
        columns.extend(trades.iter().flat_map(|it| it.columns(book.dataset_id)));
        Ok(columns)
    }

    fn working_bytes(&self, book: &Book, rows: usize) -> usize {
        let positions = book.positions().count() + self.trades.len();
        let covariates = self.model.covariates.as_ref().unwrap_or(&self.covariates);
        let (window, entries) = (
            rows_read(&self.model, self.window),
            positions * self.levels.len(),
        );
        working_bytes(positions, covariates.len(), window, rows, entries)
    }

    fn reply(&self, book: &Book, context: Context<'_>) -> Result<BookRisk> {
        self.measured(book, context, |holdings, question, measured, after| {
            let groups = groups(&holdings.positions)?;
            let marginals = measured.marginals(question.method)?;
            let refits = measured.refits(&groups, question)?;
            let Measured {
                valuation,
                mut forecast,
                ..
            } = measured;
            forecast.warnings.extend(failed_refits(&groups, &refits));
            let totals = forecast.values();
            let at_level = |(place, &level): (usize, &f64)| {
                let positions = valuation.held.iter().zip(&marginals[place]);
                let positions = Vec::from_iter(positions.map(position_risk));
                let group = |((name, members), refits): ((&&str, &Vec<usize>), &Refits)| {
                    let members = members.iter().map(|&member| &positions[member]);
                    group_risk(name, members, refits, place, totals[place])
                };
                BookLevelRisk {
                    level,
                    var: forecast.risk[place].var,
                    es: forecast.risk[place].es,
                    groups: groups.iter().zip(&refits).map(group).collect(),
                    after_trades: after.as_ref().map(|after| after.forecast.risk[place]),
                    positions,
                }
            };
            Ok(BookRisk {
                revisions: revisions_of(context.tables),
                origin: valuation.date(),
                holdings_date: holdings.label(),
                observations: valuation.history.observations(),
                unit: Unit::Money,
                value: valuation.held.iter().map(|it| it.value).sum::<f64>() + 0.0,
                greeks: underlyings(&valuation),
                risk: self.levels.iter().enumerate().map(at_level).collect(),
                covariates: forecast.covariates,
                warnings: forecast.warnings,
            })
        })
    }
}

fn position_risk((it, &marginal): (&Valued<'_>, &Risk)) -> PositionRisk {
    let position = it.instrument.position;
    PositionRisk {
        name: position.label().to_owned(),
        price: it.price,
        exposure: position.sensitivity.is_none().then_some(it.exposure),
        value: position.option.as_ref().map(|_| it.value),
        greeks: position.option.as_ref().map(|_| it.greeks),
        component: RiskPair::default().plus(it.size, marginal),
        marginal: marginal.into(),
    }
}

fn underlyings(valuation: &Valuation<'_>) -> Vec<UnderlyingGreeks> {
    let (market, held) = (&valuation.portfolio.market, &valuation.held);
    let column = |it: &Valued<'_>| {
        let factor = &market.factors[it.instrument.price?];
        Some((factor.name, market.timeline.tables[factor.table].0))
    };
    let options = held.iter().filter(|it| it.is_option()).filter_map(column);
    let mut sums = BTreeMap::from_iter(options.map(|it| (it, Greeks::default())));
    for it in held {
        if let Some(sum) = column(it).and_then(|column| sums.get_mut(&column)) {
            let price = it.instrument.position.sensitivity.map_or(it.price, |_| 1.0);
            *sum = sum.plus(
                1.0,
                Greeks {
                    delta: it.exposure / price,
                    ..it.greeks
                },
            );
        }
    }
    let entry = |((column, dataset_id), greeks): ((&str, _), _)| UnderlyingGreeks {
        column: column.to_owned(),
        dataset_id,
        greeks,
    };
    sums.into_iter().map(entry).collect()
}

fn group_risk<'a>(
    name: &str,
    members: impl Iterator<Item = &'a PositionRisk>,
    refits: &Refits,
    place: usize,
    total: Risk,
) -> GroupRisk {
    let (mut exposure, mut component) = (0.0, RiskPair::default());
    for member in members {
        exposure += member.exposure.unwrap_or_default();
        component = component.plus(1.0, member.component);
    }
    let [alone, without] =
        [&refits.alone, &refits.without].map(|it| Some(it.as_ref().ok()?[place]));
    GroupRisk {
        name: name.to_owned(),
        exposure,
        component,
        standalone: alone.map(RiskPair::from),
        incremental: without.map(|it| RiskPair::from(total).plus(-1.0, it)),
    }
}

fn failed_refits(groups: &Groups<'_>, refits: &[Refits]) -> Option<Warning> {
    let failures = groups
        .keys()
        .zip(refits)
        .filter_map(|(name, it)| Some((name, it.alone.as_ref().and(it.without.as_ref()).err()?)));
    let failures: Vec<_> = failures.collect();
    let message = format!(
        "`standalone` or `incremental` is left out for {}, where it would be refused. First: {}",
        some_of(failures.iter().map(|(name, _)| format!("`{name}`"))),
        failures.first()?.1,
    );
    Some(Warning::new(codes::FAILED_FITS, message))
}
