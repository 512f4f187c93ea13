//! Reports over HTTP. `tests/browser` looks at them in a browser.

use serde_json::{Value, json};

use crate::support::{Service, id, prices};

const MARKUP: &str = "</svg><script>alert(1)</script>";

/// Fetches a report and checks what holds for every one.
#[track_caller]
fn report(service: &Service, route: &str, job: &Value, query: &str) -> String {
    let reply = service.get(&format!("{route}/{}/report{query}", id(job)));
    let page = reply.text();
    assert_eq!(reply.status, 200, "{page}");
    assert_eq!(
        reply.header("content-type"),
        Some("text/html; charset=utf-8")
    );
    assert!(
        reply
            .header("content-security-policy")
            .unwrap()
            .starts_with("default-src 'none';")
    );
    assert!(page.len() < 1_000_000, "{} bytes", page.len());
    for unwanted in ["<script", " src=", "href=\"http", "NaN", "cannot be drawn"] {
        assert!(!page.contains(unwanted), "the page holds {unwanted}");
    }
    page
}

fn returns_of(column: &str) -> Value {
    json!({"column": column, "transform": "log_return"})
}

#[test]
fn thirty_years_of_many_runs_stay_small_and_any_run_can_be_shown() {
    let service = Service::start();
    let dataset = service.upload(prices(8600, 1).replace("BANK", MARKUP));
    let models = json!([
        {"kind": "historical", "name": MARKUP}, {"kind": "delta_normal"},
        {"kind": "garch", "volatility": "ewma"},
    ]);
    let request = json!({
        "dataset_id": dataset, "target": returns_of(MARKUP), "models": models,
        "levels": [0.5, 0.95, 0.975, 0.99],
    });
    let backtest = service.run("/v1/backtests", &request);
    let page = report(&service, "/v1/backtests", &backtest, "");
    assert!(page.contains("Backtest of &lt;/svg&gt;&lt;script&gt;"));
    assert!(
        page.find("Verdict") < page.find("Ranking") && page.find("Ranking") < page.find("<svg")
    );
    assert!(page.contains("?run=") && page.matches("class=\"detail\"").count() >= 4);

    let one = report(&service, "/v1/backtests", &backtest, "?run=7");
    assert!(
        one.contains("<h2>delta_normal at 99%</h2>")
            && one.matches("class=\"detail\"").count() == 1
    );
    // The Basel zones for 250 days at 99%.
    assert!(one.contains("Yellow from 5") && one.contains("Red from 10"));
    service
        .get(&format!("/v1/backtests/{}/report?run=12", id(&backtest)))
        .expect_problem(404, "unknown_run");
    service
        .get(&format!("/v1/models/{}/report", id(&backtest)))
        .expect(404);
}

#[test]
fn every_kind_has_a_model_report() {
    let service = Service::start();
    let dataset = service.upload(prices(900, 2));
    for kind in service.get("/v1/model-kinds").expect(200)["data"]
        .as_array()
        .unwrap()
    {
        let mut model = json!({"kind": kind["kind"]});
        if kind["kind"] == "cvar_constrained" {
            model["constraints"] = json!([{"level": 0.9, "bound": 0.02}]);
        }
        // The VaR of `pmrl` cannot follow a covariate on the mean.
        let acts_on = if kind["kind"] == "pmrl" {
            "volatility"
        } else {
            "mean"
        };
        let covariates = json!([{
            "name": MARKUP, "column": "INDEX", "transform": "log_return", "lag": 0,
            "acts_on": acts_on,
        }]);
        let conditional = kind["uses_covariates"] == true;
        let covariates = if conditional { covariates } else { json!([]) };
        let request = json!({
            "dataset_id": dataset, "target": returns_of("BANK"), "covariates": covariates,
            "levels": [0.95], "model": model,
        });
        let page = report(
            &service,
            "/v1/models",
            &service.run("/v1/models", &request),
            "",
        );
        assert!(page.contains("The residual tail"), "{model}");
        assert_eq!(
            page.contains("Risk against &lt;/svg&gt;"),
            conditional,
            "{model}"
        );
        assert_eq!(page.contains("A scenario: "), conditional, "{model}");
        let places = ["class=\"tile\"", "Set-up", "<h3>Parameters"].map(|it| page.find(it));
        assert!(places[0].is_some() && places.is_sorted(), "{model}");
        let title = format!("BANK: {}</h1>", kind["title"].as_str().unwrap());
        assert!(page.contains(&title), "{model}");
    }
}

#[test]
fn undated_constant_and_single_forecasts_can_be_drawn() {
    let service = Service::start();
    for rows in [1, 2, 300] {
        let dataset = service.upload(format!("y,var\n{}", "0.5,1.0\n-0.5,1.0\n".repeat(rows)));
        let forecasts = json!([{"name": MARKUP, "level": 0.99, "var_column": "var"}]);
        let target = json!({"column": "y", "transform": "none"});
        let request = json!({"dataset_id": dataset, "target": target, "forecasts": forecasts});
        let page = report(
            &service,
            "/v1/evaluations",
            &service.run("/v1/evaluations", &request),
            "",
        );
        assert!(page.contains("Unavailable") && page.contains("<svg"));
    }
}

#[test]
fn a_study_report_compares_its_groups() {
    let service = Service::start();
    let dataset = service.upload(prices(1500, 3));
    let target = |weight: f64, group: &str| {
        let weights = json!({"BANK": weight, "INDEX": 1.0});
        json!({"weights": weights, "transform": "simple_return", "group": group})
    };
    let targets = [
        target(0.1, MARKUP),
        target(0.5, MARKUP),
        target(-1.0, "hedged"),
        target(-2.0, "hedged"),
    ];
    let request = json!({
        "dataset_id": dataset, "targets": targets, "models": [{"kind": "historical"}],
        "windows": [250, 500],
    });
    let page = report(
        &service,
        "/v1/studies",
        &service.run("/v1/studies", &request),
        "",
    );
    for expected in [
        "Ranking at 97.5%, on 4 series",
        "historical, window 500",
        "Distribution of crv",
        "Distribution of crr",
        "&lt;/script&gt; less hedged",
    ] {
        assert!(page.contains(expected), "{expected}");
    }
}

