//! Damaged data gives the right figure, or a refusal that names the column and the date.

use serde_json::{Value, json};
use tailrisk_core::{Error, Result, Tables, Unobserved, review_append};

use crate::support::*;

fn answer(tables: &Tables, model: &Value, fields: &Value) -> Result<f64> {
    let (_, fitted) = fit(tables, model, fields)?;
    Ok(predict(tables, &fitted, json!({}))?.predictions[0].risk[0]
        .es
        .value)
}

fn default_model(tables: &Tables) -> Result<f64> {
    answer(tables, &json!({"kind": "ensemble"}), &stock(json!({})))
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, code: &str, naming: &[&str]) {
    let Error {
        detail,
        code: found,
        ..
    } = outcome.err().expect("a refusal");
    let names_all = naming.iter().all(|name| detail.contains(name));
    assert!(found == code && names_all, "{found}: {detail}");
}

fn losses(prices: &[f64]) -> Vec<f64> {
    prices.windows(2).map(|it| 1.0 - it[1] / it[0]).collect()
}

#[test]
fn clean_prices_with_weekends_and_holidays_raise_nothing() {
    for seed in 0..20 {
        let (mut days, y, x) = (weekdays(1005), prices(1000, seed), prices(1000, seed + 50));
        days.drain(500..505);
        let tables = dated(&days, &[("y", &y), ("x", &x)]);
        for fields in [
            stock(json!({})),
            book(0.5, 0.5),
            stock(json!({"resample": "week"})),
        ] {
            let mut warnings = predicted(&tables, &fields).warnings;
            // These shocks have heavy tails and clustered volatility.
            warnings.retain(|it| it.code != "volatility_clustering" && it.code != "extreme_move");
            assert_eq!(warnings, [], "seed {seed}");
        }
    }
}

#[test]
fn a_frozen_end_is_refused_by_every_kind_until_it_is_confirmed() {
    let clean = prices(720, 1);
    let frozen = Vec::from_iter((0..720).map(|row| clean[row.min(699)]));
    let (early, late) = (daily(&[("y", &clean[..700])]), daily(&[("y", &frozen)]));
    let move_size = json!([{"column": "y", "transform": "log_return", "apply": "abs"}]);
    for (model, fields) in every_kind(1.0) {
        let covariates = if fields["covariates"] == json!([]) {
            json!([])
        } else {
            move_size.clone()
        };
        let fields = merged(&stock(json!({})), json!({"covariates": covariates}));
        let (_, fitted) = fit(&early, &model, &fields).unwrap();
        let naming = ["`y`", &date(&late, 700), &date(&late, 719), "confirm"];
        assert_refused(predict(&late, &fitted, json!({})), "stale_prices", &naming);
    }
    assert_refused(
        default_model(&daily(&[("y", &frozen[..704])])),
        "stale_prices",
        &["`y`"],
    );
    assert!(default_model(&daily(&[("y", &frozen[..702])])).is_ok());
    assert!(default_model(&confirmed(late, "y", 705)).is_ok());

    let zeros = [returns(700, 1), vec![0.0; 12]].concat();
    assert_refused(
        answer(&daily(&[("y", &zeros)]), &historical(), &json!({})),
        "stale_prices",
        &["`y`"],
    );
}

#[test]
fn a_frozen_stretch_and_a_filled_start_count_as_missing() {
    let clean = prices(900, 2);
    for stretch in [0..400, 300..500] {
        let mut y = clean.clone();
        y[stretch.clone()].fill(clean[stretch.start]);
        let (tables, fields) = (daily(&[("y", &y)]), stock(json!({})));
        let left = [
            losses(&clean[..=stretch.start]),
            losses(&clean[stretch.end..]),
        ]
        .concat();
        assert_eq!(var(&tables, &fields), sample_var(left));
        let rolled = backtest(
            &tables,
            &historical(),
            &merged(&fields, json!({"window": 100})),
        );
        let (rolled, last) = (rolled.unwrap(), date(&tables, stretch.end - 1));
        assert!(rolled.forecasts[0].loss.iter().all(|&loss| loss != 0.0));
        assert_warns(&rolled.result.warnings, "stale_prices", &["`y`", &last]);
    }
}

