//! Horizons and portfolios, against naive twins.

use rand_distr::Distribution;
use serde_json::json;
use tailrisk_core::stats::normal;

use crate::support::*;

#[test]
fn the_square_root_rule_scales_every_kind() {
    let tables = tables(&returns(600, 31));
    for (model, fields) in every_kind(1.0) {
        let es = |horizon| {
            let (_, fitted) = fit(
                &tables,
                &model,
                &merged(
                    &fields,
                    json!({"horizon": horizon, "horizon_method": "square_root"}),
                ),
            )
            .unwrap();
            predict(&tables, &fitted, json!({})).unwrap().predictions[0].risk[0].es
        };
        assert_eq!(es(4), es(1).scaled(2.0), "{model}");
    }
}

#[test]
fn overlapping_backtests_fit_complete_sums_and_step_by_the_horizon() {
    let y = returns(333, 32);
    let model = json!({"kind": "historical"});
    let fields =
        json!({"levels": [0.9], "horizon": 5, "horizon_method": "overlapping", "window": 204});
    let run = backtest(&tables(&y), &model, &fields)
        .unwrap()
        .forecasts
        .remove(0);
    assert_eq!(run.rows, (204..329).step_by(5).collect::<Vec<_>>());
    for (forecast, &row) in run.rows.iter().enumerate() {
        let mut sums: Vec<f64> = y[row - 204..row]
            .windows(5)
            .map(|days| -days.iter().sum::<f64>())
            .collect();
        sums.sort_by(f64::total_cmp);
        assert_near(run.var[forecast], sums[179], 1e-12, &model);
        assert_near(
            run.loss[forecast],
            -y[row..row + 5].iter().sum::<f64>(),
            1e-12,
            &model,
        );
    }
}

#[test]
fn contributions_sum_to_the_total_and_are_its_derivatives() {
    let tables = tables(&returns(777, 33));
    for model in [
        json!({"kind": "historical"}),
        json!({"kind": "delta_normal"}),
        json!({"kind": "delta_normal", "zero_mean": true}),
    ] {
        let risk = |weight: f64| {
            let fields = json!({"target": {"weights": {"x": weight, "y": -0.4}}, "horizon": 3,
"horizon_method": "square_root"});
            let (_, fitted) = fit(&tables, &model, &fields).unwrap();
            predict(&tables, &fitted, json!({}))
                .unwrap()
                .predictions
                .remove(0)
                .risk
                .remove(0)
        };
        let (base, nudged) = (risk(0.6), risk(0.6 * (1.0 + 1e-7)));
        let shares = base.contributions.unwrap();
        assert_near(shares[0].var + shares[1].var, base.var.value, 1e-12, &model);
        assert_near(shares[0].es + shares[1].es, base.es.value, 1e-12, &model);
        assert_near(
            shares[0].var,
            (nudged.var.value - base.var.value) / 1e-7,
            1e-5,
            &model,
        );
        assert_near(
            shares[0].es,
            (nudged.es.value - base.es.value) / 1e-7,
            1e-5,
            &model,
        );
    }
}

#[test]
fn rolling_delta_normal_survives_a_huge_value_leaving_the_window() {
    let mut y = returns(300, 34);
    y[20] = 1e7;
    let model = json!({"kind": "delta_normal"});
    let run = backtest(&tables(&y), &model, &json!({"window": 100}))
        .unwrap()
        .forecasts
        .remove(0);
    for (forecast, &row) in run.rows.iter().enumerate() {
        let window = &y[row - 100..row];
        let mean = window.iter().sum::<f64>() / 100.0;
        let deviation = (window
            .iter()
            .map(|value| (value - mean).powi(2))
            .sum::<f64>()
            / 99.0)
            .sqrt();
        assert_near(
            run.var[forecast],
            deviation * normal::quantile(0.975) - mean,
            1e-10,
            &model,
        );
    }
}

#[test]
fn the_ensemble_is_the_mean_of_its_members() {
    let (tables, model) = (tables(&returns(1000, 35)), json!({"kind": "ensemble"}));
    let (_, fitted) = fit(&tables, &model, &json!({"horizon": 2})).unwrap();
    let reply = predict(&tables, &fitted, json!({})).unwrap();
    let risk = &reply.predictions[0].risk[0];
    let members = risk.members.as_ref().unwrap();
    assert_eq!(members.len(), 4);
    assert_near(
        members.iter().map(|member| member.es).sum::<f64>() / 4.0,
        risk.es.value,
        1e-12,
        &model,
    );
}

