//! Runs every test on one set of forecasts, sharing the simulated violations among them.

use super::Paths;
use super::calibration::Calibration;
use super::coverage::Coverage;
use super::durations::{haas_statistic, normal_score, weibull};
use super::dynamic_quantile::DynamicQuantile;
use super::markov::Runs;
use super::shortfall::{acerbi_szekely, mcneil_frey};
use super::simulate::{Simulation, Tally};
use super::test_result::{Computed, Outcome, TestName, TestResult};

const NO_ES: &str = "needs ES forecasts";

pub(super) struct Battery {
    pub tests: Vec<TestResult>,
    /// Which way the two-sided tests of independence lean.
    pub violations_attract: bool,
    pub waits_bunched: bool,
}

/// The rows on which the loss exceeded a forecast, and how many such rows a correct one has.
pub(super) struct Exceedances {
    pub hits: Vec<usize>,
    pub coverage: Coverage,
}

impl Exceedances {
    pub fn new(loss: &[f64], forecast: &[f64], rate: f64) -> Self {
        let hits = loss
            .iter()
            .zip(forecast)
            .enumerate()
            .filter(|(_, (loss, limit))| loss > limit)
            .map(|(row, _)| row)
            .collect();
        Self {
            hits,
            coverage: Coverage {
                rows: loss.len(),
                rate,
            },
        }
    }
}

pub(super) fn run(
    paths: Paths<'_>,
    beyond_var: &Exceedances,
    beyond_es: Option<&Exceedances>,
    significance: f64,
    simulation: Simulation<'_>,
) -> Battery {
    let (hits, coverage) = (beyond_var.hits.as_slice(), beyond_var.coverage);
    let runs = Runs::new(hits, coverage.rows);
    let shared = SharedDraws::new(paths, beyond_var, simulation);
    let durations = weibull(hits, coverage.rows, simulation.stream(1));
    let waits_bunched = durations.as_ref().is_ok_and(|test| test.bunched);
    let (es, beyond_es) = (paths.es.ok_or(NO_ES), beyond_es.ok_or(NO_ES));
    let outcomes = [
        (TestName::Binomial, Ok(coverage.binomial(hits.len()))),
        (TestName::Kupiec, Ok(coverage.kupiec(hits.len()))),
        (TestName::ChristoffersenIndependence, runs.independence()),
        (TestName::ChristoffersenConditional, shared.conditional),
        (TestName::HaasIndependence, shared.haas),
        (TestName::HaasMixed, shared.haas_mixed),
        (TestName::DynamicQuantile, shared.dynamic_quantile),
        (
            TestName::WeibullDuration,
            durations.map(|test| test.outcome),
        ),
        (
            TestName::McneilFrey,
            es.and_then(|es| mcneil_frey(hits, paths.loss, es, simulation.stream(2))),
        ),
        (
            TestName::AcerbiSzekely,
            es.and_then(|es| acerbi_szekely(hits, paths.loss, es, coverage, simulation.stream(3))),
        ),
        (TestName::NoldeZiegel, shared.calibration),
        (
            TestName::EsKupiec,
            beyond_es.map(|beyond| beyond.coverage.kupiec(beyond.hits.len())),
        ),
        (
            TestName::EsChristoffersen,
            beyond_es.and_then(|beyond| Runs::new(&beyond.hits, coverage.rows).independence()),
        ),
        (
            TestName::EsHaasMixed,
            beyond_es.map(|beyond| haas_mixed_alone(beyond, simulation.stream(4))),
        ),
    ];
    let result = |(name, outcome): (TestName, Computed<Outcome>)| {
        let outcome = if coverage.rows == 0 {
            Err("there are no forecasts")
        } else {
            outcome
        };
        TestResult::new(name, outcome, significance)
    };
    Battery {
        tests: outcomes.map(result).into(),
        violations_attract: coverage.rows > 1 && runs.attract(),
        waits_bunched,
    }
}

/// A chi-squared test whose finite-sample p-value is being simulated.
struct Pending {
    observed: Computed<(f64, usize)>,
    tally: Tally,
    simulated: bool,
}

impl Pending {
    /// `rank` maps a statistic and its degrees of freedom to the scale on which draws are compared.
    fn new(observed: Computed<(f64, usize)>, rank: fn(f64, usize) -> f64) -> Self {
        let tally = observed.map_or(Tally::closed(), |(statistic, df)| {
            Tally::new(rank(statistic, df))
        });
        Self {
            observed,
            tally,
            simulated: true,
        }
    }

