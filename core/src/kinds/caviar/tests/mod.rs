mod faults;

use super::recursion::{Recursion, VarDual, logistic};
use super::*;
use crate::base::{Covariance, Notes, Rows, Unobserved};
use crate::kinds::testing::{
    Fitted, assert_refits_equal_cold_fits, fit, forecast, losses, stale_losses,
};
use crate::stats::testing::assert_near;

pub const FORMS: [CaviarForm; 4] = [
    CaviarForm::AsymmetricSlope,
    CaviarForm::SymmetricAbsolute,
    CaviarForm::IndirectGarch,
    CaviarForm::Adaptive,
];

pub fn with_form(form: CaviarForm) -> Caviar {
    Caviar {
        form,
        ..Caviar::default()
    }
}

/// The VaR of every row and of the one after, straight from the published equations.
pub fn naive_path(form: CaviarForm, b: &[f64], loss: &[f64], level: f64) -> Vec<f64> {
    let mut early = loss[..loss.len().min(300)].to_vec();
    early.sort_by(|a, b| b.total_cmp(a));
    let mut path = vec![early[((early.len() as f64 * (1.0 - level)).round() as usize).max(1) - 1]];
    for (row, loss) in loss.iter().enumerate() {
        let (v, u) = (path[row], -loss);
        path.push(match form {
            CaviarForm::AsymmetricSlope => {
                b[0] + b[1] * v + b[2] * u.max(0.0) + b[3] * (-u).max(0.0)
            }
            CaviarForm::SymmetricAbsolute => b[0] + b[1] * v + b[2] * u.abs(),
            CaviarForm::IndirectGarch => (b[0] + b[1] * v * v + b[2] * u * u).sqrt(),
            CaviarForm::Adaptive => {
                v + b[0] * (1.0 / (1.0 + (10.0 * (u + v)).exp()) - (1.0 - level))
            }
        });
    }
    path
}

pub fn naive_objective(form: CaviarForm, b: &[f64], loss: &[f64], level: f64) -> f64 {
    let residuals = naive_path(form, b, loss, level)
        .into_iter()
        .zip(loss)
        .map(|(var, loss)| loss - var);
    residuals
        .map(|residual| (level * residual).max((level - 1.0) * residual))
        .sum()
}

pub fn fit_at(options: &Caviar, loss: &[f64], level: f64) -> Result<Fitted> {
    fit(
        options,
        &Setup::at_levels(&[level]),
        Rows::without_covariates(loss),
        &[],
    )
}

pub fn estimates(fitted: &Fitted) -> Vec<f64> {
    fitted.inference.fits[0]
        .parameters
        .iter()
        .map(|parameter| parameter.estimate)
        .collect()
}

#[test]
fn logistic_matches_the_exponential() {
    for x in (-6000..6000).map(|step| f64::from(step) / 100.0) {
        assert!(
            (logistic(x) - 1.0 / (1.0 + (-x).exp())).abs() < 1e-14,
            "at {x}"
        );
    }
}

#[test]
fn gradients_match_finite_differences() {
    let loss = losses(1, 200);
    for form in FORMS {
        let coefficients = [0.2, 0.85, 0.1, 0.3];
        let recursion = Recursion {
            form,
            coefficients,
            steepness: 10.0,
            level: 0.95,
        };
        let first = VarDual::first(naive_path(form, &coefficients, &loss, 0.95)[0]);
        let last = loss.iter().fold(first, |state, &loss| {
            recursion.next_with_gradient(&state, loss)
        });
        for j in 0..form.coefficients() {
            let [up, down] = [1e-6, -1e-6].map(|step| {
                let mut moved = coefficients;
                moved[j] += step;
                naive_path(form, &moved, &loss, 0.95)[loss.len()]
            });
            assert_near(last.gradient[j], (up - down) / 2e-6, 1e-6);
        }
    }
}

#[test]
fn objective_var_and_es_follow_their_definitions() {
    let loss = losses(2, 1200);
    for form in FORMS {
        let fitted = fit_at(&with_form(form), &loss, 0.95).unwrap();
        let path = naive_path(form, &estimates(&fitted), &loss, 0.95);
        let ratios: Vec<f64> = loss
            .iter()
            .zip(&path)
            .map(|(loss, var)| loss / var)
            .filter(|ratio| *ratio > 1.000_001)
            .collect();
        assert!(
            (55..=65).contains(&ratios.len()),
            "{form:?} has {} violations",
            ratios.len()
        );
        assert_near(
            fitted.inference.fits[0].objective.unwrap(),
            naive_objective(form, &estimates(&fitted), &loss, 0.95),
            1e-10,
        );
        assert_near(fitted.next[0].var.value, path[1200], 1e-10);
        assert_near(
            fitted.next[0].es.value,
            path[1200] * ratios.iter().sum::<f64>() / ratios.len() as f64,
            1e-10,
        );
    }
}

#[test]
fn fractions_percent_and_dollars_fit_alike() {
    for (seed, form) in (0..12).zip(FORMS.into_iter().cycle()) {
        let loss = losses(seed, 800);
        let percent = fit_at(&with_form(form), &loss, 0.975)
            .unwrap()
            .next
            .remove(0);
        for unit in [0.01, 3e7] {
            let steepness = if form == CaviarForm::Adaptive {
                10.0 / unit
            } else {
                10.0
            };
            let scaled: Vec<f64> = loss.iter().map(|loss| loss * unit).collect();
            let other = fit_at(&Caviar { form, steepness }, &scaled, 0.975)
                .unwrap()
                .next
                .remove(0);
            assert_near(other.var.value, unit * percent.var.value, 1e-7);
            assert_near(other.es.value, unit * percent.es.value, 1e-7);
            assert_near(other.es.upper, unit * percent.es.upper, 1e-6);
        }
    }
}

#[test]
fn the_adaptive_form_warns_of_an_unsuited_scale() {
    for (unit, warns) in [(0.01, true), (1.0, false), (1e4, true)] {
        let loss: Vec<f64> = losses(3, 1000).iter().map(|loss| loss * unit).collect();
        let fitted = fit_at(&with_form(CaviarForm::Adaptive), &loss, 0.95).unwrap();
        assert_eq!(fitted.notes.has("steepness_scale"), warns);
    }
}

#[test]
fn refits_equal_cold_fits() {
    for (seed, form) in (0..8).zip(FORMS.into_iter().cycle()) {
        let (loss, setup) = (losses(seed, 420), Setup::at_levels(&[0.9, 0.95]));
        assert_refits_equal_cold_fits(
            &with_form(form),
            &setup,
            Rows::without_covariates(&loss),
            400,
            1 + seed as usize,
        );
    }
}

#[test]
fn standard_errors_match_the_spread_of_simulated_estimates() {
    for covariance in [Covariance::Iid, Covariance::Robust] {
        let setup = Setup {
            covariance,
            ..Setup::at_levels(&[0.9])
        };
        // The true b4 is the volatility's 0.16 times the 90% point of t(6).
        let squared_t_statistics = (0..60).map(|seed| {
            let fitted = fit(
                &Caviar::default(),
                &setup,
                Rows::without_covariates(&losses(seed, 3000)),
                &[],
            )
            .unwrap();
            let b4 = &fitted.inference.fits[0].parameters[3];
            ((b4.estimate - 0.16 * 1.439_756) / b4.std_error.unwrap()).powi(2)
        });
        let deviation = (squared_t_statistics.sum::<f64>() / 60.0).sqrt();
        assert!(
            (0.75..1.3).contains(&deviation),
            "{covariance:?}: {deviation}"
        );
    }
}
