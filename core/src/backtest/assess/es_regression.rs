//! Bayer and Dimitriadis's strict regression test, which uses the ES forecasts alone.

use super::Evidence;
use super::excesses::resampler;

use super::test_result::{Computed, Outcome};
use crate::base::varies;
use crate::stats::quantile::OrderStatistic;
use crate::stats::vector::{dot, magnitude};

/// The two-step fit of `ES(L) = a + b E` for forecasts `E`, with the VaR line a multiple `c E`.
/// With `e = L / E` and `c` its sample VaR, `z = c + (e - c)+ / p` has the ES of `e` as its mean,
/// so `(a, b) = (0, 1)` when `z - 1` has no regression on `(1 / E, 1)`. The Wald statistic is
/// that regression's explained sum of squares over the variance of `z`.
pub(super) fn test(run: &Evidence<'_>) -> Computed<Outcome> {
    let (es, coverage) = (run.positive_es()?, run.violations.coverage);
    let (rows, rate) = (coverage.rows as f64, coverage.rate);
    let ratios = Vec::from_iter(run.paths.loss.iter().zip(es).map(|(loss, es)| loss / es));
    let quantile = OrderStatistic::InvertedCdf.select(&mut ratios.clone(), 1.0 - rate);
    let hits: Vec<usize> = (0..es.len())
        .filter(|&row| ratios[row] > quantile)
        .collect();
    if hits.len() < 5 {
        return Err("needs at least five losses in the tail");
    }
    let excesses: Vec<f64> = hits.iter().map(|&row| ratios[row] - quantile).collect();
    let regressor = unit_regressor(es);
    let explained = |base: f64, hits: &[usize], excess: &mut dyn FnMut(usize) -> f64| {
        let (mut level, mut slope) = (base * rows, 0.0);
        for &row in hits {
            let term = excess(row) / rate;
            level += term;
            slope += term * regressor.as_ref().map_or(0.0, |values| values[row]);
        }
        level * level / rows + slope * slope
    };
    let observed = explained(quantile - 1.0, &hits, &mut |row| ratios[row] - quantile);
    let mean_excess = excesses.iter().sum::<f64>() / (rows * rate);
    let variance = dot(&excesses, &excesses) / (rows * rate * rate) - mean_excess.powi(2);

    // That variance is smallest in the samples that lack large losses, so the draws rank the sum
    // of squares itself, with excesses of the size seen or the size forecast if that is larger.
    let (size, draw) = (mean_excess.max(1.0 - quantile), resampler(excesses));
    let p_value =
        (run.simulation.stream(7)).p_value_if_correct(coverage, observed, |hits, generator| {
            explained(-size, hits, &mut |_| size * draw(generator))
        });
    let df = 1 + usize::from(regressor.is_some());
    Ok(Outcome::chi_squared(observed / variance, df, p_value))
}

/// `1 / ES`, centred and of length 1; none for a constant ES.
fn unit_regressor(es: &[f64]) -> Option<Vec<f64>> {
    let scale = magnitude(es);
    let mut values: Vec<f64> = es.iter().map(|es| scale / es).collect();
    if !varies(&values) {
        return None;
    }
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
    let length = dot(&values, &values).sqrt();
    Some(values.iter().map(|value| value / length).collect())
}
