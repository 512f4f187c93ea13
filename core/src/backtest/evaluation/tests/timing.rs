//! Forecasts that have seen their outcome, and outcomes that overlap, on simulated returns.

use rand::RngExt;
use rand_distr::{StandardNormal, StudentT};

use super::super::timing::{persistence, rows_spanned, sees_its_outcome, violations_run_together};
use super::*;
use crate::backtest::testing::dated;
use crate::stats::quantile::OrderStatistic::Nearest;
use crate::stats::random::seeded;

/// Rows before the first forecast.
const START: usize = 250;
const SAMPLES: u64 = 200;

/// GARCH(1,1) losses with t(5) shocks, and their true volatilities.
fn garch(rows: usize, seed: u64) -> (Vec<f64>, Vec<f64>) {
    let (mut generator, law, mut variance) = (seeded(seed), StudentT::new(5.0).unwrap(), 1.0_f64);
    let day = |_| {
        let volatility = variance.sqrt();
        let loss = volatility * 0.6_f64.sqrt() * generator.sample::<f64, _>(law);
        variance = 0.02 + 0.08 * loss * loss + 0.9 * variance;
        (loss, volatility)
    };
    (0..rows).map(day).unzip()
}

/// The VaR made at each close: by an exponential average, a moving one, and a sample quantile.
fn made_at_close(loss: &[f64]) -> [Vec<f64>; 3] {
    let mut variance = 1.0;
    let exponential = loss.iter().map(|loss| {
        variance = 0.94 * variance + 0.06 * loss * loss;
        2.0 * variance.sqrt()
    });
    let windows = || (0..loss.len()).map(|row| &loss[row.saturating_sub(START - 1)..=row]);
    let moving = |window: &[f64]| 2.0 * (window.iter().map(|x| x * x).sum::<f64>() / 250.0).sqrt();
    let quantile = |window: &[f64]| Nearest.select(&mut window.to_vec(), 0.975);
    [
        exponential.collect(),
        windows().map(moving).collect(),
        windows().map(quantile).collect(),
    ]
}

fn paths<'a>(loss: &'a [f64], var: &'a [f64]) -> Paths<'a> {
    let es = None;
    Paths { loss, var, es }
}

#[test]
fn a_var_dated_by_its_close_is_refused_until_it_has_a_lag() {
    let loss = garch(800, 1).0;
    let [var, ..] = made_at_close(&loss);
    let right = (1..800).filter(|&row| loss[row] > var[row - 1]).count();
    let tables = dated(vec![("y", loss), ("var", var)]);
    let lagged = |lag: Option<u32>| {
        let forecast = json!({"level": 0.975, "var_column": "var", "lag": lag});
        evaluate(&tables, json!({"tail": "upper", "forecasts": [forecast]}))
    };
    let error = lagged(None).unwrap_err();
    assert_eq!(error.code, "look_ahead");
    assert_eq!(error.pointer.as_deref(), Some("/forecasts/0/lag"));
    assert_eq!(lagged(Some(1)).unwrap().runs[0].violations, right);
    let insisted = lagged(Some(0)).unwrap();
    assert!(insisted.runs[0].violations < right && insisted.warnings[0].code == "look_ahead");
}

/// `--nocapture` prints the counts that the manual gives.
#[test]
fn look_ahead_is_found_and_sound_forecasts_are_never_refused() {
    for (rows, least) in [
        (60, [198, 0, 0]),
        (250, [198, 180, 100]),
        (1000, [200, 198, 198]),
    ] {
        let mut found = [0; 3];
        for seed in 0..SAMPLES {
            let (loss, volatility) = garch(START + rows, seed);
            let (made, loss) = (made_at_close(&loss), &loss[START..]);
            // A desk's position changes every day, and its VaR knows that beforehand.
            let sizes = garch(rows, !seed).0;
            let sized = |values: &[f64]| -> Vec<f64> {
                let size = |(value, size): (&f64, &f64)| value * (0.2 * size).exp();
                values.iter().zip(&sizes).map(size).collect()
            };
            let mut sound = vec![&volatility[START..]];
            for (found, var) in found.iter_mut().zip(&made) {
                *found += u64::from(sees_its_outcome(paths(loss, &var[START..])));
                sound.extend([1, 2].map(|lag| &var[START - lag..][..rows]));
            }
            for var in sound {
                assert!(!sees_its_outcome(paths(loss, var)), "{rows} {seed}");
                assert!(
                    !sees_its_outcome(paths(&sized(loss), &sized(var))),
                    "{rows} {seed}"
                );
            }
        }
        println!("{rows} rows: {found:?} of {SAMPLES}");
        assert!(
            found
                .iter()
                .zip(least)
                .all(|(found, least)| *found >= least),
            "{found:?}"
        );
    }
}

#[test]
fn overlap_is_found_and_persistent_outcomes_with_right_forecasts_are_never_refused() {
    let refused = |loss: &[f64], var: &[f64]| {
        persistence(loss).is_some()
            && (rows_spanned(loss).is_some() || violations_run_together(paths(loss, var)))
    };
    for (rows, least) in [(60, 0), (250, 180), (1000, 199)] {
        let mut found = [0; 3];
        for seed in 0..SAMPLES {
            let (days, volatility) = garch(rows + 20, seed);
            for (found, span) in found.iter_mut().zip([2, 10, 20]) {
                let sums: Vec<f64> = days.windows(span).map(|days| days.iter().sum()).collect();
                let var = volatility.iter().map(|it| 2.0 * it * (span as f64).sqrt());
                *found += u64::from(refused(&sums[..rows], &var.take(rows).collect::<Vec<_>>()));
            }
            for slope in [0.0, 0.5, 0.9, 0.99] {
                let (mut generator, mut last) = (seeded(seed), 0.0);
                let day = |volatility: &f64| {
                    let mean = slope * last;
                    last = mean + volatility * generator.sample::<f64, _>(StandardNormal);
                    (last, mean + 1.96 * volatility)
                };
                let (loss, var): (Vec<_>, Vec<_>) = volatility[..rows].iter().map(day).unzip();
                assert!(!refused(&loss, &var), "{rows} {seed} {slope}");
            }
        }
        println!("{rows} rows: {found:?} of {SAMPLES}");
        assert!(found.iter().all(|found| *found >= least), "{found:?}");
    }
}