#[test]
fn a_monitors_report_has_its_limits_overshootings_and_positions() {
    let service = Service::start();
    let request = json!({
        "dataset_id": service.upload(prices(700, 4)), "model": {"kind": "historical"},
        "target": {"positions": [{"name": MARKUP, "column": "BANK", "units": 1234}]},
        "levels": [0.9], "window": 300, "backfill": 99,
        "limits": [{"measure": "var", "level": 0.9, "max": 0.5}],
    });
    let monitor = service.post("/v1/monitors", &request).expect(201);
    let page = report(&service, "/v1/monitors", &monitor, "");
    for expected in ["Breached", "100 of 100", "Use of limit 1", ">1,234<"] {
        assert!(page.contains(expected), "{expected}");
    }
    let path = format!("/v1/monitors/{}/forecasts", id(&monitor));
    let ledger = service.get(&path).expect(200);
    let mut overshootings = 0;
    for row in 0..99 {
        let is_over = ledger["loss"][row].as_f64() > ledger["var"][row].as_f64();
        let cell = format!("\"row\">{}", ledger["index"][row].as_str().unwrap());
        assert_eq!(page.contains(&cell), is_over, "{cell}");
        overshootings += usize::from(is_over);
    }
    assert!(overshootings > 0);
}

#[test]
fn the_console_and_its_scripts_need_no_key() {
    let service = Service::start_with(&["--api-keys", "0123456789abcdef0123456789abcdef"]);
    let page = service.get("/");
    assert!(
        page.header("content-security-policy")
            .unwrap()
            .contains("script-src 'self'")
    );
    assert!(page.text().contains("/console/main.js"));
    assert_eq!(
        service.get("/console/main.js").header("content-type"),
        Some("text/javascript; charset=utf-8")
    );
}

#[test]
fn an_evaluation_shows_basels_counts_and_the_extra_tests() {
    let service = Service::start();
    let row = |row| {
        format!(
            "{},1\n",
            if row % 50 == 0 {
                -2.0
            } else {
                f64::from(row % 7) / 9.0
            }
        )
    };
    let dataset = service.upload("y,var\n".to_owned() + &(0..300).map(row).collect::<String>());
    let target = json!({"column": "y", "transform": "none"});
    let request = json!({
        "dataset_id": dataset, "target": target, "basel": {"risk_theoretical": target},
        "forecasts": [{"name": MARKUP, "level": 0.99, "var_column": "var"}],
        "extra_tests": ["time_until_first_failure"],
    });
    let evaluation = service.run("/v1/evaluations", &request);
    let page = report(&service, "/v1/evaluations", &evaluation, "");
    for expected in [
        "Yellow</span>, multiplier 1.70, plus factor 0.40.",
        "Green</span>, Spearman 1.000",
        "This is not final. It lacks the actual P&amp;L",
        "over the last 250 (violations: 5)",
        "time_until_first_failure",
    ] {
        assert!(page.contains(expected), "{expected}");
    }
}

#[test]
fn a_scenarios_report_keeps_the_other_covariates_at_their_latest_values() {
    let service = Service::start();
    let dataset = service.upload(prices(900, 2));
    let index = |name: &str, lag: u32| {
        let transform = "log_return";
        json!({"name": name, "column": "INDEX", "transform": transform, "lag": lag})
    };
    let fit = |covariates: Value| {
        let request = json!({
            "dataset_id": dataset, "target": returns_of("BANK"), "covariates": covariates,
            "model": {"kind": "quantile_regression"},
        });
        service.run("/v1/models", &request)
    };
    let predict = |model: &Value, body: Value| {
        let reply = service.post(&format!("/v1/models/{}/predictions", id(model)), &body);
        reply.expect(200)["predictions"][0].clone()
    };
    let known = predict(&fit(json!([index("before", 1)])), json!({}));
    let model = fit(json!([index("before", 1), index("market", 0)]));
    let point = json!({"before": known["covariates"]["before"], "market": 0});
    let var = predict(&model, json!({"points": [point]}))["risk"][0]["var"]["value"].clone();
    let page = report(&service, "/v1/models", &model, "");
    let sentence = format!("should exceed {:.2}%", 100.0 * var.as_f64().unwrap());
    assert!(page.contains(&sentence), "{sentence}");
    assert!(page.contains("assume market at 0") && page.contains("origin: before at "));

    let point = json!({"before": 0.01, "market": -0.05});
    let var = predict(&model, json!({"points": [point]}))["risk"][0]["var"]["value"].clone();
    let query = "?point=%7B%22before%22:0.01,%22market%22:-0.05%7D";
    let page = report(&service, "/v1/models", &model, query);
    let sentence = format!("should exceed {:.2}%", 100.0 * var.as_f64().unwrap());
    assert!(page.contains(&sentence), "{sentence}");
    assert!(page.contains("Risk against market") && page.contains("market (%)"));
    assert!(page.contains("assume before at 1.00%, market at −5.00%"));
    for (query, code) in [
        ("point=40", "invalid_query_parameter"),
        ("asof=2020-01-02", "unknown_query_parameter"),
    ] {
        service
            .get(&format!("/v1/models/{}/report?{query}", id(&model)))
            .expect_problem(400, code);
    }
}
