use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::bandwidth::Pilot;
use super::grid::{Grid, Place};
use super::smoothed_distribution::SmoothedDistribution;
use super::smoother::Smooth;
use super::*;
use crate::models::interface::{Risk, Rows};
use crate::models::report::IntervalSettings;
use crate::{Covariance, IntervalMethod, Notes, Unmonitored};

const LEVELS: [f64; 5] = [0.5, 0.8, 0.9, 0.975, 0.9999];

struct Data {
    loss: Vec<f64>,
    covariates: Vec<f64>,
    width: usize,
}

impl Data {
    /// Standard normal covariates, and a loss that is a function of them and a t(5) error.
    fn simulate(rows: usize, width: usize, loss: impl Fn(&[f64], f64) -> f64) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
        let covariates: Vec<f64> = (0..rows * width)
            .map(|_| rng.sample(StandardNormal))
            .collect();
        let errors = StudentT::new(5.0).unwrap();
        let loss = covariates
            .chunks(width)
            .map(|x| loss(x, rng.sample(errors)))
            .collect();
        Self {
            loss,
            covariates,
            width,
        }
    }

    fn curved(rows: usize, width: usize) -> Self {
        Self::simulate(rows, width, |x, error| {
            x[0].sin() + (0.3 * x[width - 1]).exp() * error
        })
    }

    fn rows(&self) -> Rows<'_> {
        Rows {
            loss: &self.loss,
            covariates: &self.covariates,
            width: self.width,
        }
    }

    fn setup(&self) -> Setup {
        Setup {
            covariate_names: ["a", "b", "c", "d"][..self.width]
                .iter()
                .map(|name| name.to_string())
                .collect(),
            ..Setup::at_levels(&LEVELS)
        }
    }

    fn placed(&self) -> (Grid, Vec<Place>) {
        let grid = Grid::spanning(self.rows()).unwrap();
        let places = self
            .covariates
            .chunks(self.width)
            .map(|x| grid.place(x))
            .collect();
        (grid, places)
    }

    fn fit(&self, options: &LocalLinearEvt) -> Result<Box<dyn Estimator>> {
        options.check(&self.setup(), self.loss.len())?;
        let mut estimator = options.estimator(&self.setup());
        estimator.refit(
            self.rows(),
            0..self.loss.len(),
            &Unmonitored,
            &mut Notes::default(),
        )?;
        Ok(estimator)
    }
}

fn forecast(estimator: &dyn Estimator, at: &[f64]) -> [Risk; 5] {
    let mut risk = [Risk::default(); 5];
    estimator.forecast(at, &mut risk, &mut Notes::default());
    risk
}

/// Each row's weight in the textbook local-linear fit at `at`.
fn naive_weights(places: &[Place], width: usize, at: [f64; 3], bandwidth: f64) -> Vec<f64> {
    let design = nalgebra::DMatrix::from_fn(width + 1, places.len(), |term, row| {
        if term == 0 {
            1.0
        } else {
            places[row].point[term - 1] - at[term - 1]
        }
    });
    let mut weighted = design.clone();
    for mut row in weighted.column_iter_mut() {
        row *= (-0.5 * (row.norm_squared() - 1.0) / bandwidth.powi(2)).exp();
    }
    ((&weighted * design.transpose()).try_inverse().unwrap() * weighted)
        .row(0)
        .iter()
        .copied()
        .collect()
}

#[test]
fn binned_fits_and_their_variances_match_the_textbook_estimator() {
    for (width, tolerance) in [(1, 0.01), (2, 0.04), (3, 0.12)] {
        let data = Data::curved(2_000, width);
        let (grid, places) = data.placed();
        let smooth = Smooth::fit(&grid, &places, &data.loss, 0.7);
        let variances = smooth.variances(&grid, &places, &[1.0; 2_000]);
        let central = (0..grid.node_count())
            .filter(|&node| grid.node(node).iter().all(|value| value.abs() < 0.8));
        let nodes: Vec<usize> = central.step_by(5).collect();
        assert!(nodes.len() > 3);
        for node in nodes {
            let weights = naive_weights(&places, width, grid.node(node), 0.7);
            let fit: f64 = weights
                .iter()
                .zip(&data.loss)
                .map(|(weight, loss)| weight * loss)
                .sum();
            let variance: f64 = weights.iter().map(|weight| weight * weight).sum();
            assert!(
                (smooth.fits[node].linear - fit).abs() < 0.3 * tolerance,
                "{width} covariates"
            );
            assert!(
                (variances[node] / variance - 1.0).abs() < tolerance,
                "{width} covariates"
            );
        }
    }
}

