use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::stats::testing::assert_within;

/// Quantiles at a golden-ratio sequence, for threshold 1 and scale 2.
fn pareto(shape: f64, count: usize) -> Vec<f64> {
    let uniform = (1..=count).map(|index| (index as f64 * 0.618_033_988_749_894_9).fract());
    uniform
        .map(|u| 1.0 + 2.0 * (u.powf(-shape) - 1.0) / shape)
        .collect()
}

fn tail_with([threshold, scale, shape]: [f64; 3]) -> GpdTail {
    GpdTail {
        threshold,
        fraction: 0.1,
        scale,
        shape,
        exceedances: 100,
    }
}

/// From tests/reference/gpd.R with evd 2.3.6.1, whose errors use the observed information.
#[test]
fn agrees_with_evd() {
    for (shape, expected) in [
        (-0.3, [2.022_634_3, -0.318_132_0, 0.125_152_0, 0.039_772_2]),
        (0.001, [2.023_093_4, -0.019_975_0, 0.144_549_5, 0.051_048_8]),
        (0.25, [2.021_915_9, 0.227_374_6, 0.160_196_5, 0.062_502_7]),
        (0.7, [2.019_588_8, 0.674_425_2, 0.185_960_1, 0.084_353_3]),
    ] {
        let tail = GpdTail::fit(&pareto(shape, 400), 1.0, 1.0).unwrap();
        assert_within(tail.scale, expected[0], 1e-6, ());
        assert_within(tail.shape, expected[1], 1e-6, ());
        let covariance = tail.covariance();
        assert_within(covariance[1][1].sqrt() / expected[2], 1.0, 0.06, ());
        assert_within(covariance[2][2].sqrt() / expected[3], 1.0, 0.15, ());
    }
}

#[test]
fn risk_matches_the_closed_forms_and_is_continuous_at_shape_zero() {
    let tail = tail_with([1.0, 2.0, 0.5]);
    assert_within(tail.risk(0.025).var, 5.0, 1e-12, ());
    assert_within(tail.risk(0.025).es, 13.0, 1e-12, ());
    for shape in [-1e-12, 0.0, 1e-12] {
        let tail = tail_with([1.0, 2.0, shape]);
        assert_within(tail.risk(0.01).var, 1.0 + 2.0 * 10_f64.ln(), 1e-10, ());
        assert_within(tail.risk(0.01).es, 3.0 + 2.0 * 10_f64.ln(), 1e-10, ());
    }
}

#[test]
fn gradients_match_finite_differences() {
    for shape in [-0.4, -0.003, 0.0, 0.0044, 0.3, 0.8] {
        let centre = [1.0, 2.0, shape];
        for index in 0..3 {
            let [below, above] = [-1e-6, 1e-6].map(|step| {
                let mut moved = centre;
                moved[index] += step;
                tail_with(moved)
            });
            let tail = tail_with(centre);
            assert_within(
                tail.var_gradient(0.01)[index],
                (above.risk(0.01).var - below.risk(0.01).var) / 2e-6,
                1e-6,
                (),
            );
            assert_within(
                tail.es_gradient(0.01)[index],
                (above.risk(0.01).es - below.risk(0.01).es) / 2e-6,
                1e-5,
                (),
            );
        }
    }
}

#[test]
fn influences_have_mean_zero_and_the_stated_covariance() {
    let mut values = pareto(0.2, 50_000);
    let tail = GpdTail::fit_largest(&mut values, 5_000).unwrap();
    let influences: Vec<_> = values.iter().map(|&value| tail.influence(value)).collect();
    let covariance = tail.covariance();
    for row in 0..3 {
        assert_within(
            influences.iter().map(|each| each[row]).sum::<f64>() / 5e4,
            0.0,
            1e-8,
            (),
        );
        for column in 0..3 {
            let moment = influences
                .iter()
                .map(|each| each[row] * each[column])
                .sum::<f64>()
                / 25e8;
            let size = (covariance[row][row] * covariance[column][column]).sqrt();
            assert_within(moment, covariance[row][column], 0.06 * size, ());
        }
    }
}

#[test]
fn names_the_cause_of_a_failure() {
    let few = GpdTail::fit(&pareto(0.2, 9), 1.0, 0.1);
    assert_eq!(few, Err(GpdFailure::TooFewExceedances { found: 9 }));
    let tied = GpdTail::fit_largest(&mut [3.0; 100], 20);
    assert_eq!(tied, Err(GpdFailure::TooFewExceedances { found: 0 }));
    let heavy = GpdTail::fit(&pareto(1.5, 400), 1.0, 0.1);
    assert!(matches!(heavy, Err(GpdFailure::InfiniteMean { shape }) if (shape - 1.5).abs() < 0.1));
}

#[test]
fn equal_excesses_hold_the_shape_at_its_bound() {
    let tail = GpdTail::fit(&[3.0; 20], 1.0, 0.1).unwrap();
    assert_eq!(tail.shape, MINIMUM_SHAPE);
    assert_within(tail.scale, 2.0, 1e-9, ());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn no_neighbour_is_more_likely_and_units_do_not_matter(
        uniform in prop::collection::vec(1e-4..0.9999_f64, 10..150),
        shape in -0.9..0.6_f64,
        unit in prop::sample::select(vec![1e-9, 0.01, 1e9]),
    ) {
        let values: Vec<f64> = uniform.iter().map(|u| (u.powf(-shape) - 1.0) / shape).collect();
        let (scale, shape) = likelihood::maximise(values.clone());
        let log_likelihood = |scale: f64, shape: f64| -> f64 {
            let term = |z: &f64| -scale.ln() - (1.0 + 1.0 / shape) * (shape * z / scale).ln_1p();
            values.iter().map(term).sum()
        };
        let best = log_likelihood(scale, shape);
        for (stretch, shift) in [(1.0001, 0.0), (0.9999, 0.0), (1.0, 1e-4), (1.0, -1e-4)] {
            let nearby = log_likelihood(scale * stretch, (shape + shift).max(MINIMUM_SHAPE));
            prop_assert!(nearby <= best + 1e-10);
        }
        let rescaled = likelihood::maximise(values.iter().map(|value| value * unit).collect());
        assert_within(rescaled.0 / unit, scale, 1e-8, ());
        assert_within(rescaled.1, shape, 1e-8, ());
    }
}
