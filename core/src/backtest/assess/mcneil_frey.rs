//! McNeil and Frey's test of the exceedance residuals `L - ES` on violations.

use super::Evidence;
use super::monte_carlo::Simulation;
use super::test_result::{Computed, ONE_VIOLATION, Outcome};
use crate::stats::random::index_below;
use crate::stats::vector::magnitude;

pub(super) fn test(run: &Evidence<'_>) -> Computed<Outcome> {
    let (hits, loss, es) = (&run.violations.hits, run.paths.loss, run.es()?);
    let errors = hits.iter().map(|&row| loss[row] - es[row]);
    test_of_mean(errors.collect(), run.simulation.stream(2))
}

/// The t statistic of `errors`, one-sided against resamples of the centred errors.
pub(super) fn test_of_mean(mut errors: Vec<f64>, simulation: Simulation<'_>) -> Computed<Outcome> {
    if errors.len() < 2 {
        return Err(ONE_VIOLATION);
    }
    let (scale, count) = (magnitude(&errors), errors.len() as f64);
    let mean = errors.iter().map(|error| error / scale).sum::<f64>() / count;
    errors
        .iter_mut()
        .for_each(|error| *error = *error / scale - mean);
    if errors.iter().all(|error| (error - errors[0]).abs() < 1e-12) {
        return Err("the loss differs from ES by the same amount at every violation");
    }
    let t_statistic = |mean: f64, squares: f64| mean / (squares / (count * (count - 1.0))).sqrt();
    let statistic = t_statistic(mean, errors.iter().map(|error| error * error).sum());
    let p_value = simulation.p_value(statistic, |generator| {
        let (mut sum, mut squares) = (0.0, 0.0);
        for _ in 0..errors.len() {
            let error = errors[index_below(generator, errors.len())];
            sum += error;
            squares += error * error;
        }
        let centred = (squares - sum * sum / count).max(f64::MIN_POSITIVE);
        t_statistic(sum / count, centred)
    });
    Ok(Outcome::new(statistic, p_value))
}
