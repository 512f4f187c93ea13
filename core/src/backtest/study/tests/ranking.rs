//! The ranking over all series, and tests across series that move together.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::backtest::RankingScore;
use crate::backtest::testing::dated;
use crate::stats::random::seeded;

const NAMES: [&str; 12] = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k", "l"];

fn study(columns: Vec<Vec<f64>>, changes: Value) -> StudyResult {
    let targets = NAMES[..columns.len()].iter();
    let targets: Vec<_> = targets
        .map(|name| json!({"column": name, "transform": "none"}))
        .collect();
    let (tables, limits) = (
        dated(NAMES.into_iter().zip(columns).collect()),
        Limits::default(),
    );
    let request = merged(
        json!({"dataset_id": Uuid::nil(), "targets": targets}),
        changes,
    );
    let request: StudyRequest = serde_json::from_value(request).unwrap();
    let plan = request.plan(&tables, &limits).unwrap();
    let cell = |cell| stored(&plan.run_cell(cell, &tables, &limits, &Unobserved).unwrap());
    let cells: Vec<_> = (0..plan.cells()).map(cell).collect();
    plan.summarize(&cells).inspect(assert_finite).unwrap()
}

/// Normal series with this correlation between any two.
fn normal(series: usize, rows: usize, correlation: f64, seed: u64) -> Vec<Vec<f64>> {
    let mut generator = seeded(seed);
    let mut draw = || generator.sample::<f64, _>(StandardNormal);
    let market: Vec<f64> = (0..rows).map(|_| correlation.sqrt() * draw()).collect();
    let own = (1.0 - correlation).sqrt();
    (0..series)
        .map(|_| market.iter().map(|it| it + own * draw()).collect())
        .collect()
}

#[test]
fn windows_are_ranked_on_the_dates_that_all_have() {
    let request = json!({
        "models": [{"kind": "delta_normal"}], "windows": [30, 200], "levels": [0.9],
    });
    let ranked = study(normal(4, 4000, 0.3, 1), request.clone())
        .comparison
        .remove(0);
    // Row 200 starts a block, so the same dates can be asked for outright.
    let same_dates = merged(request, json!({"forecast_from": "1970-07-20"}));
    let summaries = study(normal(4, 4000, 0.3, 1), same_dates).summaries;
    assert_eq!((ranked.ranked_by, ranked.series), (RankingScore::Fz0, 4));
    for (model, summary) in ranked.ranking.iter().zip(summaries.iter().rev()) {
        let scores = summary
            .series
            .iter()
            .map(|it| it.scores.as_ref().unwrap().fz0.unwrap());
        assert_near(model.score, scores.sum::<f64>() / 4.0, 1e-10);
    }
    let places = ranked.ranking.iter();
    let places = places.map(|it| {
        (
            it.window,
            it.rank,
            it.wins,
            it.mean_rank,
            it.in_confidence_set,
        )
    });
    let expected = [(200, 1, 4, 1.0, Some(true)), (30, 2, 0, 2.0, Some(false))];
    assert_eq!(places.collect::<Vec<_>>(), expected);
}

#[test]
fn cells_take_the_options_and_the_outcomes_of_a_backtest() {
    let mut price = 100.0;
    let mut next = |shock: f64| {
        price *= 1.0 + 0.01 * shock;
        price
    };
    let prices: Vec<f64> = normal(1, 1500, 0.0, 4)
        .remove(0)
        .into_iter()
        .map(&mut next)
        .collect();
    let target = json!({"column": "a", "transform": "simple_return"});
    let options = json!({
        "models": [{"kind": "historical"}, {"kind": "caviar"}],
        "tail": "upper", "horizon": 5, "refit_every": 40, "expanding": true, "levels": [0.9],
        "from": "1970-02-01", "forecast_from": "1972-01-01", "to": "1973-12-31", "seed": 3,
    });
    let request = json!({"dataset_id": Uuid::nil(), "target": target, "window": 500});
    let request: BacktestRequest =
        serde_json::from_value(merged(request, options.clone())).unwrap();
    let plan = request.plan(&dated(vec![("a", prices.clone())]), &Limits::default());
    let runs = plan.unwrap().run(&Unobserved).unwrap().result.runs;
    let study = study(
        vec![prices],
        merged(options, json!({"targets": [target], "windows": [500]})),
    );
    let scores = study
        .summaries
        .iter()
        .map(|it| it.series[0].scores.clone().unwrap());
    assert_eq!(
        Vec::from_iter(scores),
        Vec::from_iter(runs.into_iter().map(|run| run.scores))
    );
}

