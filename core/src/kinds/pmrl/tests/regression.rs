use ndarray::{Array1, Array2, Axis, array};
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::base::Unobserved;
use crate::kinds::pmrl::regression::{Criterion, Regression, Unfitted};
use crate::stats::testing::assert_near;

/// The data of core/tests/reference/pmrl_sandwich.R.
fn reference_data() -> (Array1<f64>, Array2<f64>) {
    let time = Array1::range(1.0, 121.0, 1.0);
    let z1 = time.mapv(|t: f64| (0.3 * t).sin() + 0.5 * (1.7 * t).cos() + 2.0);
    let z2 = time.mapv(|t| 3.0 * (0.11 * t).cos() * (2.3 * t).sin());
    let noise = time.mapv(|t| (1.05 + (0.21 * t + (t * t).cos()).sin()).powi(2));
    (
        (-0.5 * &z1 + 0.2 * &z2).exp() * noise,
        ndarray::stack![Axis(1), z1, z2],
    )
}

/// R 4.2.2 `glm` and sandwich 3.0.2 `NeweyWest`.
#[test]
fn regression_and_covariance_match_r() {
    let (response, covariates) = reference_data();
    let fit = Regression::fit(response.view(), covariates.view(), &Unobserved).unwrap();
    assert_near(fit.log_mean, -0.509_082_043, 1e-7);
    assert_near(fit.slopes[0], 0.603_648_953, 1e-7);
    assert_near(fit.slopes[1], -0.217_231_581, 1e-7);
    for (covariance, expected) in [
        (
            fit.covariance(true),
            [
                1.9525103e-2,
                -2.5208330e-3,
                1.3678710e-4,
                2.3636769e-2,
                -6.9257518e-4,
                1.1930661e-3,
            ],
        ),
        (
            fit.covariance(false),
            [
                6.8422945e-3,
                -1.6053049e-3,
                7.0854333e-5,
                1.0042931e-2,
                -3.3496372e-4,
                3.1170274e-3,
            ],
        ),
        (
            fit.pooled_covariance(),
            [
                6.8422945e-3,
                0.0,
                0.0,
                1.0881162e-2,
                -1.2434191e-4,
                2.9403201e-3,
            ],
        ),
    ] {
        for (cell, expected) in [(0, 0), (1, 0), (2, 0), (1, 1), (2, 1), (2, 2)]
            .into_iter()
            .zip(expected)
        {
            assert_near(covariance[cell], expected, 1e-6);
        }
    }
}

#[test]
fn derivatives_match_finite_differences() {
    let (response, covariates) = reference_data();
    let criterion = Criterion {
        log_response: response.ln(),
        centred: covariates.view(),
    };
    let slopes = array![0.3, -0.4];
    let (gradient, hessian) = criterion.derivatives(&criterion.at(&slopes));
    for (j, step) in [array![1e-5, 0.0], array![0.0, 1e-5]].iter().enumerate() {
        let (up, down) = (
            criterion.at(&(&slopes + step)),
            criterion.at(&(&slopes - step)),
        );
        assert_near(gradient[j], (up.value - down.value) / 2e-5, 1e-7);
        let change = (criterion.derivatives(&up).0 - criterion.derivatives(&down).0) / 2e-5;
        (0..2).for_each(|i| assert_near(hessian[[i, j]], change[i], 1e-6));
    }
}

#[test]
fn equation_four_is_solved_on_steep_and_badly_scaled_data() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for case in 0..300 {
        let (rows, steepness) = (15 + case % 40, (case % 5) as f64);
        let z = Array2::from_shape_simple_fn((rows, 2), || random.sample::<f64, _>(StandardNormal));
        let response = z
            .column(0)
            .mapv(|z| (-steepness * z).exp() * random.sample::<f64, _>(Exp1));
        let fit = Regression::fit(
            response.view(),
            (&z * &array![1e-6, 1e5]).view(),
            &Unobserved,
        )
        .unwrap();
        let weights = z.dot(&(&fit.slopes * &array![1e-6, 1e5])).exp() * &response;
        let equation = z.t().dot(&weights) / weights.sum() - z.mean_axis(Axis(0)).unwrap();
        assert!(
            equation.iter().all(|value| value.abs() < 1e-10),
            "case {case}: {equation}"
        );
    }
}

#[test]
fn a_dependent_column_is_named() {
    let (response, mut covariates) = reference_data();
    covariates.column_mut(1).fill(0.1);
    assert_eq!(
        Regression::fit(response.view(), covariates.view(), &Unobserved).unwrap_err(),
        Unfitted::Dependent(1)
    );
}