    /// For a regression test, whose draws visit rows all over memory. Its chi-squared law holds
    /// once there are thousands of violations, and dozens that follow one another.
    fn unless_large(observed: Computed<(f64, usize)>, coverage: Coverage) -> Self {
        if coverage.expected() >= 2000.0 && coverage.expected() * coverage.rate >= 50.0 {
            return Self {
                observed,
                tally: Tally::closed(),
                simulated: false,
            };
        }
        Self::new(observed, |statistic, _| statistic)
    }

    fn finish(self) -> Computed<Outcome> {
        self.observed.map(|(statistic, df)| {
            Outcome::chi_squared(statistic, df, self.simulated.then(|| self.tally.p_value()))
        })
    }
}

/// The tests whose null is a wholly correct model.
struct SharedDraws {
    conditional: Computed<Outcome>,
    haas: Computed<Outcome>,
    haas_mixed: Computed<Outcome>,
    dynamic_quantile: Computed<Outcome>,
    calibration: Computed<Outcome>,
}

impl SharedDraws {
    fn new(paths: Paths<'_>, observed: &Exceedances, simulation: Simulation<'_>) -> Self {
        let (hits, coverage) = (observed.hits.as_slice(), observed.coverage);
        let markov = |hits: &[usize]| Runs::new(hits, coverage.rows).statistic();
        let waits = haas_statistic(coverage);
        let regression = DynamicQuantile::new(paths.var, coverage.rate);
        let pair = paths
            .es
            .map(|es| Calibration::new(paths.var, es, coverage.rate))
            .ok_or(NO_ES);
        let (regression, pair) = (
            regression.as_ref().map_err(|why| *why),
            pair.as_ref().map_err(|why| *why),
        );

        let (count, kupiec) = (hits.len(), coverage.kupiec_statistic(hits.len()));
        let both = (coverage.rows > 1).then(|| (kupiec + markov(hits), 2));
        let mut conditional =
            Pending::new(both.ok_or("needs at least two rows"), |statistic, _| {
                statistic
            });
        let any_waits = (count > 0).then(|| (waits(hits), count));
        let mut haas = Pending::new(
            any_waits.ok_or("needs at least one violation"),
            normal_score,
        );
        let mut haas_mixed = Pending::new(Ok((waits(hits) + kupiec, count + 1)), normal_score);
        let mut dynamic_quantile =
            Pending::unless_large(regression.map(|test| test.statistic(hits)), coverage);
        let errors = pair.and_then(|test| test.observed(hits, paths.loss, paths.var));
        let mut calibration =
            Pending::unless_large(errors.map(|statistic| (statistic, 2)), coverage);

        simulation.independent(coverage, |hits, generator| {
            let (count, kupiec, waits) = (
                hits.len(),
                coverage.kupiec_statistic(hits.len()),
                waits(hits),
            );
            conditional.tally.record(|| kupiec + markov(hits))
                | haas.tally.record(|| normal_score(waits, count))
                | haas_mixed
                    .tally
                    .record(|| normal_score(waits + kupiec, count + 1))
                | regression
                    .is_ok_and(|test| dynamic_quantile.tally.record(|| test.statistic(hits).0))
                | pair.is_ok_and(|test| calibration.tally.record(|| test.drawn(hits, generator)))
        });
        Self {
            conditional: conditional.finish(),
            haas: haas.finish(),
            haas_mixed: haas_mixed.finish(),
            dynamic_quantile: dynamic_quantile.finish(),
            calibration: calibration.finish(),
        }
    }
}

fn haas_mixed_alone(observed: &Exceedances, simulation: Simulation<'_>) -> Outcome {
    let waits = haas_statistic(observed.coverage);
    let statistic = |hits: &[usize]| waits(hits) + observed.coverage.kupiec_statistic(hits.len());
    let score = |hits: &[usize]| normal_score(statistic(hits), hits.len() + 1);
    let mut tally = Tally::new(score(&observed.hits));
    simulation.independent(observed.coverage, |hits, _| tally.record(|| score(hits)));
    Outcome::chi_squared(
        statistic(&observed.hits),
        observed.hits.len() + 1,
        tally.p_value(),
    )
}
