use std::ops::Range;

use rand::RngExt;

use super::*;
use crate::base::{Covariance, IntervalMethod, Notes, Risk, Rows, Unobserved};
use crate::kinds::linear::tests::simulation::{self, Errors, setup};
use crate::model::{Inference, IntervalSettings, LevelRisk};
use crate::solve::testing::{SHAPES, Shape, Simulated};
use crate::stats::normal;
use crate::stats::random::seeded;
use crate::stats::testing::{assert_all_near, assert_near};

mod joint {
    use crate as tailrisk_core;
    include!("../../../examples/validate/linear/joint_simulation.rs");
}
use joint::{LocationScale, Rates};

const WIDENING: LocationScale = LocationScale {
    errors: Errors::Normal,
    slope: 1.0,
    widening: 0.3,
    rows: 1000,
    replications: 200,
};

fn fit(setup: &Setup, rows: Rows<'_>) -> Result<Inference> {
    let mut estimator = EsRegression::default().estimator(setup);
    estimator.refit(rows, 0..rows.len(), &Unobserved, &mut Notes::default())?;
    estimator.infer(rows, &Unobserved)
}

fn estimates(fitted: &Inference) -> Vec<f64> {
    fitted.fits[0]
        .parameters
        .iter()
        .map(|p| p.estimate)
        .collect()
}

fn predict(setup: &Setup, fitted: &Inference, point: &[f64]) -> (LevelRisk, Notes) {
    let predictor = EsRegression::default()
        .predictor(setup, &fitted.state)
        .unwrap();
    let (interval, mut notes) = (
        IntervalSettings::new(0.95, IntervalMethod::Adjusted),
        Notes::default(),
    );
    let mut risk = predictor
        .estimate(point, &interval, &Unobserved, &mut notes)
        .unwrap();
    (risk.remove(0), notes)
}

fn simulated((loss, covariates): simulation::Sample) -> Simulated {
    let width = covariates.len() / loss.len();
    Simulated {
        loss,
        covariates,
        width,
    }
}

/// The sample of tests/reference/es_regression.py, and SciPy 1.17.1's differential evolution.
#[test]
fn it_finds_scipys_global_minimum_in_any_units() {
    for unit in [1.0, 1e-6, 1e9] {
        let (mut loss, mut covariates) = (Vec::new(), Vec::new());
        for step in 1..=400 {
            let [x, w, u] = [2.0_f64, 3.0, 7.0].map(|root| (f64::from(step) * root.sqrt()).fract());
            loss.push(unit * (x - w + (0.5 + x) * (u / (1.0 - u)).ln()));
            covariates.extend([unit * x, unit * w]);
        }
        let fitted = fit(&setup(0.9, 2), simulated((loss, covariates)).rows()).unwrap();
        let expected = [
            1.499_654_44 * unit,
            2.131_588_67 * unit,
            2.627_241_4,
            -1.357_531_05,
            3.502_176_5,
            -1.410_165_11,
        ];
        assert_all_near(&estimates(&fitted), &expected, 1e-5);
        assert_near(
            fitted.fits[0].objective.unwrap(),
            2.195_441_975_088 + unit.ln(),
            1e-10,
        );
        let names: Vec<&str> = fitted.fits[0].parameters.iter().map(|p| &*p.name).collect();
        assert_eq!(
            names.join(" "),
            "var_intercept es_intercept var_x1 var_x2 es_x1 es_x2"
        );
    }
}

