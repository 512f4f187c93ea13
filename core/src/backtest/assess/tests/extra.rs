//! The tests that are run on request.

use super::super::testing::{Simulated, assert_finite, assert_matches, reference};
use super::*;

const EVERY_TEST: Scoring = Scoring {
    extra_tests: TestName::ALL,
    ..SCORING
};

/// Forecasts at level 0.95 that take the losses to be logistic with these scales.
fn logistic(loss: &[f64], scale: &[f64]) -> Run {
    let times = |factor: f64| scale.iter().map(|scale| factor * scale).collect::<Vec<_>>();
    let (var, es) = (
        times(19_f64.ln()),
        times(20_f64.ln() - 19.0 * 0.95_f64.ln()),
    );
    let beyond = |(loss, scale): (&f64, &f64)| 1.0 / (1.0 + (loss / scale).exp());
    let track = Track {
        tail_probabilities: Some(loss.iter().zip(scale).map(beyond).collect()),
        ..track(
            "model",
            0.95,
            Paths {
                loss,
                var: &var,
                es: Some(&es),
            },
        )
    };
    assess(&track, EVERY_TEST, &Unobserved).unwrap()
}

#[test]
fn statistics_match_scipy_and_statsmodels() {
    let sample = Simulated::new(1500);
    let run = logistic(&sample.loss, &sample.scales(0.9, 0.1));
    let expected = reference("extra_tests");
    for test in tests_named(&run, &expected) {
        let expected = &expected[test.name.as_str()];
        assert_matches(test.statistic.unwrap(), &expected["statistic"]);
        assert_eq!(test.df.map(|df| df as u64), expected["df"].as_u64());
        if let Some(p_value) = expected.get("p_value") {
            assert_near(test.p_value.unwrap(), p_value.as_f64().unwrap(), 1e-6);
        }
    }
}

#[test]
fn the_first_failure_matches_matlabs_example_and_its_exact_law() {
    let mut loss = vec![0.0; 400];
    loss[57] = 9.0;
    let run = logistic(&loss, &[1.0; 400]);
    let first = test(&run, TestName::TimeUntilFirstFailure);
    assert_near(first.statistic.unwrap(), 1.7354, 1e-4);
    // Waits of 1 to 4, and of 58 or more, are as extreme.
    let beyond = |wait: i32| 0.95_f64.powi(wait);
    let exact = (1.0 - beyond(4) + beyond(57) - beyond(400)) / (1.0 - beyond(400));
    assert_near(first.finite_sample_p_value.unwrap(), exact, 1e-12);
}

#[test]
fn correct_models_are_seldom_rejected_and_understated_ones_often() {
    const SAMPLES: usize = 200;
    let sample = Simulated::new(SAMPLES * 250);
    let scales = sample.scales(1.0, 0.3);
    let windows = sample.loss.chunks(250).zip(scales.chunks(250));
    let runs: Vec<Run> = windows.map(|(loss, scale)| logistic(loss, scale)).collect();
    let understated = logistic(&sample.loss[..3000], &sample.scales(0.75, 0.3)[..3000]);
    for result in tests_named(&understated, &reference("extra_tests")) {
        let rejects = |run: &&Run| test(run, result.name).rejected == Some(true);
        assert!(
            runs.iter().filter(rejects).count() <= SAMPLES / 10,
            "{result:?}"
        );
        let blind = [
            TestName::TimeUntilFirstFailure,
            TestName::DuEscancianoConditional,
        ];
        assert!(
            blind.contains(&result.name) || result.rejected == Some(true),
            "{result:?}"
        );
    }
}

#[test]
fn they_change_nothing_else_and_need_probabilities() {
    let sample = Simulated::new(1500);
    let (var, es) = sample.forecasts(0.3);
    let track = track(
        "model",
        0.95,
        Paths {
            loss: &sample.loss,
            var: &var,
            es: Some(&es),
        },
    );
    let mut run = assess(&track, EVERY_TEST, &Unobserved).unwrap();
    let added = run.tests.split_off(TestName::STANDARD.len());
    assert_eq!(run, assess(&track, SCORING, &Unobserved).unwrap());
    let unavailable = added.iter().filter_map(|test| test.unavailable.as_ref());
    assert_eq!(
        unavailable.filter(|why| why.contains("pit_column")).count(),
        4
    );
    for test in &added {
        assert_eq!(test.unavailable.is_some(), test.name.needs_probabilities());
    }
}

#[test]
fn degenerate_samples_give_numbers_or_reasons() {
    for rows in [0, 1, 2, 11, 120] {
        for (usual, last) in [
            (0.0, 0.0),
            (0.0, 1e300),
            (5.0, 5.0),
            (1e300, -1e300),
            (3.0, 9.0),
        ] {
            let loss: Vec<f64> = (1..=rows)
                .map(|row| if row < rows { usual } else { last })
                .collect();
            let run = logistic(&loss, &vec![1.0; rows]);
            assert_finite(&run);
            for test in &run.tests {
                let is_probability = test
                    .deciding_p_value()
                    .is_some_and(|p| (0.0..=1.0).contains(&p));
                assert_ne!(test.unavailable.is_some(), is_probability, "{test:?}");
            }
        }
    }
}

#[test]
fn the_e_process_bets_on_past_rows_only_and_stays_finite() {
    let mut process = EProcess::default();
    process.observe(2.0, 1.0, None, 0.9);
    assert_eq!(process.value(), 1.0);
    process.observe(5.0, 1.0, Some(1.0), 0.9);
    // e = 10 both times, so the bet is 9 / 81.
    process.observe(2.0, 1.0, None, 0.9);
    process.observe(0.0, 1.0, None, 0.9);
    assert_near(process.highest(), 2.0, 1e-12);
    assert_near(process.value(), 2.0 * 8.0 / 9.0, 1e-12);
    (0..10_000).for_each(|_| process.observe(1e300, 1.0, Some(2.0), 0.9));
    assert_eq!(process.highest(), 1e100);
}
