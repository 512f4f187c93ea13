//! Agreement with SciPy and statsmodels, closed forms and naive twins.

use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;

use super::super::dynamic_quantile::DynamicQuantile;
use super::super::testing::{Simulated, assert_matches, reference};
use super::*;
use crate::stats::p_value;

#[test]
fn statistics_match_scipy_and_statsmodels_in_any_unit() {
    let sample = Simulated::new(1500);
    let (var, es) = sample.forecasts(0.1);
    let expected = reference("tests");
    for unit in [1.0, 1e-200, 1e200] {
        let scaled = |values: &[f64]| values.iter().map(|value| value * unit).collect::<Vec<_>>();
        let (loss, var, es) = (&scaled(&sample.loss), &scaled(&var), scaled(&es));
        let es = Some(&es[..]);
        let scoring = Scoring {
            extra_tests: &[TestName::EsKupiec, TestName::EsHaasMixed],
            ..SCORING
        };
        let track = track("model", 0.95, Paths { loss, var, es });
        let run = assess(&track, scoring, &Unobserved).unwrap();
        for test in tests_named(&run, &expected) {
            assert_eq!(serde_json::to_value(test.name).unwrap(), test.name.as_str());
            let expected = &expected[test.name.as_str()];
            assert_matches(test.statistic.unwrap(), &expected["statistic"]);
            assert_eq!(test.df.map(|df| df as u64), expected["df"].as_u64());
            if let Some(p_value) = expected.get("p_value") {
                assert_matches(test.p_value.unwrap(), p_value);
            }
        }
        let bootstrap = expected["mcneil_frey"]["bootstrap_p_value"]
            .as_f64()
            .unwrap();
        assert_near(
            test(&run, TestName::McneilFrey).p_value.unwrap(),
            bootstrap,
            0.15,
        );
    }
}

#[test]
fn tail_probabilities_match_scipy_for_large_samples() {
    let cases = |name| serde_json::from_value::<Vec<Vec<f64>>>(reference(name)).unwrap();
    let zones = [
        TrafficLightZone::Green,
        TrafficLightZone::Red,
        TrafficLightZone::Green,
        TrafficLightZone::Green,
    ];
    for (case, zone) in cases("binomial_cdf").iter().zip(zones) {
        let light = Coverage {
            rows: case[0] as usize,
            rate: case[1],
        }
        .traffic_light(case[2] as usize);
        assert_near(light.probability, case[3], 1e-7);
        assert_eq!(light.zone, zone);
    }
    for case in cases("chi_squared") {
        assert_near(
            p_value::chi_squared(case[0], case[1] as usize),
            case[2],
            1e-7,
        );
    }
    for case in cases("student") {
        assert_near(
            p_value::two_sided_p_value(case[0], Some(case[1])),
            case[2],
            1e-7,
        );
    }
}

#[test]
fn the_yellow_zone_is_basel_s_five_to_nine() {
    let coverage = Coverage {
        rows: 250,
        rate: 0.01,
    };
    let yellow: Vec<usize> = (0..=250)
        .filter(|count| coverage.traffic_light(*count).zone == TrafficLightZone::Yellow)
        .collect();
    assert_eq!(yellow, [5, 6, 7, 8, 9]);
}

#[test]
fn measures_and_scores_match_a_worked_example() {
    let run = assess_at(0.95, &[14.0, 10.0], &[10.0; 2], Some(&[15.0; 2]));
    assert_eq!(run.violations, 1, "a loss equal to VaR is no violation");
    let RunMeasures {
        crv,
        crr,
        adj_crv,
        blanco_ihle,
        blanco_ihle_benchmark,
        es_error_mean,
        es_error_mae,
        ..
    } = run.measures;
    let actual = [
        crv,
        crr,
        adj_crv,
        blanco_ihle,
        blanco_ihle_benchmark,
        es_error_mean,
        es_error_mae,
    ];
    for (actual, expected) in actual
        .into_iter()
        .zip([-0.1, 1.0, 1.0, 0.4, 0.5, -1.0, 1.0])
    {
        assert_near(actual.unwrap(), expected, 1e-12);
    }
    assert_near(run.scores.pinball.unwrap(), 0.95 * 4.0 / 2.0, 1e-12);
    assert_near(
        run.scores.fz0.unwrap(),
        4.0 / 0.75 / 2.0 + 10.0 / 15.0 + 15_f64.ln() - 1.0,
        1e-12,
    );
}

#[test]
fn the_nominal_rate_beyond_es_depends_on_the_model() {
    let nominal_rate = |normal| {
        let paths = Paths {
            loss: &[0.0],
            var: &[1.0],
            es: Some(&[2.0]),
        };
        let track = Track {
            normal,
            ..track("model", 0.95, paths)
        };
        assess(&track, SCORING, &Unobserved)
            .unwrap()
            .measures
            .es_nominal_rate
            .unwrap()
    };
    assert_near(nominal_rate(true), 0.0196, 2e-3);
    assert_near(nominal_rate(false), 0.018, 1e-12);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn sparse_dynamic_quantile_equals_the_dense_regression(
        rows in prop::collection::vec((0.0..1.0_f64, 1.0..2.0_f64), 11..40),
        share in 0.0..1.0_f64,
        constant_var: bool,
    ) {
        let hit = |row: usize| f64::from(rows[row].0 < share);
        let var: Vec<f64> = rows.iter().map(|row| if constant_var { 0.1 } else { row.1 }).collect();
        let design = DMatrix::from_fn(rows.len() - 4, 6, |row, column| match column {
            0 => 1.0,
            1 => var[row + 4],
            _ => hit(row + 5 - column),
        });
        let response = DVector::from_fn(rows.len() - 4, |row, _| hit(row + 4) - 0.1);
        let eigen = (design.transpose() * &design).symmetric_eigen();
        let moments = eigen.eigenvectors.transpose() * design.transpose() * response;
        let terms: Vec<f64> = (0..6)
            .filter(|&axis| eigen.eigenvalues[axis] > 1e-9)
            .map(|axis| moments[axis].powi(2) / eigen.eigenvalues[axis])
            .collect();

        let hits: Vec<usize> = (0..rows.len()).filter(|row| hit(*row) == 1.0).collect();
        let (statistic, df) = DynamicQuantile::new(&var, 0.1).unwrap().statistic(&hits);
        prop_assert_eq!(df, terms.len());
        assert_near(statistic, terms.iter().sum::<f64>() / 0.09, 1e-6);
    }
}