#[test]
fn on_awkward_samples_no_nearby_lines_have_a_lower_loss_and_intervals_are_ordered() {
    let mut random = seeded(1);
    for (shape, seed) in SHAPES
        .into_iter()
        .flat_map(|shape| (0..4).map(move |seed| (shape, seed)))
    {
        let data = Simulated::new(shape, 300, 2, seed);
        let covariance = [Covariance::Iid, Covariance::Robust][seed as usize % 2];
        let setup = Setup {
            covariance,
            ..setup(0.9, 2)
        };
        let fitted = fit(&setup, data.rows()).unwrap_or_else(|e| panic!("{shape:?} {seed}: {e}"));
        let shift = fitted.fits[0].tuning.as_ref().unwrap()[0].value;
        let naive = |b: &[f64]| {
            let terms = data
                .loss
                .iter()
                .zip(data.covariates.chunks(2))
                .map(|(loss, x)| {
                    let var = shift + b[0] + b[2] * x[0] + b[3] * x[1];
                    let es = shift + b[1] + b[4] * x[0] + b[5] * x[1];
                    (var + (loss + shift - var).max(0.0) / 0.1) / es + es.ln() - 1.0
                });
            terms.sum::<f64>() / 300.0
        };
        let (ours, least) = (estimates(&fitted), naive(&estimates(&fitted)));
        assert!(
            (least - fitted.fits[0].objective.unwrap()).abs() < 1e-9,
            "{shape:?} {seed}"
        );
        for _ in 0..50 {
            let moved = ours
                .iter()
                .map(|b| b * (1.0 + random.random_range(-1e-5..1e-5)));
            assert!(
                naive(&moved.collect::<Vec<_>>()) > least - 1e-10,
                "{shape:?} {seed}"
            );
        }
        let (risk, _) = predict(&setup, &fitted, data.rows().covariates_at(7));
        for at in [risk.var, risk.es] {
            assert!(
                at.is_finite() && at.lower <= at.value && at.value <= at.upper,
                "{shape:?}"
            );
        }
    }
}

#[test]
fn without_covariates_it_is_the_sample_risk() {
    let mut loss = Simulated::new(Shape::HeavyTails, 400, 0, 2).loss;
    let fitted = fit(&setup(0.95, 0), Rows::without_covariates(&loss)).unwrap();
    let risk = crate::stats::empirical::sample_risk(&mut loss, 0.95);
    assert_all_near(&estimates(&fitted), &[risk.var, risk.es], 1e-12);
}

#[test]
fn a_warm_refit_is_a_cold_fit() {
    for shape in [
        Shape::HeavyTails,
        Shape::Ties,
        Shape::Dummies,
        Shape::Outliers,
    ] {
        let (data, setup) = (Simulated::new(shape, 380, 2, 5), setup(0.9, 2));
        let forecast = |estimator: &mut dyn Estimator, window: Range<usize>| {
            let (mut risk, mut notes) = ([Risk::default()], Notes::default());
            estimator
                .refit(
                    data.rows().slice(0..window.end),
                    window,
                    &Unobserved,
                    &mut notes,
                )
                .unwrap();
            estimator.forecast(&[0.3, 0.6], &mut risk, &mut notes);
            [risk[0].var, risk[0].es]
        };
        let mut warm = EsRegression::default().estimator(&setup);
        for start in 0..80 {
            let cold = forecast(
                EsRegression::default().estimator(&setup).as_mut(),
                start..start + 300,
            );
            assert_all_near(&forecast(warm.as_mut(), start..start + 300), &cold, 1e-8);
        }
    }
}

