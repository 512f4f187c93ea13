//! The calls in the README and the guides, run as written.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};

use crate::support::Service;

const README: &str = include_str!("../../README.md");

fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language))
}

/// A page's shell blocks, less those that build, or that stream without end.
fn calls(page: &str) -> String {
    blocks(page, "sh\n")
        .filter(|block| !block.contains("cargo ") && !block.contains("curl -N"))
        .collect()
}

fn shell(service: &Service, script: &str) -> Output {
    let script = script.replace("http://127.0.0.1:8080", &service.url(""));
    Command::new("sh")
        .args(["-c", &script])
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .env("no_proxy", "127.0.0.1")
        .output()
        .unwrap()
}

/// The lines that the README and then `page` print. Every failed call writes to standard error.
fn follow(service: &Service, page: &str) -> Vec<String> {
    let output = shell(service, &(calls(README) + &calls(page)));
    let errors = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && errors.is_empty(), "{errors}");
    let printed = String::from_utf8(output.stdout).unwrap();
    printed.lines().map(str::to_owned).collect()
}

#[test]
fn the_calls_give_the_numbers_shown() {
    let printed = follow(&Service::start(), "");
    let prediction: Value = serde_json::from_str(&printed[0]).unwrap();
    let shown: Value = serde_json::from_str(blocks(README, "json\n").next().unwrap()).unwrap();
    for field in ["origin", "unit", "warnings"] {
        assert_eq!(prediction[field], shown[field]);
    }
    for measure in ["var", "es"] {
        for field in ["value", "std_error", "lower", "upper"] {
            let [got, wanted] = [&prediction, &shown]
                .map(|reply| reply["predictions"][0]["risk"][0][measure][field].as_f64());
            assert!(
                (got.unwrap() - wanted.unwrap()).abs() <= 0.00005,
                "{prediction}"
            );
        }
    }
}

#[test]
fn every_guide_runs_after_the_readme() {
    let service = Service::start();
    let pages = fs::read_dir("docs").unwrap().map(|it| it.unwrap().path());
    let guides: Vec<_> = pages
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .map(|path| (fs::read_to_string(&path).unwrap(), path))
        .filter(|(page, _)| calls(page).contains("$dataset") || calls(page).contains("$api"))
        .collect();
    assert!(guides.len() >= 4);
    for (page, path) in guides {
        println!("{}", path.display());
        let printed = follow(&service, &page);
        let origin = service.url("");
        for report in printed.iter().filter_map(|line| line.strip_prefix(&origin)) {
            let page = service.get(report);
            assert!(page.text().contains("<h1>"), "{}", page.text());
        }
    }
}

#[test]
fn the_scenario_model_of_the_guide_passes_its_backtest() {
    let service = Service::start();
    follow(&service, include_str!("../../docs/conditions.md"));
    let models = service.get("/v1/models").expect(200);
    let mut requests = models["data"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["request"]);
    let fitted = requests
        .find(|it| it["covariates"][0]["name"] == "market")
        .unwrap();
    let request = json!({
        "dataset_id": fitted["dataset_id"], "target": fitted["target"],
        "covariates": fitted["covariates"],
    });
    let backtest = service.run("/v1/backtests", &request);
    assert_eq!(backtest["result"]["runs"][0]["verdict"]["code"], "adequate");
}
