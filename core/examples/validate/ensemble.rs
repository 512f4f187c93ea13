//! Coverage of the ensemble's intervals. No process makes the ensemble true, so they are held to
//! the true conditional VaR and ES of other processes.

mod processes;

use rand_distr::{Distribution, StandardNormal};
use rayon::prelude::*;
use serde_json::{Value, json};
use tailrisk_core::stats::random::seeded;
use tailrisk_core::{Estimate, Limits, Model, ModelRequest, Table, Tables, Unobserved};
use uuid::Uuid;

use self::processes::{Process, processes};

const ROWS: usize = 1000;
const REPLICATIONS: u64 = 1000;
const SCENARIO_REPLICATIONS: u64 = 200;
const LEVEL: f64 = 0.975;
/// The scenario's process is `SLOPE x + v^ELASTICITY y`, and its point is far from the usual.
const SLOPE: f64 = 1.2;
const ELASTICITY: f64 = 0.6;
const POINT: [f64; 2] = [-3.0, 1.5];

/// The estimate and the truth, for VaR and for ES.
type Replication = [(Estimate, f64); 2];

fn predict(columns: &[(&str, Vec<f64>)], covariates: Value, prediction: Value) -> [Estimate; 2] {
    let columns = columns
        .iter()
        .map(|(name, values)| (name.to_string(), values.clone()));
    let tables = Tables::from([(Uuid::nil(), Table::from_columns(None, columns.collect()))]);
    let request = json!({
        "dataset_id": Uuid::nil(),
        "target": {"column": "y"},
        "covariates": covariates,
        "levels": [LEVEL],
    });
    let request: ModelRequest = serde_json::from_value(request).unwrap();
    let limits = Limits::default();
    let plan = request.plan(&tables, &limits).unwrap();
    let model = Model::open(&plan.run(&Unobserved).unwrap().stored).unwrap();
    let origin = model.advance(&tables, None, None, &Unobserved).unwrap();
    let prediction = serde_json::from_value(prediction).unwrap();
    let reply = origin.predict(&prediction, &limits, &Unobserved).unwrap();
    let risk = &reply.predictions[0].risk[0];
    [risk.var, risk.es]
}

fn plain(process: &Process, seed: u64) -> Replication {
    let (y, truth) = process.draw(ROWS, LEVEL, seed);
    let estimates = predict(&[("y", y)], json!([]), json!({}));
    [0, 1].map(|i| (estimates[i], truth[i]))
}

fn scenario(process: &Process, seed: u64) -> Replication {
    let (y, truth) = process.draw(ROWS, LEVEL, seed);
    let mut draws = StandardNormal.sample_iter(seeded(!seed));
    let x: Vec<f64> = draws.by_ref().take(ROWS).collect();
    let wander = |level: &mut f64, draw: f64| {
        *level = 0.9 * *level + 0.15 * draw;
        Some(level.exp())
    };
    let v: Vec<f64> = draws.scan(0.0, wander).take(ROWS).collect();
    let y = (0..ROWS)
        .map(|t| SLOPE * x[t] + v[t].powf(ELASTICITY) * y[t])
        .collect();
    let covariates = json!([
        {"name": "x", "column": "x", "transform": "none", "lag": 0, "acts_on": "mean"},
        {"name": "v", "column": "v", "transform": "none", "lag": 0, "acts_on": "volatility"},
    ]);
    let points = json!({"points": [{"x": POINT[0], "v": POINT[1]}]});
    let estimates = predict(&[("y", y), ("x", x), ("v", v)], covariates, points);
    let at_point = |risk: f64| POINT[1].powf(ELASTICITY) * risk - SLOPE * POINT[0];
    [0, 1].map(|i| (estimates[i], at_point(truth[i])))
}

/// Coverage, bias and half-width, each for VaR and then ES.
fn figures(
    process: &Process,
    count: u64,
    replicate: fn(&Process, u64) -> Replication,
) -> [String; 3] {
    let seeds = (0..count).into_par_iter();
    let runs: Vec<_> = seeds.map(|seed| replicate(process, seed)).collect();
    let means = |figure: fn(Estimate, f64) -> f64| {
        let sum = |i: usize| {
            runs.iter()
                .map(|run| figure(run[i].0, run[i].1))
                .sum::<f64>()
        };
        [0, 1].map(|i| sum(i) / runs.len() as f64)
    };
    let covered = means(|ours, truth| (ours.lower..=ours.upper).contains(&truth).into());
    let bias = means(|ours, truth| 100.0 * (ours.value / truth - 1.0));
    let width = means(|ours, truth| 50.0 * (ours.upper - ours.lower) / truth);
    [
        format!("{:.3}, {:.3}", covered[0], covered[1]),
        format!("{:+.1}%, {:+.1}%", bias[0], bias[1]),
        format!("{:.0}%, {:.0}%", width[0], width[1]),
    ]
}

pub fn run() {
    println!("\nEnsemble, {ROWS} rows, level {LEVEL}, {REPLICATIONS} replications; VaR, ES\n");
    println!("| process | coverage | bias | half-width | coverage in the scenario |");
    println!("|---|---|---|---|---|");
    for process in &processes() {
        let [in_scenario, ..] = figures(process, SCENARIO_REPLICATIONS, scenario);
        let plain = figures(process, REPLICATIONS, plain).join(" | ");
        println!("| {} | {plain} | {in_scenario} |", process.name);
    }
}