/// For normal errors that no covariate moves, every weight is equal, and each line errs as a least
/// squares line would with the variance of the sample VaR or ES.
#[test]
fn both_covariances_tend_to_the_closed_form() {
    let design = LocationScale {
        slope: 0.0,
        widening: 0.0,
        rows: 60_000,
        ..WIDENING
    };
    let mut data = simulated(design.sample(1, &mut seeded(1)));
    data.covariates
        .iter_mut()
        .for_each(|x| *x = 10.0 * *x + 30.0);
    let Risk { var, es } = Errors::Normal.risk(0.9);
    let density = normal::pdf(var);
    let of_es = (1.0 + var * es - es * es + 0.9 * (es - var).powi(2)) / 0.1;
    let (of_var, shared) = (0.09 / density.powi(2), 0.9 * (es - var) / density);
    let per_slope = 1.0 / (60_000.0 * 400.0 / 3.0);
    let per_intercept = 1.0 / 60_000.0 + 900.0 * per_slope;
    for covariance in [Covariance::Iid, Covariance::Robust] {
        let setup = Setup {
            covariance,
            ..setup(0.9, 1)
        };
        let fitted = fit(&setup, data.rows()).unwrap();
        let matrix = fitted.fits[0].wald.covariance.as_ref().unwrap();
        let ours = [[0, 0], [1, 1], [2, 2], [3, 3], [2, 3], [1, 3]].map(|at| matrix[at]);
        let [a, b] = [per_intercept, per_slope];
        assert_all_near(
            &ours,
            &[
                of_var * a,
                of_es * a,
                of_var * b,
                of_es * b,
                shared * b,
                -30.0 * of_es * b,
            ],
            0.2,
        );
        let (risk, _) = predict(&setup, &fitted, &[0.0]);
        assert_near(risk.es.std_error.powi(2), matrix[[1, 1]], 1e-9);
    }
}

#[test]
fn intervals_cover_and_tests_have_their_size() {
    let Rates { coverage, size } = WIDENING.rates(&setup(0.975, 1));
    assert!(
        coverage
            .as_flattened()
            .iter()
            .all(|share| (0.88..0.99).contains(share)),
        "{coverage:?}"
    );
    assert!(size.iter().all(|&size| size < 0.1), "{size:?}");
}

#[test]
fn crossing_lines_are_repaired_with_a_warning() {
    let (setup, data) = (setup(0.9, 1), simulated(WIDENING.sample(1, &mut seeded(2))));
    let fitted = fit(&setup, data.rows()).unwrap();
    let [var, es, var_slope, es_slope] = estimates(&fitted)[..] else {
        panic!("four parameters")
    };
    let (inside, notes) = predict(&setup, &fitted, &[1.0]);
    assert_near(inside.es.value, es + es_slope, 1e-12);
    assert!(!notes.has("lines_crossed"));
    assert!(es - 20.0 * es_slope < var - 20.0 * var_slope);
    let (beyond, notes) = predict(&setup, &fitted, &[-20.0]);
    assert_near(beyond.var.value, var - 20.0 * var_slope, 1e-12);
    assert!(beyond.es.value > beyond.var.value && notes.has("lines_crossed"));
}

/// The largest gain then lies on the VaR line, where the usual shift leaves no minimum.
#[test]
fn a_gain_at_an_extreme_covariate_widens_the_shift() {
    let design = LocationScale {
        widening: 0.0,
        ..WIDENING
    };
    let mut data = simulated(design.sample(1, &mut seeded(3)));
    (data.loss[9], data.covariates[9]) = (-500.0, -500.0);
    let fitted = fit(&setup(0.9, 1), data.rows()).unwrap();
    assert!(fitted.fits[0].tuning.as_ref().unwrap()[0].value > 1000.0);
    assert_all_near(&estimates(&fitted), &[1.28, 1.75, 1.0, 1.0], 0.1);
}

#[test]
fn thin_tails_clashing_names_and_damaged_states_are_refused() {
    let (kind, mut setup) = (EsRegression::default(), setup(0.99, 2));
    assert!(
        kind.check(&setup, 599)
            .unwrap_err()
            .detail
            .contains("600 rows")
    );
    assert!(kind.check(&setup, 600).is_ok());
    let state = fit(&setup, Simulated::new(Shape::HeavyTails, 600, 2, 1).rows())
        .unwrap()
        .state;
    setup.covariate_names = vec!["intercept".to_owned()];
    assert_eq!(kind.check(&setup, 600).unwrap_err().code, "duplicate_name");
    assert_eq!(
        kind.predictor(&setup, &state).err().unwrap().code,
        "unreadable_model"
    );
}
