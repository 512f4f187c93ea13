//! EGARCH, APARCH, generalised-error shocks and the AR(1) mean.

use serde::Deserialize;
use serde_json::{Value, json};

use super::*;
use crate::base::Tail;
use crate::kinds::garch::likelihood::RowScores;
use crate::kinds::garch::parameters::{COUNT, Parameters};
use crate::stats::testing::assert_within;

/// Against core/tests/reference/garch_nonlinear.py.
#[test]
fn fits_and_forecasts_match_arch() {
    #[derive(Deserialize)]
    struct Expected {
        model: Garch,
        log_likelihood: f64,
        parameters: Vec<(f64, f64)>,
        risk: [f64; 2],
    }
    let read = |text| serde_json::from_str::<Value>(text).unwrap();
    let series = &read(include_str!("../../../../tests/reference/garch.json"))["series"];
    let loss: Vec<f64> = Vec::<f64>::deserialize(series)
        .unwrap()
        .iter()
        .map(|y| -y)
        .collect();
    let fits = &read(include_str!(
        "../../../../tests/reference/garch_nonlinear.json"
    ))["fits"];
    let fits = Vec::<Expected>::deserialize(fits).unwrap();
    assert_eq!(fits.len(), 15);
    for Expected {
        model,
        log_likelihood,
        parameters,
        risk,
    } in fits
    {
        let fitted = fit(model, &Setup::at_levels(&[0.975]), &loss).unwrap();
        let found = &fitted.inference.fits[0];
        assert_within(found.log_likelihood.unwrap(), log_likelihood, 0.02, model);
        assert_near_for(fitted.next[0].var.value, risk[0], 5e-3, model);
        assert_near_for(fitted.next[0].es.value, risk[1], 5e-3, model);
        assert_eq!(found.parameters.len(), parameters.len());
        for (found, (estimate, std_error)) in found.parameters.iter().zip(parameters) {
            assert_within(
                found.estimate,
                estimate,
                0.2 * std_error,
                (model, &found.name),
            );
            // arch differentiates across single kinks in the mean.
            if !["mu", "phi"].contains(&found.name.as_str()) {
                assert_near_for(
                    found.std_error.unwrap(),
                    std_error,
                    0.1,
                    (model, &found.name),
                );
            }
        }
    }
}

#[test]
fn gradients_match_finite_differences_even_where_egarch_is_limited() {
    let mut values = simulated(300, 0.1, 0.85, 1);
    (values[100], values[150], values[200]) = (-60.0, 40.0, -9.0);
    for model in nonlinear() {
        let mut point: Parameters = [0.07, 0.03, 0.12, 0.05, 0.9, 0.3, -0.3, 0.2, 1.3];
        if model.volatility == Volatility::Egarch {
            point[3] = -0.2;
        }
        (0..COUNT).for_each(|i| point[i] *= f64::from(model.has(i)));
        let at = |point| RowScores::new(model, point, &values).total();
        for i in (0..COUNT).filter(|&i| model.has(i)) {
            let [below, above] = [-1e-6, 1e-6].map(|step| {
                let mut moved = point;
                moved[i] += step;
                at(moved).0
            });
            assert_near_for(at(point).1[i], (above - below) / 2e-6, 1e-5, (model, i));
        }
    }
}

