use super::*;
use crate::base::Tail;
use crate::stats::empirical::sample_risk;

fn over(periods: usize) -> Setup {
    Setup {
        simulated_periods: periods,
        ..Setup::at_levels(&[0.975])
    }
}

#[test]
fn simulation_matches_plain_paths_of_the_fitted_process() {
    let model = Garch {
        volatility: Volatility::Gjr,
        distribution: Distribution::T,
        ..Garch::default()
    };
    // Falls raise volatility more than rises, so that the two tails differ.
    let mut series = simulated(1500, 0.12, 0.8, 8);
    for row in 1..series.len() {
        series[row] *= if series[row - 1] < -1.0 { 1.6 } else { 1.0 };
    }
    for tail in [Tail::Lower, Tail::Upper] {
        let loss: Vec<f64> = series.iter().map(|value| tail.sign() * value).collect();
        let fitted = fit(model, &Setup { tail, ..over(5) }, &loss).unwrap();
        let [mu, omega, alpha, gamma, beta, nu] =
            std::array::from_fn(|i| fitted.inference.fits[0].parameters[i].estimate);
        let next = |variance: f64, residual: f64| {
            omega
                + (alpha + gamma * f64::from(residual < 0.0)) * residual * residual
                + beta * variance
        };
        let start = series
            .iter()
            .fold(1.0, |variance, value| next(variance, value - mu));
        let mut shocks = StudentT::new(nu)
            .unwrap()
            .sample_iter(Xoshiro256PlusPlus::seed_from_u64(1));
        let path = |_| {
            let step = |(total, variance): (f64, f64), shock: f64| {
                let residual = (variance * (nu - 2.0) / nu).sqrt() * shock;
                (total + mu + residual, next(variance, residual))
            };
            tail.sign() * shocks.by_ref().take(5).fold((0.0, start), step).0
        };
        let expected = sample_risk(&mut (0..200_000).map(path).collect::<Vec<_>>(), 0.975);
        assert_near_for(fitted.next[0].var.value, expected.var, 0.025, tail);
        assert_near_for(fitted.next[0].es.value, expected.es, 0.03, tail);
    }
}

#[test]
fn with_constant_volatility_and_normal_shocks_risk_grows_with_the_root_of_time() {
    let model = Garch {
        volatility: Volatility::Ewma,
        decay: 0.999_999,
        ..Garch::default()
    };
    let loss = simulated(300, 0.0, 0.0, 1);
    let [one, nine] =
        [1, 9].map(|periods| fit(model, &over(periods), &loss).unwrap().next.remove(0));
    assert_near_for(nine.var.value, 3.0 * one.var.value, 0.015, "VaR");
    assert_near_for(nine.es.value, 3.0 * one.es.value, 0.015, "ES");
}

#[test]
fn the_seed_decides_the_paths_and_errors_are_of_the_one_period_size() {
    let loss = simulated(1000, 0.1, 0.85, 2);
    for tail_estimator in TAILS {
        let model = Garch {
            distribution: Distribution::SkewT,
            tail_estimator,
            ..Garch::default()
        };
        let var = |setup: Setup| fit(model, &setup, &loss).unwrap().next[0].var;
        let (one, two, reseeded) = (
            var(over(1)),
            var(over(2)),
            var(Setup { seed: 1, ..over(2) }),
        );
        assert_eq!(two, var(over(2)));
        assert_ne!(two.value, reseeded.value);
        assert_near_for(two.value, reseeded.value, 0.03, model);
        assert_near_for(
            two.std_error / two.value,
            one.std_error / one.value,
            0.4,
            model,
        );
    }
}

#[test]
fn a_level_too_far_out_for_the_paths_is_refused() {
    let setup = Setup {
        levels: vec![0.9999],
        ..over(10)
    };
    assert_eq!(
        Garch::default().check(&setup, 500).unwrap_err().code,
        "invalid_level"
    );
}

#[test]
fn compounding_matches_products_of_independent_returns_in_both_tails() {
    let model = Garch {
        volatility: Volatility::Ewma,
        decay: 0.999_999,
        ..Garch::default()
    };
    let y: Vec<f64> = simulated(300, 0.0, 0.0, 1)
        .iter()
        .map(|x| 0.12 * x)
        .collect();
    let sigma = (y.iter().map(|y| y * y).sum::<f64>() / 300.0).sqrt();
    let mut returns = rand_distr::Normal::new(0.0, sigma)
        .unwrap()
        .sample_iter(Xoshiro256PlusPlus::seed_from_u64(2));
    let path = |_| returns.by_ref().take(20).map(|y| 1.0 + y).product::<f64>() - 1.0;
    let moves: Vec<f64> = (0..100_000).map(path).collect();
    for tail in [Tail::Lower, Tail::Upper] {
        let as_loss = |values: &[f64]| values.iter().map(|y| tail.sign() * y).collect::<Vec<_>>();
        let setup = Setup {
            tail,
            compound: true,
            ..over(20)
        };
        let found = &fit(model, &setup, &as_loss(&y)).unwrap().next[0];
        let expected = sample_risk(&mut as_loss(&moves), 0.975);
        assert_near_for(found.var.value, expected.var, 0.025, tail);
        assert_near_for(found.es.value, expected.es, 0.025, tail);
    }
}

#[test]
fn two_simulated_periods_carry_the_lag_and_every_recursion() {
    let mut loss = simulated(1000, 0.05, 0.9, 3);
    (1..1000).for_each(|row| loss[row] += 0.5 * loss[row - 1]);
    for volatility in [Volatility::Gjr, Volatility::Egarch, Volatility::Aparch] {
        let model = Garch {
            volatility,
            mean: Mean::Ar1,
            ..Garch::default()
        };
        let (one, two) = (
            Setup::at_levels(&[0.5, 0.975]),
            Setup {
                levels: vec![0.5, 0.975],
                ..over(2)
            },
        );
        let [one, two] = [one, two].map(|setup| fit(model, &setup, &loss).unwrap());
        let [mu, phi] = [0, 1].map(|i| one.inference.fits[0].parameters[i].estimate);
        let [(mean, width), (sum, found)] = [one, two]
            .map(|Fitted { next, .. }| (next[0].var.value, next[1].var.value - next[0].var.value));
        assert!(
            (sum - (mean * (1.0 + phi) - mu)).abs() < 0.02 * width,
            "{model:?}"
        );
        assert_near_for(found, width * (1.0 + phi).hypot(1.0), 0.03, model);
    }
}
