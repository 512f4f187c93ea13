use super::*;
use crate::backtest::Paths;
use crate::backtest::assess::testing::{
    SCORING, Simulated, assert_finite, assert_matches, reference, track,
};
use crate::base::Unobserved;

fn following(name: &str, rows: usize, follow: f64) -> Track {
    let sample = Simulated::new(rows);
    let (var, es) = sample.forecasts(follow);
    track(
        name,
        0.95,
        Paths {
            loss: &sample.loss,
            var: &var,
            es: Some(&es),
        },
    )
}

fn compared(tracks: &[Track]) -> Comparison {
    let comparison = compare(tracks, SCORING, &Unobserved).unwrap().remove(0);
    assert_finite(&comparison);
    comparison
}

fn codes(comparison: &Comparison) -> Vec<&str> {
    comparison
        .warnings
        .iter()
        .map(|warning| warning.code.as_str())
        .collect()
}

#[test]
fn tests_match_statsmodels_and_arch() {
    let expected = reference("comparison");
    let expected = expected.as_array().unwrap();
    let tracks: Vec<Track> = expected
        .iter()
        .rev()
        .map(|model| {
            following(
                &model["follow"].to_string(),
                1500,
                model["follow"].as_f64().unwrap(),
            )
        })
        .collect();
    let comparison = compared(&tracks);
    assert_eq!(
        (comparison.ranked_by, comparison.ranking.len()),
        (RankingScore::Fz0, 5)
    );
    for (place, (run, expected)) in comparison.ranking.iter().zip(expected).enumerate() {
        assert_eq!(
            (run.rank, &run.name),
            (place + 1, &expected["follow"].to_string())
        );
        assert_matches(run.score, &expected["score"]);
        assert_eq!(run.diebold_mariano.is_some(), place > 0);
        if let Some(test) = &run.diebold_mariano {
            assert_matches(test.statistic.unwrap(), &expected["statistic"]);
            assert_matches(test.p_value.unwrap(), &expected["p_value"]);
        }
        let share = expected["confidence_set_p_value"].as_f64().unwrap();
        let simulation_error = (share * (1.0 - share) / 1000.0).sqrt();
        assert!(
            (run.confidence_set_p_value.unwrap() - share).abs() <= 3.0 * simulation_error + 0.002,
            "{run:?}"
        );
        assert_eq!(run.in_confidence_set, Some(place < 2));
    }
}

#[test]
fn identical_runs_tie_and_stay_in_the_set() {
    let ranking = compared(&[
        following("bad", 1500, 0.9),
        following("one", 1500, 0.3),
        following("two", 1500, 0.3),
    ])
    .ranking;
    let places: Vec<_> = ranking
        .iter()
        .map(|run| (run.name.as_str(), run.rank, run.in_confidence_set))
        .collect();
    assert_eq!(
        places,
        [
            ("one", 1, Some(true)),
            ("two", 1, Some(true)),
            ("bad", 3, Some(false))
        ]
    );
    assert!(
        ranking[1]
            .diebold_mariano
            .as_ref()
            .unwrap()
            .unavailable
            .is_some()
    );
}

#[test]
fn only_shared_rows_count_and_short_runs_are_named() {
    let comparison = compared(&[
        following("long", 500, 0.3),
        following("short", 400, 0.0),
        following("shorter", 399, 0.0),
        following("none", 0, 0.0),
    ]);
    assert_eq!(
        codes(&comparison),
        ["run_not_ranked", "run_not_ranked", "rows_dropped"]
    );
    assert_eq!(
        comparison.ranking,
        compared(&[following("long", 400, 0.3), following("short", 400, 0.0)]).ranking
    );

    let mut later = following("later", 50, 0.0);
    later.forecasts.rows = (50..100).collect();
    assert_eq!(
        compared(&[following("earlier", 50, 0.3), later]).ranking,
        []
    );
}

#[test]
fn a_run_without_es_moves_the_ranking_to_pinball() {
    let mut var_only = following("var_only", 1500, 0.3);
    var_only.forecasts.es = None;
    let comparison = compared(&[following("flat", 1500, 0.0), var_only]);
    assert_eq!(
        (comparison.ranked_by, codes(&comparison)),
        (RankingScore::Pinball, vec!["ranked_by_pinball"])
    );
    assert_eq!(comparison.ranking[0].name, "var_only");
}

#[test]
fn levels_are_ranked_apart_and_short_samples_get_no_tests() {
    let other_level = Track {
        level: 0.9,
        ..following("one", 5, 0.3)
    };
    let comparisons = compare(
        &[
            following("one", 5, 0.3),
            other_level,
            following("two", 5, 0.0),
        ],
        SCORING,
        &Unobserved,
    )
    .unwrap();
    let sizes: Vec<_> = comparisons
        .iter()
        .map(|comparison| (comparison.level, comparison.ranking.len()))
        .collect();
    assert_eq!(sizes, [(0.95, 2), (0.9, 1)]);
    let second = &comparisons[0].ranking[1];
    assert_eq!(second.in_confidence_set, None);
    assert_eq!(
        second
            .diebold_mariano
            .as_ref()
            .unwrap()
            .unavailable
            .as_deref(),
        Some("needs at least 30 rows")
    );
}
