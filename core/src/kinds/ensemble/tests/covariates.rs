//! Covariates that act on the mean and on volatility.

use super::{Case, gjr_returns, normal_draws};
use crate::base::{ActsOn, Notes, Risk, Tail, Unobserved};
use crate::model::{LevelFit, Parameter};
use crate::stats::testing::{assert_near, assert_within};

const ROWS: usize = 3000;

/// A positive series that wanders about 20, as an implied volatility does.
fn wandering(rows: usize, seed: u64) -> Vec<f64> {
    let mut level = 0.0;
    let step = |draw: f64| {
        level = 0.9 * level + 0.15 * draw;
        20.0 * f64::exp(level)
    };
    normal_draws(rows, seed).into_iter().map(step).collect()
}

/// `y = 1.5 x + (v / 20)^0.8 z` with normal `z`, and the covariates as `recode` gives them.
fn known(tail: Tail, unit: f64, recode: fn(f64, f64) -> [f64; 2]) -> Case {
    let (x, v, z) = (
        normal_draws(ROWS, 1),
        wandering(ROWS, 2),
        normal_draws(ROWS, 3),
    );
    let y = |t: usize| unit * (1.5 * x[t] + (v[t] / 20.0).powf(0.8) * z[t]);
    let column = |i: usize| (0..ROWS).map(|t| recode(x[t], v[t])[i]).collect::<Vec<_>>();
    Case::new(&(0..ROWS).map(y).collect::<Vec<_>>(), tail, &[0.975])
        .with(ActsOn::Mean, &column(0))
        .with(ActsOn::Volatility, &column(1))
}

fn parameter<'a>(fit: &'a LevelFit, name: &str) -> &'a Parameter {
    fit.parameters
        .iter()
        .find(|parameter| parameter.name == name)
        .unwrap()
}

#[test]
fn slopes_and_scenarios_find_the_truth_in_both_tails() {
    for tail in [Tail::Lower, Tail::Upper] {
        let case = known(tail, 1.0, |x, v| [x, v]);
        let fit = case.fit(ROWS);
        for (name, truth, largest_error) in [("x0", 1.5, 0.05), ("x1", 0.8, 0.1)] {
            let slope = parameter(&fit.fits[0], name);
            assert!(slope.std_error.unwrap() < largest_error, "{slope:?}");
            assert_within(slope.estimate, truth, 3.0 * slope.std_error.unwrap(), slope);
        }
        let last = case.row(ROWS - 1)[1];
        let relative_error = |x: f64, v: f64| {
            let var = case.predict(&fit.state, ROWS, &[x, v])[0].var;
            let spread = 1.96 * (v / 20.0).powf(0.8);
            let truth = tail.sign() * 1.5 * x + spread;
            assert!(var.lower < truth && truth < var.upper, "{truth}: {var:?}");
            var.std_error / spread
        };
        assert!(relative_error(-6.0, last) > 1.3 * relative_error(0.0, last));
        assert!(relative_error(0.0, 5.0 * last) > 1.3 * relative_error(0.0, last));
    }
}

#[test]
fn the_units_of_the_target_and_of_covariates_do_not_matter() {
    let same = |plain: Case, recoded: Case, unit: f64| {
        let (plain, recoded) = (plain.last().es, recoded.last().es);
        assert_near(recoded.value, unit * plain.value, 1e-6);
        assert_near(recoded.upper, unit * plain.upper, 1e-4);
    };
    let tail = Tail::Lower;
    let recoded = known(tail, 1e9, |x, v| [7.0 - 1e-5 * x, 1e6 * v * v]);
    same(known(tail, 1.0, |x, v| [x, v]), recoded, 1e9);
    let recoded = known(tail, 1e-6, |x, v| [x, -1e4 * v]);
    same(known(tail, 1.0, |x, v| [x, v - 20.0]), recoded, 1e-6);
}