#[test]
fn weekends_that_were_filled_forward_change_nothing() {
    let y = prices(1000, 3);
    let days = Vec::from_iter((0..1400).map(|day| MONDAY + day * DAY));
    let filled = Vec::from_iter((0..1400).map(|day| y[day / 7 * 5 + (day % 7).min(4)]));
    let right = default_model(&daily(&[("y", &y)]));
    assert_eq!(default_model(&dated(&days, &[("y", &filled)])), right);
}

#[test]
fn a_move_over_a_hole_is_left_out_and_a_recent_hole_is_refused() {
    let (all_days, all) = (weekdays(600), prices(600, 6));
    let without = |hole: std::ops::Range<usize>| {
        let (mut days, mut y) = (all_days.clone(), all.clone());
        days.drain(hole.clone());
        y.drain(hole);
        dated(&days, &[("y", &y)])
    };
    let (tables, fields) = (without(380..570), stock(json!({})));
    let left = [losses(&all[..380]), losses(&all[570..])].concat();
    assert_eq!(var(&tables, &fields), sample_var(left));
    let ends = [&*date(&tables, 379), &date(&tables, 380)];
    assert_warns(
        &predicted(&tables, &fields).warnings,
        "irregular_spacing",
        &ends,
    );
    let kept = fit(&tables, &historical(), &stock(json!({"skip_gaps": false})));
    assert_eq!(kept.unwrap().0.observations, 409);

    let recent = without(380..590);
    let ends = ["`y`", &date(&recent, 379), &date(&recent, 380)];
    assert_refused(default_model(&recent), "irregular_spacing", &ends);
    assert!(default_model(&confirmed(recent, "y", 380)).is_ok());
}

#[test]
fn earlier_coarse_rows_are_left_out_and_later_ones_refused() {
    for (step, sparse_rows, daily_rows) in
        [(30, 200, 60), (30, 20, 300), (7, 20, 300), (7, 400, 60)]
    {
        let (fine, y) = (
            weekdays(daily_rows),
            prices(sparse_rows as usize + daily_rows, 7),
        );
        let before = (1..=sparse_rows).rev().map(|row| MONDAY - row * step * DAY);
        let days: Vec<i64> = before.chain(fine.clone()).collect();
        let right = sample_var(losses(&y[sparse_rows as usize..]));
        assert_eq!(var(&dated(&days, &[("y", &y)]), &stock(json!({}))), right);

        let after = (1..=sparse_rows).map(|row| fine[daily_rows - 1] + row * step * DAY);
        let days: Vec<i64> = fine.iter().copied().chain(after).collect();
        let outcome = answer(
            &dated(&days, &[("y", &y)]),
            &historical(),
            &stock(json!({})),
        );
        assert_refused(outcome, "irregular_spacing", &["`y`", "`resample`"]);
    }
}

#[test]
fn overnight_moves_between_intraday_bars_are_left_out() {
    let bars = |day| (0..13).map(move |bar| day + (29 + bar) * DAY / 48);
    let moments: Vec<i64> = weekdays(40).into_iter().flat_map(bars).collect();
    let y = prices(moments.len(), 8);
    let within_days = y.chunks(13).flat_map(losses).collect();
    assert_eq!(
        var(&dated(&moments, &[("y", &y)]), &stock(json!({}))),
        sample_var(within_days)
    );
}