#[test]
fn sums_never_skip_a_row_that_lacks_a_covariate() {
    let mut tables = tables(&returns(400, 36));
    let mut sparse = returns(400, 37);
    sparse[300] = f64::NAN;
    tables.get_mut(&DATASET).unwrap().columns[1].values = Some(sparse.into());
    let model = json!({"kind": "least_squares_residual"});
    let fields = json!({"covariates": [{"column": "x", "lag": 0}], "horizon": 5});
    let overlapping = fit(&tables, &model, &fields);
    let rolling = backtest(&tables, &model, &merged(&fields, json!({"window": 200})));
    for error in [overlapping.err(), rolling.err()] {
        assert_eq!(error.unwrap().pointer.as_deref(), Some("/horizon"));
    }
}

#[test]
fn by_default_a_horizon_is_the_compounded_move_of_the_price() {
    let y = prices(600, 20);
    let (tables, horizon) = (
        daily(&[("y", &y), ("x", &prices(600, 21))]),
        json!({"horizon": 20}),
    );
    for (tail, sign) in [("lower", -1.0), ("upper", 1.0)] {
        let fields = merged(&stock(json!({})), json!({"horizon": 20, "tail": tail}));
        let moves = y.windows(21).map(|days| sign * (days[20] / days[0] - 1.0));
        assert_near(
            var(&tables, &fields),
            sample_var(moves.collect()),
            1e-12,
            &fields,
        );
    }
    let fields = merged(&book(0.6, 0.4), horizon);
    let mut reply = predicted(&tables, &fields);
    assert_eq!(json!(reply.unit), "fraction");
    let risk = reply.predictions.remove(0).risk.remove(0);
    let parts = risk.contributions.unwrap().into_iter().map(|part| part.es);
    assert_near(parts.sum(), risk.es.value, 1e-12, &fields);

    for fields in [
        stock(json!({"transform": "log_return"})),
        book(6e5, 4e5),
        merged(&stock(json!({})), json!({"horizon_method": "square_root"})),
    ] {
        let fields = merged(&fields, json!({"horizon": 20, "compound": true}));
        let error = fit(&tables, &historical(), &fields).err().unwrap();
        assert_eq!(error.pointer.as_deref(), Some("/compound"));
    }
}

#[test]
fn a_long_position_never_loses_more_than_its_value() {
    let wild = |price: &mut f64, y: &f64| {
        *price *= (6.0 * y).exp();
        Some(*price)
    };
    let y: Vec<f64> = returns(1500, 22).iter().scan(1.0, wild).collect();
    let (tables, fields) = (
        daily(&[("y", &y)]),
        merged(&stock(json!({})), json!({"horizon": 250})),
    );
    for kind in ["ensemble", "garch", "historical", "delta_normal"] {
        let (_, model) = fit(&tables, &json!({"kind": kind}), &fields).unwrap();
        match predict(&tables, &model, json!({})) {
            Ok(reply) => {
                let es = reply.predictions[0].risk[0].es;
                assert!(
                    kind != "delta_normal" && 0.3 < es.value && es.upper <= 1.0,
                    "{kind}: {es:?}"
                );
            }
            Err(error) => assert_eq!(
                (kind, error.code.as_str()),
                ("delta_normal", "loss_exceeds_position")
            ),
        }
    }
}

#[test]
fn the_square_root_never_scales_a_scenario_and_says_when_it_scales_a_mean() {
    let drifting: Vec<f64> = returns(500, 23).iter().map(|y| y + 0.003).collect();
    let (tables, scaled) = (
        tables(&drifting),
        json!({"horizon": 10, "horizon_method": "square_root"}),
    );
    assert_warns(
        &predicted(&tables, &scaled).warnings,
        "drift_scaled",
        &["`y`"],
    );
    let scenario = merged(&scaled, json!({"covariates": [{"column": "x", "lag": 0}]}));
    for kind in ["ensemble", "least_squares_residual"] {
        let error = fit(&tables, &json!({"kind": kind}), &scenario)
            .err()
            .unwrap();
        assert_eq!(error.pointer.as_deref(), Some("/horizon"));
    }
}

#[test]
fn losses_that_pass_on_to_the_next_row_stretch_the_horizon() {
    // With y_t = e_t + c e_{t-1}, h rows vary h (1 + c²) + 2 c (h - 1) times as much as e.
    let mut random = tailrisk_core::stats::random::seeded(24);
    let shocks: Vec<f64> = (0..20_001)
        .map(|_| rand_distr::StandardNormal.sample(&mut random))
        .collect();
    for c in [-0.5, 0.0, 0.5f64] {
        let y: Vec<f64> = shocks.windows(2).map(|e| e[1] + c * e[0]).collect();
        let model = json!({"kind": "delta_normal", "zero_mean": true});
        let (tables, right) = (tables(&y), (10.0 * (1.0 + c * c) + 18.0 * c).sqrt());
        let (_, fitted) = fit(&tables, &model, &json!({"horizon": 10})).unwrap();
        let var = predict(&tables, &fitted, json!({})).unwrap().predictions[0].risk[0].var;
        assert_near(var.value, right * normal::quantile(0.975), 0.06, &model);
    }
}