#[test]
fn variances_of_widened_fits_are_their_sums_of_squared_weights() {
    let data = Data::curved(150, 1);
    let (grid, places) = data.placed();
    let mut expected = vec![0.0; grid.node_count()];
    for row in 0..150 {
        let impulse: Vec<f64> = (0..150).map(|other| f64::from(other == row)).collect();
        let weights = Smooth::fit(&grid, &places, &impulse, 0.2).fits;
        expected
            .iter_mut()
            .zip(weights)
            .for_each(|(sum, fit)| *sum += fit.linear.powi(2));
    }
    let variances =
        Smooth::fit(&grid, &places, &data.loss, 0.2).variances(&grid, &places, &[1.0; 150]);
    for (variance, expected) in variances.iter().zip(expected) {
        assert!((variance / expected - 1.0).abs() < 0.02 && expected < 0.07);
    }
}

#[test]
fn the_plug_in_bandwidth_matches_its_formula_for_a_parabola() {
    let data = Data::simulate(20_000, 1, |x, error| x[0] * x[0] + error);
    let (grid, places) = data.placed();
    // Noise 5/3, range 4, curvature 2, and 95.4% of the rows in the range.
    let expected = (0.282_095 * (5.0 / 3.0) * 4.0 / (20_000.0 * 0.954 * 4.0_f64)).powf(0.2);
    assert!((Pilot::new(&grid, &places).bandwidth(&data.loss) / expected - 1.0).abs() < 0.03);
}

#[test]
fn the_smoothed_distribution_matches_closed_forms() {
    // Half the mass is an Epanechnikov law on (9, 11), whose mean excess over 10 is 3/16.
    let distribution = SmoothedDistribution::new([0.0, 10.0].repeat(50), Some(1.0));
    assert!((distribution.quantile(0.25) - 10.0).abs() < 1e-9);
    assert!((distribution.quantile(0.5 * 5.0 / 32.0) - 10.5).abs() < 1e-9);
    assert!((distribution.mean_excess(10.0) - 3.0 / 32.0).abs() < 1e-12);
    assert!((distribution.mean_excess(-2.0) - 7.0).abs() < 1e-12);
}

#[test]
fn a_large_sample_recovers_the_true_risk() {
    for width in 1..=3 {
        let estimator = Data::curved(40_000, width)
            .fit(&LocalLinearEvt::default())
            .unwrap();
        for x in [-1.0_f64, 0.5] {
            let risk = forecast(estimator.as_ref(), &vec![x; width]);
            // Quantiles and tail means of t(5): 0.8 lies below the threshold and 0.975 above.
            for (index, var, es) in [(1, 0.9195, 1.7359), (3, 2.5706, 3.5216)] {
                let standardise = |value: f64| (value - x.sin()) / (0.3 * x).exp();
                assert!(
                    (standardise(risk[index].var) - var).abs() < 0.1 * es,
                    "{width} covariates"
                );
                assert!(
                    (standardise(risk[index].es) - es).abs() < 0.1 * es,
                    "{width} covariates"
                );
            }
        }
    }
}

#[test]
fn units_and_earlier_windows_change_nothing() {
    for width in 1..=3 {
        let data = Data::curved(700, width);
        let expected = forecast(
            data.fit(&LocalLinearEvt::default()).unwrap().as_ref(),
            &vec![0.4; width],
        );
        for unit in [1e-8, 100.0] {
            let scale = |values: &[f64]| values.iter().map(|value| value * unit).collect();
            let scaled = Data {
                loss: scale(&data.loss),
                covariates: scale(&data.covariates),
                width,
            };
            let mut estimator = LocalLinearEvt::default().estimator(&scaled.setup());
            for end in [400, 700] {
                estimator
                    .refit(
                        scaled.rows().slice(0..end),
                        0..end,
                        &Unmonitored,
                        &mut Notes::default(),
                    )
                    .unwrap();
            }
            for (risk, expected) in forecast(estimator.as_ref(), &vec![0.4 * unit; width])
                .iter()
                .zip(expected)
            {
                assert!(
                    (risk.var / unit - expected.var).abs() < 1e-7
                        && (risk.es / unit - expected.es).abs() < 1e-7
                );
            }
        }
    }
}