#[test]
fn an_origin_or_a_covariate_that_the_data_does_not_reach_is_refused() {
    let (y, x) = (prices(400, 2), prices(400, 3));
    let frozen = Vec::from_iter((0..400).map(|row| x[row.min(394)]));
    let ended = Vec::from_iter((0..400).map(|row| if row < 380 { x[row] } else { f64::NAN }));
    let rate = Vec::from_iter((0..400).map(|row| f64::from(row / 40)));
    let tables = daily(&[
        ("y", &y),
        ("frozen", &frozen),
        ("ended", &ended),
        ("rate", &rate),
    ]);
    let with = |column| {
        let covariates = json!({"covariates": [{"column": column, "transform": "none"}]});
        let model = json!({"kind": "least_squares_residual"});
        answer(&tables, &model, &merged(&stock(json!({})), covariates))
    };
    assert_refused(
        with("frozen"),
        "stale_covariate",
        &["`frozen`", &date(&tables, 395)],
    );
    assert_refused(
        with("ended"),
        "stale_covariate",
        &["`ended`", &date(&tables, 379)],
    );
    assert!(with("rate").is_ok());

    let (_, model) = fit(&tables, &historical(), &stock(json!({}))).unwrap();
    assert_eq!(date(&tables, 399), "2002-07-12");
    assert!(predict(&tables, &model, json!({"as_of": "2002-07-20"})).is_ok());
    let late = predict(&tables, &model, json!({"as_of": "2002-09-01"}));
    assert_refused(late, "stale_origin", &["`y`", "2002-07-12"]);
}

#[test]
fn a_move_like_a_split_is_refused_only_if_it_matters_and_until_it_is_confirmed() {
    let clean = prices(3000, 4);
    let right = default_model(&daily(&[("y", &clean)])).unwrap();
    let split =
        |at| Vec::from_iter((0..3000).map(|row| clean[row] * if row < at { 4.0 } else { 1.0 }));
    let recent = daily(&[("y", &split(2997))]);
    assert_refused(
        default_model(&recent),
        "possible_split",
        &["`y`", &date(&recent, 2997)],
    );
    let (_, earlier) = fit(
        &daily(&[("y", &split(2997)[..2990])]),
        &json!({"kind": "garch"}),
        &stock(json!({})),
    )
    .unwrap();
    assert_refused(
        predict(&recent, &earlier, json!({})),
        "possible_split",
        &["`y`"],
    );
    assert!(default_model(&confirmed(recent, "y", 2997)).unwrap() > 3.0 * right);

    let old = daily(&[("y", &split(100))]);
    assert_near(
        default_model(&old).unwrap(),
        right,
        0.1,
        &json!("an old split"),
    );
    let mut slipped = clean.clone();
    slipped[2990] /= 10.0;
    assert_refused(
        default_model(&daily(&[("y", &slipped)])),
        "possible_split",
        &["`y`"],
    );
}

#[test]
fn a_split_by_an_uneven_ratio_is_refused_too() {
    let mut clean = prices(3000, 4);
    clean[2997] = clean[2996] * 1.005;
    let falling = |ratio: f64| {
        let price = |row| clean[row] * if row < 2997 { ratio } else { 1.0 };
        default_model(&daily(&[("y", &Vec::from_iter((0..3000).map(price)))]))
    };
    for ratio in [1.5, 2.2, 2.5, 3.5] {
        assert_refused(falling(ratio), "possible_split", &["`y`"]);
    }
    // As in October 1987.
    assert!(falling(1.26).unwrap() > 2.0 * falling(1.0).unwrap());
}

#[test]
fn a_model_whose_data_was_corrected_is_refused_only_if_that_matters() {
    let (clean, fields) = (
        prices(600, 5),
        merged(&stock(json!({})), json!({"levels": [0.99]})),
    );
    let corrected = daily(&[("y", &clean)]);
    let after_correcting = |factor: f64| {
        let mut wrong = clean.clone();
        wrong[300] *= factor;
        let tables = daily(&[("y", &wrong)]);
        let (_, model) = fit(&tables, &historical(), &fields).unwrap();
        let basis = model.basis(&tables).unwrap();
        let origin = model.advance(&corrected, Some(&basis), None, &Unobserved)?;
        origin.predict(&Default::default(), &Default::default(), &Unobserved)
    };
    assert_refused(
        after_correcting(0.75),
        "data_revised",
        &["`y`", "Fit it again"],
    );
    assert_warns(
        &after_correcting(1.001).unwrap().warnings,
        "data_revised",
        &["`y`"],
    );
}