#[test]
fn without_fz0_no_series_counts_more_for_its_unit() {
    let ranked = |unit: f64| {
        let mut columns = normal(2, 600, 0.0, 2);
        columns[0]
            .iter_mut()
            .for_each(|it| *it = unit * (*it + 9.0));
        let request = json!({"models": [{"kind": "delta_normal"}], "windows": [50, 100]});
        study(columns, merged(request, json!({"levels": [0.9]})))
            .comparison
            .remove(0)
    };
    let (small, large) = (ranked(1.0), ranked(1e6));
    assert_eq!(small.ranked_by, RankingScore::Pinball);
    assert_near(large.ranking[0].score, small.ranking[0].score, 1e-9);
    assert_near(small.ranking[0].score + small.ranking[1].score, 2.0, 1e-9);
}

#[test]
fn a_window_that_suits_few_series_is_not_ranked() {
    let mut columns = normal(2, 600, 0.0, 3);
    columns[0][..400].fill(f64::NAN);
    let request = json!({"models": [{"kind": "delta_normal"}], "windows": [100, 300]});
    let ranked = study(columns, request).comparison.remove(0);
    assert_eq!((ranked.series, ranked.ranking.len()), (2, 1));
    assert_eq!(ranked.warnings[0].code, "run_not_ranked");
}

/// `--nocapture` prints the counts that the manual gives.
#[test]
fn series_that_move_together_do_not_count_as_independent() {
    const SAMPLES: u64 = 200;
    let request = plan(json!({})).unwrap().request;
    let (var, es) = ([1.281_551_6; 1000], [1.754_983_3; 1000]);
    let paths = |loss| Paths {
        loss,
        var: &var,
        es: Some(&es),
    };
    let quiet = assess(&track("", 0.9, paths(&var)), SCORING, &Unobserved).unwrap();
    let (mut ours, mut plain) = (0, 0);
    for seed in 0..SAMPLES {
        let cell = |loss: Vec<f64>| {
            let mut track = track("", 0.9, paths(&var));
            let errors = loss.iter().filter(|loss| **loss > var[0]);
            let mut run = quiet.clone();
            run.measures.crr = statistics::mean(&Vec::from_iter(errors.map(|loss| es[0] - loss)));
            track.forecasts.loss = loss;
            let level = CellLevel::new(&request, &request.targets[0], &track, run, &(0..1000));
            CellOutcome {
                levels: vec![level],
                ..CellOutcome::default()
            }
        };
        let cells: Vec<_> = normal(6, 1000, 0.9, seed).into_iter().map(cell).collect();
        let summary = summary::summaries(&request, &cells).remove(0);
        let values: Vec<f64> = summary.series.iter().filter_map(|it| it.crr).collect();
        ours += u64::from(summary.overall.crr.unwrap().t_test.rejected.unwrap());
        plain += u64::from(
            StudyTTest::of_mean(&values, 0.0, 0.05, "")
                .rejected
                .unwrap(),
        );
    }
    println!("of {SAMPLES} right models, rejected: {ours}; taken as independent: {plain}");
    assert!(
        ours <= SAMPLES * 8 / 100 && plain >= SAMPLES / 8,
        "{ours} {plain}"
    );
}