#[test]
fn stored_fits_give_ordered_risk_even_on_stale_data_and_far_outside_it() {
    let mut stale = Data::curved(1_000, 2);
    stale.loss[..600].fill(0.0);
    stale.covariates[..1_200].fill(0.0);
    for (data, covariance) in [
        (stale, Covariance::Iid),
        (Data::curved(300, 2), Covariance::Robust),
    ] {
        let (options, setup) = (
            LocalLinearEvt::default(),
            Setup {
                covariance,
                ..data.setup()
            },
        );
        let mut estimator = options.estimator(&setup);
        estimator
            .refit(
                data.rows(),
                0..data.loss.len(),
                &Unmonitored,
                &mut Notes::default(),
            )
            .unwrap();
        let state = estimator.conclude(data.rows(), &Unmonitored).unwrap().state;
        let predictor = options.predictor(&setup, &state).unwrap();
        for (at, is_outside) in [
            ([0.0, 0.0], false),
            ([2.0, -2.0], false),
            ([1e9, -1e9], true),
        ] {
            let mut notes = Notes::default();
            let risk = predictor
                .estimate(
                    &at,
                    &IntervalSettings::new(0.95, IntervalMethod::Adjusted),
                    &mut notes,
                )
                .unwrap();
            assert_eq!(notes.has("covariates_clamped"), is_outside);
            assert!(risk.is_sorted_by(
                |low, high| low.var.value < high.var.value && low.es.value < high.es.value
            ));
            for (risk, point) in risk.iter().zip(forecast(estimator.as_ref(), &at)) {
                assert_eq!(
                    Risk {
                        var: risk.var.value,
                        es: risk.es.value
                    },
                    point
                );
                assert!(
                    point.var < point.es
                        && risk.es.lower < point.es
                        && point.es < risk.es.upper
                        && risk.es.is_finite()
                );
            }
        }
    }
}

#[test]
fn the_ratio_formula_divides_the_standardised_quantile_and_needs_a_heavy_tail() {
    let options = LocalLinearEvt {
        es_formula: EsFormula::Ratio,
        ..Default::default()
    };
    let heavy = Data::simulate(3_000, 1, |_, error| error * error.abs().sqrt());
    let tail =
        residual_tail::ResidualTail::fit(&options, &heavy.loss, &mut Notes::default()).unwrap();
    let risk = tail.risk(0.99).unwrap();
    assert!(
        tail.pareto.shape > 0.0 && (risk.es * (1.0 - tail.pareto.shape) - risk.var).abs() < 1e-12
    );
    let light = Data::simulate(1_000, 1, |_, error| error.tanh());
    assert!(
        light
            .fit(&options)
            .err()
            .unwrap()
            .detail
            .contains("`es_formula`")
    );
}

#[test]
fn unusable_requests_and_data_are_refused_with_the_cause() {
    let usual = LocalLinearEvt::default;
    for (data, options, cause) in [
        (Data::curved(99, 1), usual(), "at least 100 rows"),
        (Data::curved(200, 4), usual(), "1 to 3 covariates"),
        (
            Data::curved(200, 1),
            LocalLinearEvt {
                exceedances: Some(101),
                ..usual()
            },
            "`exceedances`",
        ),
        (
            Data::curved(200, 1),
            LocalLinearEvt {
                mean_bandwidth: Some(0.0),
                ..usual()
            },
            "`mean_bandwidth`",
        ),
        (
            Data::simulate(200, 1, |x, _| 2.0 * x[0]),
            usual(),
            "exactly",
        ),
        (
            Data {
                covariates: vec![0.3; 200],
                ..Data::curved(200, 1)
            },
            usual(),
            "`a` is constant",
        ),
    ] {
        let detail = data.fit(&options).err().unwrap().detail;
        assert!(detail.contains(cause), "{detail}");
    }
    let wild = Data::simulate(2_000, 1, |_, error| error.powi(9)).loss;
    let failure = residual_tail::ResidualTail::fit(&usual(), &wild, &mut Notes::default())
        .err()
        .unwrap();
    assert!(failure.detail.contains("infinite"));
}
