//! Risk over several periods, by simulation.

use super::{Case, gjr_returns, normal_draws};
use crate::base::{ActsOn, Notes, Risk, Tail};
use crate::stats::testing::assert_near;

fn over(periods: usize, mut case: Case) -> Case {
    case.setup.simulated_periods = periods;
    case
}

#[test]
fn sums_of_independent_normals_with_a_drift_are_normal() {
    let y: Vec<f64> = normal_draws(20_000, 1).iter().map(|z| 0.2 + z).collect();
    for tail in [Tail::Lower, Tail::Upper] {
        let risk = over(9, Case::new(&y, tail, &[0.975])).last();
        assert_near(risk.var.value - tail.sign() * 1.8, 3.0 * 1.960, 0.08);
        assert_near(risk.es.value - tail.sign() * 1.8, 3.0 * 2.338, 0.08);
        let members = risk.members.unwrap();
        assert_near(
            members.iter().map(|own| own.es).sum::<f64>() / 4.0,
            risk.es.value,
            1e-12,
        );
    }
}

#[test]
fn risk_grows_faster_than_the_square_root_from_calm_and_slower_from_a_storm() {
    let growth = |last_moves: f64| {
        let mut y = gjr_returns(1001, 2);
        y[970..]
            .iter_mut()
            .for_each(|y| *y = last_moves * y.signum());
        let var = |periods| {
            over(periods, Case::new(&y, Tail::Lower, &[0.975]))
                .last()
                .var
                .value
        };
        var(16) / var(1) / 4.0
    };
    assert!(growth(0.1) > 1.2, "{}", growth(0.1));
    assert!(growth(4.0) < 0.95, "{}", growth(4.0));
}

#[test]
fn compounding_bounds_a_long_position_and_hurts_a_short_one() {
    let y: Vec<f64> = gjr_returns(1001, 3).iter().map(|y| 0.06 * y).collect();
    let es = |tail, compound| {
        let mut case = over(60, Case::new(&y, tail, &[0.99]));
        case.setup.compound = compound;
        case.last().es.value
    };
    assert!(es(Tail::Lower, false) > 1.0 && (0.6..1.0).contains(&es(Tail::Lower, true)));
    assert!(es(Tail::Upper, true) > 1.2 * es(Tail::Upper, false));
}

#[test]
fn a_lasting_covariate_moves_the_horizon_more_than_a_passing_one() {
    let effect = |persistence: f64| {
        let mut level = 0.0;
        let step = |draw: f64| {
            level = persistence * level + 0.4 * (1.0 - persistence * persistence).sqrt() * draw;
            f64::exp(level)
        };
        let v: Vec<f64> = normal_draws(3000, 4).into_iter().map(step).collect();
        let y: Vec<f64> = normal_draws(3000, 5)
            .iter()
            .zip(&v)
            .map(|(z, v)| z * v)
            .collect();
        let case = over(
            10,
            Case::new(&y, Tail::Lower, &[0.975]).with(ActsOn::Volatility, &v),
        );
        let (mut risk, state) = ([Risk::default()], case.fit(3000).state);
        let estimator = case.estimator(3000, &mut Notes::default()).unwrap();
        estimator.forecast(&[2.0], &mut risk, &mut Notes::default());
        let [low, high] = [1.0, 2.0].map(|v| case.predict(&state, 3000, &[v])[0].var.value);
        assert_near(risk[0].var, high, 1e-9);
        high / low
    };
    // The truths are about 1.9 and 1.1.
    assert_near(effect(0.98), 1.9, 0.2);
    assert_near(effect(0.0), 1.1, 0.05);
}

#[test]
fn a_scenario_moves_the_first_period_and_leaves_the_others_their_whole_spread() {
    let (x, z) = (normal_draws(20_000, 1), normal_draws(20_000, 2));
    let y: Vec<f64> = x.iter().zip(z).map(|(x, z)| 2.0 * x + z).collect();
    for (tail, periods) in [(Tail::Lower, 2), (Tail::Upper, 10)] {
        let case = over(
            periods,
            Case::new(&y, tail, &[0.975]).with(ActsOn::Mean, &x),
        );
        let risk = &case.predict(&case.fit(20_000).state, 20_000, &[-4.0])[0];
        let std_dev = (1.0 + 5.0 * (periods - 1) as f64).sqrt();
        assert_near(risk.var.value + tail.sign() * 8.0, 1.96 * std_dev, 0.15);
    }
}