#[test]
fn useless_covariates_move_little_and_are_seldom_significant() {
    const SAMPLES: u64 = 40;
    let (mut moved, mut significant) = (0.0, 0);
    for seed in 0..SAMPLES {
        let plain = Case::new(&gjr_returns(1001, seed), Tail::Lower, &[0.975]);
        let usual = plain.last().var.value;
        let case = plain
            .with(ActsOn::Mean, &normal_draws(1001, 100 + seed))
            .with(ActsOn::Volatility, &wandering(1001, 200 + seed));
        let fit = case.fit(1000);
        moved += (case.predict(&fit.state, 1000, case.row(1000))[0].var.value / usual)
            .ln()
            .abs();
        for slope in ["x0", "x1"].map(|name| parameter(&fit.fits[0], name)) {
            significant += usize::from(slope.estimate.abs() > 1.96 * slope.std_error.unwrap());
        }
    }
    // Part of it is the heavier tail and the aftershock that any scenario gets.
    assert!(moved / (SAMPLES as f64) < 0.055, "{moved}");
    assert!(significant <= 8, "{significant} of 80");
}

#[test]
fn a_bad_value_is_noted_and_does_not_spoil_the_next_row() {
    let mut case = known(Tail::Lower, 1.0, |x, v| [x, v]);
    let state = case.fit(ROWS - 2).state;
    let usual = case.predict(&state, ROWS - 1, case.row(ROWS - 1))[0]
        .var
        .value;
    case.covariates[2 * (ROWS - 2) + 1] = 1e12;
    let after = case.predict(&state, ROWS - 1, case.row(ROWS - 1))[0]
        .var
        .value;
    assert_within(after, usual, 0.5, "after a typing error");

    let (mut risk, mut notes) = ([Risk::default()], Notes::default());
    let estimator = case.estimator(ROWS - 2, &mut notes).unwrap();
    estimator.forecast(&[0.0, 20.0], &mut risk, &mut notes);
    assert!(!notes.has("covariate_floored"));
    estimator.forecast(&[0.0, -1.0], &mut risk, &mut notes);
    assert!(notes.has("covariate_floored") && risk[0].var > 0.0);
}

#[test]
fn a_refit_equals_a_cold_fit_and_a_failed_one_changes_nothing() {
    let mut case = known(Tail::Upper, 1.0, |x, v| [x, v]);
    case.covariates[2 * 700..]
        .iter_mut()
        .step_by(2)
        .for_each(|x| *x = 1.0);
    let ranges: Vec<f64> = case.loss.iter().map(|loss| loss.abs() + 1.0).collect();
    let case = case.with_ranges(&ranges);
    let (mut risk, mut notes) = ([Risk::default()], Notes::default());
    let mut estimator = case.estimator(300, &mut notes).unwrap();
    estimator
        .refit(case.rows().slice(0..600), 0..600, &Unobserved, &mut notes)
        .unwrap();
    (600..1000).for_each(|row| estimator.observe(case.loss[row], case.row(row)));
    let refusal = estimator.refit(
        case.rows().slice(0..1000),
        700..1000,
        &Unobserved,
        &mut notes,
    );
    assert!(refusal.unwrap_err().detail.contains("constant"));
    estimator.forecast(case.row(1000), &mut risk, &mut notes);
    let cold = case.predict(&case.fit(600).state, 1000, case.row(1000));
    assert_near(risk[0].es, cold[0].es.value, 1e-9);
}

#[test]
fn the_range_of_the_explained_move_does_not_turn_a_slope_on_volatility() {
    // `v` sets the size of the market's move, and says nothing of the residual.
    let (v, z) = (wandering(ROWS, 1), normal_draws(ROWS, 2));
    let market = |(v, x): (&f64, f64)| (v / 10.0).powi(2) * x;
    let x: Vec<f64> = v.iter().zip(normal_draws(ROWS, 3)).map(market).collect();
    let y: Vec<f64> = x.iter().zip(z).map(|(x, z)| x + z).collect();
    let ranges: Vec<f64> = (0..ROWS)
        .map(|t| y[t].abs() + v[t] * v[t] / 100.0)
        .collect();
    let case = Case::new(&y, Tail::Lower, &[0.975])
        .with(ActsOn::Mean, &x)
        .with(ActsOn::Volatility, &v)
        .with_ranges(&ranges);
    let slope = parameter(&case.fit(ROWS).fits[0], "x1").estimate;
    assert_within(slope, 0.0, 0.12, "the slope on volatility");
}

#[test]
fn a_covariate_that_gives_the_target_exactly_is_refused() {
    let y = gjr_returns(500, 1);
    let case = Case::new(&y, Tail::Lower, &[0.975]).with(ActsOn::Mean, &y);
    let error = case.estimator(500, &mut Notes::default()).err().unwrap();
    assert!(error.detail.contains("`lag`"), "{error}");
}