#[test]
fn an_append_points_out_doubtful_values_and_a_jump_in_the_dates() {
    let (mut y, mut slipped, mut x) = (prices(300, 4), prices(300, 6), returns(300, 5));
    (y[298], slipped[299], x[298]) = (0.0, slipped[299] * 10.0, -0.01);
    let mut days = weekdays(300);
    days[299] += 365 * DAY;
    let tables = dated(&days, &[("y", &y), ("slipped", &slipped), ("x", &x)]);
    let warnings = review_append(&tables[&DATASET], 295);
    let found = warnings.iter().map(|it| {
        (
            &*it.code,
            it.columns.concat(),
            it.dates.last().unwrap().clone(),
        )
    });
    let expected = [
        ("irregular_spacing", "", 299),
        ("non_positive_price", "y", 298),
        ("possible_split", "slipped", 299),
    ];
    let expected =
        expected.map(|(code, column, row)| (code, column.to_owned(), date(&tables, row)));
    assert_eq!(found.collect::<Vec<_>>(), expected);
    assert_eq!(
        review_append(&daily(&[("y", &prices(300, 4))])[&DATASET], 295),
        []
    );
}

#[test]
fn a_small_member_that_is_late_sparse_or_stopped_moves_nothing() {
    let (y, x) = (prices(1500, 9), prices(1500, 10));
    let only = |keep: fn(usize) -> bool| {
        let x = Vec::from_iter((0..1500).map(|row| if keep(row) { x[row] } else { f64::NAN }));
        daily(&[("y", &y), ("x", &x)])
    };
    let (small, large) = (book(0.99, 0.01), book(0.4, 0.6));
    let right = var(&only(|_| true), &small);
    let keeps: [fn(usize) -> bool; 4] = [
        |row| row >= 1200,
        |row| row % 5 == 4,
        |row| row < 1450,
        |row| row / 100 != 7,
    ];
    for keep in keeps {
        let reply = predicted(&only(keep), &small);
        assert_near(reply.predictions[0].risk[0].var.value, right, 0.02, &small);
        assert_eq!(reply.origin_row, 1500);
        assert_warns(&reply.warnings, "history_filled", &["`x`"]);
    }
    let of_large = |keep| answer(&only(keep), &historical(), &large);
    assert_refused(of_large(keeps[0]), "too_few_rows", &["`x`", "`from`"]);
    assert_refused(of_large(keeps[2]), "stale_origin", &["`x`"]);
    assert_refused(
        of_large(|row| !(1400..1495).contains(&row)),
        "irregular_spacing",
        &["`x`"],
    );
    let late = only(keeps[0]);
    let since = merged(&large, json!({"from": date(&late, 1201)}));
    assert_near(
        var(&late, &since),
        var(&only(|_| true), &since),
        1e-9,
        &since,
    );
    assert_eq!(var(&late, &book(1.0, 0.0)), var(&late, &stock(json!({}))));
}

#[test]
fn a_members_holiday_is_carried_over() {
    let (y, mut x) = (prices(600, 11), prices(600, 12));
    let mut carried = x.clone();
    for row in (7..600).step_by(23) {
        (x[row], carried[row]) = (f64::NAN, x[row - 1]);
    }
    let (open, fields) = (daily(&[("y", &y), ("x", &x)]), book(0.5, 0.5));
    let right = var(&daily(&[("y", &y), ("x", &carried)]), &fields);
    assert_near(var(&open, &fields), right, 1e-9, &fields);
    assert_warns(
        &predicted(&open, &fields).warnings,
        "prices_carried",
        &["`x`"],
    );
}

#[test]
fn a_covariate_may_double_in_a_day_but_not_rise_tenfold() {
    let (y, level) = (prices(600, 13), prices(600, 14));
    let after_a_rise = |factor: f64| {
        let mut x = level.clone();
        x[599] = factor * x[598];
        let covariates = json!({"covariates": [{"column": "x", "transform": "none"}]});
        let fields = merged(&stock(json!({})), covariates);
        let tables = daily(&[("y", &y), ("x", &x)]);
        let (_, model) = fit(&tables, &json!({"kind": "quantile_regression"}), &fields).unwrap();
        predict(&tables, &model, json!({}))
    };
    assert!(!codes(&after_a_rise(2.0).unwrap().warnings).contains(&"possible_split"));
    assert_refused(after_a_rise(10.0), "possible_split", &["`x`"]);
}
