//! Acerbi and Szekely's one-sided tests of ES. Understated risk makes each statistic negative.

use rand::RngExt;
use rand_distr::Binomial;

use super::Evidence;
use super::excesses::resampler;
use super::mcneil_frey::test_of_mean;

use super::test_result::{Computed, OVERFLOW, Outcome};
use crate::stats::random::index_below;

/// `L / ES` on violations.
fn ratios(run: &Evidence<'_>) -> Computed<Vec<f64>> {
    let (hits, es) = (&run.violations.hits, run.es()?);
    if hits.iter().any(|&row| es[row] <= 0.0) {
        return Err("needs a positive ES at every violation");
    }
    Ok(hits
        .iter()
        .map(|&row| run.paths.loss[row] / es[row])
        .collect())
}

/// `Z1 = 1 - mean(L / ES)` over violations, with McNeil and Frey's bootstrap.
pub(super) fn conditional(run: &Evidence<'_>) -> Computed<Outcome> {
    let errors: Vec<f64> = ratios(run)?.iter().map(|ratio| ratio - 1.0).collect();
    let statistic = -errors.iter().sum::<f64>() / errors.len() as f64;
    let studentised = test_of_mean(errors, run.simulation.stream(5))?;
    Ok(Outcome::new(statistic, studentised.p_value))
}

/// `Z2 = 1 - sum(L / ES) / (T p)` over violations. The bootstrap imposes the null: a binomial
/// number of violations, each with an observed `L / ES` rescaled to a mean of 1.
pub(super) fn unconditional(run: &Evidence<'_>) -> Computed<Outcome> {
    let (ratios, coverage) = (ratios(run)?, run.violations.coverage);
    let total: f64 = ratios.iter().sum();
    let statistic = 1.0 - total / coverage.expected();
    if total <= 0.0 {
        return Ok(Outcome::new(statistic, 1.0));
    }
    let counts = Binomial::new(coverage.rows as u64, coverage.rate).map_err(|_| OVERFLOW)?;
    let mean = total / ratios.len() as f64;
    let p_value = run.simulation.stream(3).p_value(total, |generator| {
        let count = generator.sample(counts);
        let draws = (0..count).map(|_| ratios[index_below(generator, ratios.len())]);
        draws.sum::<f64>() / mean
    });
    Ok(Outcome::new(statistic, p_value))
}

/// `mean((ES - VaR - (L - VaR)+ / p) / ES)`, which an error in VaR moves only to second order.
/// The draws have a correct model's violations, each with a resampled `(L - VaR) / (ES - VaR)`.
pub(super) fn ridge(run: &Evidence<'_>) -> Computed<Outcome> {
    let (loss, var, es) = (run.paths.loss, run.paths.var, run.positive_es()?);
    let (hits, coverage) = (&run.violations.hits, run.violations.coverage);
    let gaps = Vec::from_iter(var.iter().zip(es).map(|(var, es)| 1.0 - var / es));
    let excess = |&row: &usize| (loss[row] - var[row]) / es[row];
    let total: f64 = hits.iter().map(excess).sum();
    let statistic = gaps.iter().sum::<f64>() / coverage.rows as f64 - total / coverage.expected();
    let draw = resampler(hits.iter().map(|row| excess(row) / gaps[*row]).collect());
    let p_value =
        (run.simulation.stream(6)).p_value_if_correct(coverage, total, |hits, generator| {
            hits.iter().map(|&row| gaps[row] * draw(generator)).sum()
        });
    Ok(Outcome::new(statistic, p_value))
}
