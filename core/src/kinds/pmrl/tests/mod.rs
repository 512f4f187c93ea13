mod regression;

use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;
use crate::base::Rows;
use crate::kinds::testing::{Fitted, assert_refits_equal_cold_fits, fit, losses, stale_losses};
use crate::stats::testing::assert_near;

fn setup(level: f64) -> Setup {
    Setup {
        covariate_names: vec!["driver".to_owned(), "noise".to_owned()],
        ..Setup::at_levels(&[level])
    }
}

/// Independent losses whose 90% VaR is 2 and whose mean excess is `0.8 exp(-0.6 driver)`.
fn driven(seed: u64, rows: usize) -> (Vec<f64>, Vec<f64>) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let covariates: Vec<f64> = (0..2 * rows)
        .map(|_| random.sample::<f64, _>(StandardNormal) + 1.0)
        .collect();
    let loss = covariates.iter().step_by(2).map(|driver| {
        if random.random_bool(0.1) {
            2.0 + 0.8 * (-0.6 * driver).exp() * random.sample::<f64, _>(Exp1)
        } else {
            random.random_range(-2.0..2.0)
        }
    });
    (loss.collect(), covariates)
}

fn fit_on(
    options: &Pmrl,
    level: f64,
    loss: &[f64],
    covariates: &[f64],
    point: [f64; 2],
) -> Result<Fitted> {
    fit(
        options,
        &setup(level),
        Rows {
            loss,
            covariates,
            width: 2,
        },
        &point,
    )
}

#[test]
fn the_true_parameters_are_recovered_and_es_follows_them() {
    let (loss, covariates) = driven(1, 8000);
    let fitted = fit_on(&Pmrl::default(), 0.9, &loss, &covariates, [0.5, 2.0]).unwrap();
    let report = &fitted.inference.fits[0];
    let excess = &report.parameters[4..];
    for (parameter, (name, truth)) in
        excess
            .iter()
            .zip([("m0", 0.8), ("driver", 0.6), ("noise", 0.0)])
    {
        assert_eq!(parameter.name, name);
        assert!(
            (parameter.estimate - truth).abs() < 3.0 * parameter.std_error.unwrap(),
            "{parameter:?}"
        );
        assert!(parameter.std_error.unwrap() < 0.06, "{parameter:?}");
    }
    let expected =
        excess[0].estimate * (-0.5 * excess[1].estimate - 2.0 * excess[2].estimate).exp();
    assert_near(
        fitted.next[0].es.value - fitted.next[0].var.value,
        expected,
        1e-12,
    );
    assert!(report.wald.caveat.is_none() && !fitted.notes.has("covariates_clamped"));

    let caviar = fit(
        &Caviar::default(),
        &Setup::at_levels(&[0.9]),
        Rows::without_covariates(&loss),
        &[],
    )
    .unwrap();
    assert_eq!(fitted.next[0].var, caviar.next[0].var);
}

#[test]
fn selection_refits_on_the_significant_covariates() {
    let (loss, covariates) = driven(7, 3000);
    let selected = fit_on(
        &Pmrl {
            select: true,
            hac: false,
        },
        0.9,
        &loss,
        &covariates,
        [0.5, 99.0],
    )
    .unwrap();
    let report = &selected.inference.fits[0];
    assert_eq!(report.selected.as_deref().unwrap(), ["driver"]);
    assert_eq!(
        (
            report.parameters[6].estimate,
            report.parameters[6].std_error
        ),
        (0.0, None)
    );
    assert_eq!(selected.inference.warnings[0].code, "small_sample");

    let driver: Vec<f64> = covariates.iter().step_by(2).copied().collect();
    let setup = Setup {
        covariate_names: vec!["driver".to_owned()],
        ..setup(0.9)
    };
    let alone = fit(
        &Pmrl {
            select: false,
            hac: false,
        },
        &setup,
        Rows {
            loss: &loss,
            covariates: &driver,
            width: 1,
        },
        &[0.5],
    );
    assert_eq!(selected.next[0].es, alone.unwrap().next[0].es);
}

#[test]
fn with_nothing_selected_the_excess_is_constant() {
    let (loss, covariates) = (losses(3, 2000), driven(3, 2000).1);
    let [here, there] = [[0.0, 0.0], [2.0, 1.0]].map(|point| {
        fit_on(
            &Pmrl {
                select: true,
                hac: true,
            },
            0.95,
            &loss,
            &covariates,
            point,
        )
        .unwrap()
    });
    assert_eq!(here.inference.fits[0].selected, Some(Vec::new()));
    assert_eq!(here.next[0].es, there.next[0].es);
}

