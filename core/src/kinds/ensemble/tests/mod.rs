mod covariates;
mod filters;
mod horizon;
mod twin;

use rand_distr::{Distribution, StandardNormal, StudentT};
use serde_json::Value;

use super::Ensemble;
use crate::base::{ActsOn, IntervalMethod, Notes, Result, Rows, Tail, Unobserved};
use crate::model::{Estimator, Inference, IntervalSettings, Kind, LevelRisk, Setup};
use crate::sample::Derived;
use crate::stats::random::seeded;

fn normal_draws(rows: usize, seed: u64) -> Vec<f64> {
    StandardNormal
        .sample_iter(seeded(seed))
        .take(rows)
        .collect()
}

fn gjr_returns(rows: usize, seed: u64) -> Vec<f64> {
    let (shocks, mut variance) = (StudentT::new(6.0).unwrap(), 1.0_f64);
    let step = |shock: f64| {
        let y = (variance / 1.5).sqrt() * shock;
        variance = 0.04 + 0.86 * variance + y * y * if y < 0.0 { 0.15 } else { 0.05 };
        y
    };
    shocks
        .sample_iter(seeded(seed))
        .take(rows)
        .map(step)
        .collect()
}

/// A series and its covariates, as the engine would hand them over.
struct Case {
    setup: Setup,
    loss: Vec<f64>,
    covariates: Vec<f64>,
}

impl Case {
    fn new(y: &[f64], tail: Tail, levels: &[f64]) -> Self {
        Self {
            setup: Setup {
                tail,
                ..Setup::at_levels(levels)
            },
            loss: y.iter().map(|y| tail.sign() * y).collect(),
            covariates: Vec::new(),
        }
    }

    fn rows(&self) -> Rows<'_> {
        Rows {
            loss: &self.loss,
            covariates: &self.covariates,
            width: self.covariates.len() / self.loss.len(),
        }
    }

    fn row(&self, row: usize) -> &[f64] {
        self.rows().covariates_at(row)
    }

    fn push_column(&mut self, values: &[f64]) {
        let widened = |row: usize| [self.row(row), &values[row..=row]].concat();
        self.covariates = (0..self.loss.len()).flat_map(widened).collect();
    }

    /// Covariates are named `x0`, `x1` and so on.
    fn with(mut self, acts_on: ActsOn, values: &[f64]) -> Self {
        self.push_column(values);
        (self.setup.covariate_names).push(format!("x{}", self.setup.acts_on.len()));
        self.setup.acts_on.push(acts_on);
        self
    }

    /// From each row's own values, which become known with the next row.
    fn with_derived(mut self, derived: Derived, values: &[f64]) -> Self {
        self.push_column(&[&[f64::NAN], values].concat());
        self.setup.derived.push(derived);
        self
    }

    fn with_ranges(self, ranges: &[f64]) -> Self {
        self.with_derived(Derived::Range, ranges)
    }

    fn estimator(&self, rows: usize, notes: &mut Notes) -> Result<Box<dyn Estimator>> {
        Ensemble {}.check(&self.setup, rows)?;
        let mut estimator = Ensemble {}.estimator(&self.setup);
        estimator.refit(self.rows().slice(0..rows), 0..rows, &Unobserved, notes)?;
        Ok(estimator)
    }

    fn fit(&self, rows: usize) -> Inference {
        let mut estimator = self.estimator(rows, &mut Notes::default()).unwrap();
        estimator
            .infer(self.rows().slice(0..rows), &Unobserved)
            .unwrap()
    }

    /// The stored model's prediction at `point`, after the first `rows` rows.
    fn predict(&self, state: &Value, rows: usize, point: &[f64]) -> Vec<LevelRisk> {
        let mut predictor = Ensemble {}.predictor(&self.setup, state).unwrap();
        (0..rows).for_each(|row| predictor.observe(self.loss[row], self.row(row)));
        let interval = IntervalSettings::new(0.95, IntervalMethod::Adjusted);
        let estimates = predictor.estimate(point, &interval, &Unobserved, &mut Notes::default());
        estimates.unwrap()
    }

    /// The first level of the last row, from a fit to all the others.
    fn last(&self) -> LevelRisk {
        let rows = self.loss.len() - 1;
        self.predict(&self.fit(rows).state, rows, self.row(rows))
            .remove(0)
    }
}
