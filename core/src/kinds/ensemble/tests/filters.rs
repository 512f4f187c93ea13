//! The filters and their tails, on closes and with a range.

use rand_distr::{Distribution, StudentT};

use super::{Case, gjr_returns, normal_draws};
use crate::base::{Notes, Risk, Tail};
use crate::kinds::ensemble::design::Design;
use crate::kinds::ensemble::filters::{Filters, Start};
use crate::kinds::ensemble::tail::{OF_RETURNS, Shocks};
use crate::stats::normal;
use crate::stats::random::seeded;
use crate::stats::testing::assert_near;

#[test]
fn long_samples_overrule_the_typical_tail() {
    let mut shocks = Shocks::fit(normal_draws(200_000, 7), OF_RETURNS);
    for level in [0.7, 0.89, 0.9, 0.975, 0.99] {
        let (tail, z) = (shocks.multiples(level), normal::quantile(level));
        assert_near(tail.var.value, z, 0.015);
        assert_near(tail.es.value, normal::pdf(z) / (1.0 - level), 0.015);
        assert_eq!(shocks.quantile(level), tail.var.value);
    }
    // For t(5): the 0.975 quantile q, and ES = (5 + q^2) f(q) / (4 p).
    let student = StudentT::new(5.0).unwrap().sample_iter(seeded(8));
    let tail = Shocks::fit(student.take(200_000).collect(), OF_RETURNS).multiples(0.975);
    assert_near(tail.var.value, 2.5706, 0.02);
    assert_near(tail.es.value, 3.5216, 0.02);
}

#[test]
fn a_jump_raises_the_risk_a_quarter_later() {
    let start = Start {
        typical: 1.0,
        opening: 1.0,
        ..Start::default()
    };
    let mut filters = Filters::new(Design::new(0.0), start);
    let mut target = [1.0, -1.0].repeat(100);
    target[100] = 4.5;
    let bases: Vec<f64> = target
        .iter()
        .map(|&y| filters.observe(y, f64::NAN)[0].base)
        .collect();
    assert_near(bases[161], bases[159] * 1.12, 0.001);
    assert_near(bases[167], bases[159], 0.001);
    // A simulation knows the same in advance.
    let mut early = Filters::new(Design::new(0.0), start);
    target[..155]
        .iter()
        .for_each(|&y| _ = early.observe(y, f64::NAN));
    assert_eq!(
        [5, 6, 10, 11].map(|ahead| early.earnings(ahead)),
        [1.0, 1.12, 1.12, 1.0]
    );
}

#[test]
fn the_trend_weight_takes_the_sign_of_the_leverage() {
    let trend_weight = |leverage: f64| {
        let mut volatility = 1.0;
        let simulate = |z: f64| {
            let y = volatility * z;
            volatility = 0.06 + 0.86 * volatility + 0.1 * (y.abs() - leverage * y);
            y
        };
        let y: Vec<f64> = normal_draws(5000, 7).into_iter().map(simulate).collect();
        let fit = Case::new(&y, Tail::Lower, &[0.975])
            .fit(5000)
            .fits
            .remove(0);
        let mut parameters = fit.parameters.into_iter();
        parameters
            .find(|one| one.name == "medium_filter.trend_weight")
            .unwrap()
            .estimate
    };
    assert!(trend_weight(0.8) > 0.1);
    assert!(trend_weight(-0.8) < -0.1);
}

#[test]
fn one_jump_sets_neither_the_forecast_for_years_nor_an_interval_below_zero() {
    for (seed, jump) in [(1, -100.0), (2, -400.0), (3, 400.0)] {
        let mut y = gjr_returns(1001, seed);
        let usual = Case::new(&y, Tail::Lower, &[0.99]).last();
        y[300] = jump;
        let (case, mut notes) = (Case::new(&y, Tail::Lower, &[0.99]), Notes::default());
        assert_near(case.last().var.value, usual.var.value, 0.25);
        case.estimator(1000, &mut notes).unwrap();
        assert_eq!(notes.has("outlier_capped"), jump < 0.0);

        let next_day = Case::new(&y[..302], Tail::Lower, &[0.99]).last();
        assert!(
            next_day.var.lower > 0.0 && next_day.es.lower > 0.0,
            "{next_day:?}"
        );
    }
}

#[test]
fn the_tail_probability_of_a_var_is_one_less_its_level() {
    // A long stale run leaves the TARCH member out.
    let stale = [gjr_returns(200, 5), vec![0.0; 400], gjr_returns(400, 6)].concat();
    for (y, is_stale) in [(gjr_returns(1000, 5), false), (stale, true)] {
        let (levels, mut notes) = ([0.85, 0.975, 0.9999], Notes::default());
        let estimator = Case::new(&y, Tail::Upper, &levels)
            .estimator(1000, &mut notes)
            .unwrap();
        assert_eq!(notes.has("member_left_out"), is_stale);
        let mut risk = [Risk::default(); 3];
        estimator.forecast(&[], &mut risk, &mut notes);
        for (risk, level) in risk.iter().zip(levels) {
            assert_near(
                estimator.tail_probability(risk.var, &[]).unwrap(),
                1.0 - level,
                0.01,
            );
        }
    }
}

/// Returns of random walks with 20 steps a row and a wandering volatility, their ranges, and that
/// volatility.
fn bars(rows: usize) -> [Vec<f64>; 3] {
    let (mut columns, mut log_volatility) = ([const { Vec::new() }; 3], 0.0_f64);
    for draws in normal_draws(21 * rows, 9).chunks(21) {
        log_volatility = 0.97 * log_volatility + 0.1 * draws[20];
        let (mut price, mut high, mut low) = (0.0_f64, 0.0, 0.0);
        for draw in &draws[..20] {
            price += log_volatility.exp() * draw / 20f64.sqrt();
            (high, low) = (price.max(high), price.min(low));
        }
        for (column, value) in columns
            .iter_mut()
            .zip([price, high - low, log_volatility.exp()])
        {
            column.push(value);
        }
    }
    columns
}

#[test]
fn the_range_tracks_volatility_better_even_with_bad_and_missing_bars() {
    let [y, mut ranges, volatility] = bars(4000);
    let closes = || Case::new(&y, Tail::Lower, &[0.975]);
    let squared_error = |case: Case| {
        let (mut risk, mut notes) = ([Risk::default()], Notes::default());
        let mut estimator = case.estimator(1000, &mut notes).unwrap();
        let error = |row: usize| {
            estimator.forecast(case.row(row), &mut risk, &mut notes);
            estimator.observe(case.loss[row], case.row(row));
            (risk[0].var / (1.96 * volatility[row])).ln().powi(2)
        };
        (1000..y.len()).map(error).sum::<f64>()
    };
    let plain = squared_error(closes());
    assert!(squared_error(closes().with_ranges(&ranges)) < 0.85 * plain);
    ranges
        .iter_mut()
        .step_by(10)
        .for_each(|range| *range = f64::NAN);
    ranges
        .iter_mut()
        .step_by(301)
        .for_each(|range| *range = 1e3);
    assert!(squared_error(closes().with_ranges(&ranges)) < 0.9 * plain);
    assert_eq!(
        squared_error(closes().with_ranges(&[f64::NAN; 4000])),
        plain
    );
}