#[test]
fn covariates_are_clamped_with_a_note() {
    let (loss, covariates) = driven(4, 1000);
    let [far, farther] = [-50.0, -5000.0]
        .map(|driver| fit_on(&Pmrl::default(), 0.9, &loss, &covariates, [driver, 1.0]).unwrap());
    assert_eq!(far.next[0].es.value, farther.next[0].es.value);
    assert!(far.next[0].es.upper < farther.next[0].es.upper);
    assert!(far.notes.has("covariates_clamped") && far.next[0].es.value < 10.0);
}

#[test]
fn fractions_percent_and_dollars_fit_alike() {
    let (loss, covariates) = driven(5, 1000);
    let percent = fit_on(&Pmrl::default(), 0.9, &loss, &covariates, [1.0, 1.0])
        .unwrap()
        .next
        .remove(0);
    for unit in [0.01, 3e7] {
        let [loss, covariates] = [&loss, &covariates]
            .map(|values| values.iter().map(|value| value * unit).collect::<Vec<_>>());
        let other = fit_on(&Pmrl::default(), 0.9, &loss, &covariates, [unit, unit])
            .unwrap()
            .next
            .remove(0);
        assert_near(other.es.value, unit * percent.es.value, 1e-7);
        assert_near(other.es.upper, unit * percent.es.upper, 1e-6);
    }
}

#[test]
fn refits_equal_cold_fits() {
    for seed in 0..4 {
        let (loss, covariates) = driven(seed, 420);
        let options = Pmrl {
            select: seed % 2 == 0,
            hac: true,
        };
        assert_refits_equal_cold_fits(
            &options,
            &setup(0.9),
            Rows {
                loss: &loss,
                covariates: &covariates,
                width: 2,
            },
            400,
            1,
        );
    }
}

#[test]
fn too_few_violations_are_refused_with_the_rows_needed() {
    let error = Pmrl::default().check(&setup(0.99), 1000).unwrap_err();
    assert_eq!(error.code, "too_few_rows");
    assert!(
        error.detail.contains("15 violations") && error.detail.contains("1900 rows"),
        "{error}"
    );
}

#[test]
fn a_covariate_that_is_constant_on_the_violations_is_named() {
    let (loss, mut covariates) = driven(6, 1000);
    (0..1000).for_each(|row| covariates[2 * row + 1] = f64::from(loss[row] < 0.0));
    let error = fit_on(&Pmrl::default(), 0.9, &loss, &covariates, [0.0, 0.0])
        .err()
        .unwrap();
    assert!(
        error.code == "fit_failed" && error.detail.contains("`noise`"),
        "{error}"
    );
}

#[test]
fn stale_prices_give_finite_forecasts() {
    for seed in 0..8 {
        let loss = stale_losses(seed, 1502);
        let lags: Vec<f64> = loss
            .windows(2)
            .take(1500)
            .flat_map(|pair| [-pair[1], -pair[0]])
            .collect();
        let fitted = fit_on(&Pmrl::default(), 0.975, &loss[2..], &lags, [0.0, 0.0]).unwrap();
        assert!(fitted.next[0].es.value < 20.0);
    }
}

#[test]
fn one_huge_loss_does_not_set_es_and_is_warned_of() {
    let (mut loss, covariates) = driven(2, 1000);
    let excess = |loss: &[f64]| {
        let rows = Rows {
            loss,
            covariates: &covariates,
            width: 2,
        };
        let mut estimator = Pmrl::default().estimator(&setup(0.95));
        let (mut risk, mut notes) = (
            [crate::base::Risk::default()],
            crate::base::Notes::default(),
        );
        estimator
            .refit(rows, 0..1000, &crate::base::Unobserved, &mut notes)
            .unwrap();
        estimator.forecast(&[1.0, 1.0], &mut risk, &mut notes);
        (risk[0].es / risk[0].var, notes.has("outlier_capped"))
    };
    let (usual, warned) = excess(&loss);
    assert!(!warned);
    loss[400] = 500.0;
    let (after, warned) = excess(&loss);
    assert!(warned && after < 1.3 * usual, "{after} against {usual}");
}
