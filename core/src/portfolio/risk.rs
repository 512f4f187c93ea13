//! A book's VaR and ES, and where they come from.

use uuid::Uuid;

use super::book::{Book, check_positions};
use super::components::marginals;
use super::groups::{GroupProfits, Groups, Refits, groups};
use super::measure::{Forecast, Measure};
use super::review::Review;
use super::scenarios::{Context, Scenarios, Window};
use super::{
    BookLevelRisk, BookRequest, BookRisk, BookRiskRequest, GroupRisk, MOST_POSITIONS,
    MOST_REPLY_ENTRIES, PositionRisk, RiskEstimates, RiskPair, some_of, working_bytes,
};
use crate::base::{Limits, Observer, Result, Risk, Warning, codes, enforce};
use crate::fit::needed_columns;
use crate::sample::{ColumnRef, Revisions, Tables, Target, revisions_of};

impl BookRequest for BookRiskRequest {
    type Reply = BookRisk;

    fn dataset_id(&self) -> Uuid {
        self.dataset_id
    }

    fn revisions(&self) -> Option<&Revisions> {
        self.revisions.as_ref()
    }

    fn columns(&self) -> Result<Vec<ColumnRef>> {
        check_positions(&self.positions)?;
        enforce(self.trades.len(), MOST_POSITIONS, "trades", "/trades")?;
        let entries = self.positions.len() * self.levels.len();
        enforce(
            entries,
            MOST_REPLY_ENTRIES,
            "positions times levels",
            "/levels",
        )?;
        let (id, model) = (self.dataset_id, std::slice::from_ref(&self.model));
        let mut columns = needed_columns(id, &Target::default(), &self.covariates, model);
        let held = self.positions.iter().chain(&self.trades);
        columns.extend(held.flat_map(|position| position.columns(id)));
        Ok(columns)
    }

    fn working_bytes(&self, rows: usize) -> usize {
        let groups = groups(&self.positions).map_or(0, |groups| groups.len());
        let covariates = self.model.covariates.as_ref().unwrap_or(&self.covariates);
        let held = self.positions.iter().chain(&self.trades);
        let entries = (self.positions.len() + groups) * self.levels.len();
        let is_scaled = self.model.options.kind().capabilities().volatility_scaled;
        let window = if is_scaled {
            Some(u32::MAX)
        } else {
            self.window
        };
        working_bytes(held, groups + covariates.len(), window, rows, entries)
    }

    fn answer(
        &self,
        tables: &Tables,
        limits: &Limits,
        observer: &dyn Observer,
    ) -> Result<BookRisk> {
        enforce(self.levels.len(), limits.levels, "levels", "/levels")?;
        let (measure, window) = (Measure::new(self)?, Window::new(self.window)?);
        let groups = groups(&self.positions)?;
        let context = Context {
            limits,
            observer,
            seed: self.seed,
        };
        let book = Book::new(tables, self.dataset_id, &[("/positions", &self.positions)])?;
        let mut warnings = Vec::new();
        let origin = book.origin(self.as_of.as_deref(), &mut warnings)?;
        let sizes = book.sizes(origin)?;
        let scenarios = Scenarios::new(&book, origin, window, measure.lead_in(), context)?;

        let mut by_group = GroupProfits::new(&groups, &scenarios, &sizes)?;
        let mut review = Review::default();
        let profits = scenarios.profits(&sizes, |factor, moves, path| {
            review.look(factor, moves, path);
            by_group.add(factor, moves, path);
        })?;
        warnings.extend(review.warnings(&scenarios));
        let forecast = measure.forecast(&scenarios, &profits)?;
        warnings.extend(forecast.warnings);
        let totals: Vec<Risk> = forecast.risk.iter().map(RiskEstimates::values).collect();
        let marginals = marginals(&measure, &scenarios, &profits, &totals)?;
        let refits = by_group.refit(&measure, &scenarios, &profits)?;
        warnings.extend(failed_refits(&groups, &refits));
        let after = match self.trades.is_empty() {
            true => None,
            false => Some(self.after_trades(tables, &measure, window, context)?),
        };
        for warning in after.iter().flat_map(|after| &after.warnings) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone().prefixed("After the trades"));
            }
        }

        let at_level = |(place, &level): (usize, &f64)| {
            let positions = position_risks(&book, origin, &sizes, &marginals[place]);
            let group = |((name, members), refits): ((&&str, &Vec<usize>), &Refits)| {
                let members = members.iter().map(|&member| &positions[member]);
                group_risk(name, members, refits, place, totals[place])
            };
            BookLevelRisk {
                level,
                var: forecast.risk[place].var,
                es: forecast.risk[place].es,
                groups: groups.iter().zip(&refits).map(group).collect(),
                after_trades: after.as_ref().map(|after| after.risk[place]),
                positions,
            }
        };
        Ok(BookRisk {
            revisions: revisions_of(tables),
            origin: book.timeline.date(origin),
            observations: scenarios.observations(),
            risk: self.levels.iter().enumerate().map(at_level).collect(),
            covariates: forecast.covariates,
            warnings,
        })
    }
}

impl BookRiskRequest {
    /// A book of its own, so that a trade with little history cannot change the figures before it.
    fn after_trades(
        &self,
        tables: &Tables,
        measure: &Measure,
        window: Window,
        context: Context<'_>,
    ) -> Result<Forecast> {
        let lists = [
            ("/positions", &self.positions[..]),
            ("/trades", &self.trades[..]),
        ];
        let book = Book::new(tables, self.dataset_id, &lists)?;
        let mut warnings = Vec::new();
        let origin = book.origin(self.as_of.as_deref(), &mut warnings)?;
        let sizes = book.sizes(origin)?;
        let scenarios = Scenarios::new(&book, origin, window, measure.lead_in(), context)?;
        measure.reviewed(&scenarios, &sizes, warnings)
    }
}

fn position_risks(
    book: &Book<'_>,
    origin: usize,
    sizes: &[f64],
    marginals: &[Risk],
) -> Vec<PositionRisk> {
    let risks = book.holdings.iter().zip(sizes).map(|(holding, &size)| {
        let (factor, marginal) = (&book.factors[holding.factor], marginals[holding.factor]);
        PositionRisk {
            name: holding.position.label().to_owned(),
            price: book.value(factor.own, origin),
            exposure: (!factor.is_change).then_some(size),
            // Adding zero turns -0 into 0.
            component: RiskPair {
                var: size * marginal.var + 0.0,
                es: size * marginal.es + 0.0,
            },
            marginal: marginal.into(),
        }
    });
    risks.collect()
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
        component.var += member.component.var;
        component.es += member.component.es;
    }
    let [alone, without] =
        [&refits.alone, &refits.without].map(|it| Some(it.as_ref().ok()?[place]));
    GroupRisk {
        name: name.to_owned(),
        exposure,
        component,
        standalone: alone.map(RiskPair::from),
        incremental: without.map(|it| RiskPair {
            var: total.var - it.var,
            es: total.es - it.es,
        }),
    }
}

fn failed_refits(groups: &Groups<'_>, refits: &[Refits]) -> Option<Warning> {
    let failures = groups
        .keys()
        .zip(refits)
        .filter_map(|(name, it)| Some((name, it.alone.as_ref().and(it.without.as_ref()).err()?)));
    let failures: Vec<_> = failures.collect();
    let message = format!(
        "`standalone` or `incremental` is left out for {}, where the model could not be fitted. \
         First: {}",
        some_of(failures.iter().map(|(name, _)| format!("`{name}`"))),
        failures.first()?.1,
    );
    Some(Warning::new(codes::FAILED_FITS, message))
}