#[test]
fn published_parameters_replay_the_forecast_in_any_units_and_either_tail() {
    let mut y: Vec<f64> = simulated(800, 0.1, 0.85, 2)
        .iter()
        .map(|x| 0.002 + 0.01 * x)
        .collect();
    (1..y.len()).for_each(|row| y[row] += 0.4 * y[row - 1]);
    for (volatility, tail) in [
        (Volatility::Egarch, Tail::Lower),
        (Volatility::Aparch, Tail::Upper),
    ] {
        let model = Garch {
            volatility,
            mean: Mean::Ar1,
            ..Garch::default()
        };
        let loss: Vec<f64> = y.iter().map(|y| tail.sign() * y).collect();
        let fitted = fit(
            model,
            &Setup {
                tail,
                ..Setup::at_levels(&[0.975])
            },
            &loss,
        )
        .unwrap();
        let p: Vec<f64> = fitted.inference.fits[0]
            .parameters
            .iter()
            .map(|p| p.estimate)
            .collect();
        let [mu, phi, omega, alpha, gamma, beta] = std::array::from_fn(|i| p[i]);
        let sigma = y.windows(2).fold(0.01_f64, |sigma, pair| {
            let e = pair[1] - mu - phi * pair[0];
            if let Some(&delta) = p.get(6) {
                let shock = alpha * (e.abs() - gamma * e).powf(delta);
                return (omega + shock + beta * sigma.powf(delta)).powf(1.0 / delta);
            }
            let (z, mean_size) = (e / sigma, std::f64::consts::FRAC_2_PI.sqrt());
            (0.5 * (omega + alpha * (z.abs() - mean_size) + gamma * z) + beta * sigma.ln()).exp()
        });
        let expected = tail.sign() * (mu + phi * y[799]) + 1.959_963_984_54 * sigma;
        assert_near_for(fitted.next[0].var.value, expected, 1e-8, model);
        assert_within(phi, 0.4, 0.1, model);
    }
}

#[test]
fn a_jump_either_way_leaves_egarch_sane() {
    let (setup, loss) = (Setup::at_levels(&[0.99]), simulated(1000, 0.1, 0.85, 3));
    let model = Garch {
        volatility: Volatility::Egarch,
        ..Garch::default()
    };
    for jump in [-200.0, 200.0] {
        let mut estimator = model.estimator(&setup);
        refit(estimator.as_mut(), &loss, 1000, &mut Notes::default()).unwrap();
        estimator.observe(jump, &[]);
        assert!((2.0..500.0).contains(&forecast(estimator.as_ref(), &setup)[0].var));
        loss[..200]
            .iter()
            .for_each(|&loss| estimator.observe(loss, &[]));
        assert!((1.0..10.0).contains(&forecast(estimator.as_ref(), &setup)[0].var));
    }
}

#[test]
fn a_long_rally_does_not_collapse_egarch() {
    // Volatility falls after a rise, as it does in many fits to stock indices.
    let mut log_sigma = 0.0_f64;
    let next = |z: &f64| {
        let loss = log_sigma.exp() * z;
        log_sigma = 0.95 * log_sigma + 0.1 * z;
        loss
    };
    let loss: Vec<f64> = simulated(1000, 0.0, 0.0, 4).iter().map(next).collect();
    let (setup, model) = (
        Setup::at_levels(&[0.99]),
        Garch {
            volatility: Volatility::Egarch,
            ..Garch::default()
        },
    );
    let mut estimator = model.estimator(&setup);
    refit(estimator.as_mut(), &loss, 1000, &mut Notes::default()).unwrap();
    let state = fit(model, &setup, &loss).unwrap().inference.state;
    let mut predictor = model.predictor(&setup, &state).unwrap();
    loss.iter()
        .chain(&[-1.0; 50])
        .for_each(|&loss| predictor.observe(loss, &[]));
    (0..50).for_each(|_| estimator.observe(-1.0, &[]));
    let mut served = [Risk::default()];
    predictor.forecast(&[], &mut served, &mut Notes::default());
    assert_near_for(
        served[0].var,
        forecast(estimator.as_ref(), &setup)[0].var,
        1e-9,
        model,
    );
    assert!(served[0].var > 0.3, "{served:?}");
}

#[test]
fn ewma_has_no_mean() {
    let model = Garch::deserialize(json!({"volatility": "ewma", "mean": "ar1"})).unwrap();
    let error = model.check(&Setup::at_levels(&[0.95]), 500).unwrap_err();
    assert_eq!(error.pointer.unwrap(), "/mean");
}
