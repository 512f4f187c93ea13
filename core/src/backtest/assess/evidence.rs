//! What every test of a run is given.

use std::sync::OnceLock;

use super::coverage::Exceedances;
use super::monte_carlo::Simulation;
use super::shared_draws::SharedDraws;
use super::test_result::Computed;
use crate::backtest::{Paths, RunForecasts, Scoring, Track};
use crate::base::Observer;
use crate::stats::normal;

const NO_ES: &str = "needs ES forecasts";

pub(super) struct Evidence<'a> {
    pub forecasts: &'a RunForecasts,
    pub paths: Paths<'a>,
    /// The losses beyond VaR.
    pub violations: Exceedances,
    pub simulation: Simulation<'a>,
    pub tail_probabilities: Computed<&'a [f64]>,
    beyond_es: Option<Exceedances>,
    shared_draws: OnceLock<SharedDraws>,
}

impl<'a> Evidence<'a> {
    pub fn new(track: &'a Track, scoring: Scoring, observer: &'a dyn Observer) -> Self {
        let (paths, rate) = (track.paths(), 1.0 - track.level);
        let violations = Exceedances::new(paths.loss, paths.var, rate);
        // How often a correct ES is taken to be exceeded, as in Cai, Su and Sufianti.
        let es_rate = if track.normal {
            normal::cdf(-normal::pdf(normal::quantile(track.level)) / rate)
        } else {
            0.36 * rate
        };
        Self {
            forecasts: &track.forecasts,
            paths,
            tail_probabilities: tail_probabilities(track),
            simulation: Simulation::new(scoring, violations.coverage.expected(), observer),
            violations,
            beyond_es: paths.es.map(|es| Exceedances::new(paths.loss, es, es_rate)),
            shared_draws: OnceLock::new(),
        }
    }

    pub fn es(&self) -> Computed<&'a [f64]> {
        self.paths.es.ok_or(NO_ES)
    }

    pub fn positive_es(&self) -> Computed<&'a [f64]> {
        let es = Some(self.es()?).filter(|es| es.iter().all(|es| *es > 0.0));
        es.ok_or("needs a positive ES on every row")
    }

    pub fn beyond_es(&self) -> Computed<&Exceedances> {
        self.beyond_es.as_ref().ok_or(NO_ES)
    }

    pub fn shared_draws(&self) -> &SharedDraws {
        self.shared_draws.get_or_init(|| SharedDraws::new(self))
    }
}

/// Every outcome's probability, or why the run lacks some.
fn tail_probabilities(track: &Track) -> Computed<&[f64]> {
    match (&track.tail_probabilities, track.kind) {
        (Some(values), _) if values.iter().all(|value| !value.is_nan()) => Ok(values),
        (_, None) => Err("needs every outcome's probability, in a `pit_column`"),
        (None, _) => Err(
            "needs every outcome's probability, which a backtest does not have for a book, or for \
             a `horizon` above 1",
        ),
        (Some(_), _) => Err(
            "needs every outcome's probability, which this model does not give: use one with a \
             whole distribution, such as the default",
        ),
    }
}
