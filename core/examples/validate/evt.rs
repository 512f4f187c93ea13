//! Coverage of the 95% intervals of `cvar_constrained` and `local_linear_evt` where each is true.

use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::{StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde_json::{Value, json};
use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};
use tailrisk_core::{Estimate, Limits, Model, ModelRequest, Prediction, Table, Tables, Unobserved};
use uuid::Uuid;

const ROWS: usize = 2_000;
const METHODS: [&str; 2] = ["adjusted", "asymptotic"];

pub fn run() {
    local_linear_evt(2_000);
    cvar_constrained(500);
}

/// Student's t, scaled to unit variance.
#[derive(Clone, Copy)]
struct Errors {
    freedom: f64,
}

impl Errors {
    fn scale(self) -> f64 {
        (1.0 - 2.0 / self.freedom).sqrt()
    }

    fn draw(self, rng: &mut Xoshiro256PlusPlus) -> f64 {
        self.scale() * rng.sample(StudentT::new(self.freedom).expect("positive degrees of freedom"))
    }

    fn var_and_es(self, level: f64) -> [f64; 2] {
        let law = StudentsT::new(0.0, 1.0, self.freedom).expect("positive degrees of freedom");
        let var = law.inverse_cdf(level);
        let es = law.pdf(var) * (self.freedom + var * var) / ((self.freedom - 1.0) * (1.0 - level));
        [var, es].map(|value| self.scale() * value)
    }
}

/// Predictions by each interval method, or `None` if the fit fails.
fn predict(
    columns: Vec<(&str, Vec<f64>)>,
    mut request: Value,
    points: &Value,
) -> Option<[Vec<Prediction>; 2]> {
    let columns = columns
        .into_iter()
        .map(|(name, values)| (name.to_owned(), values))
        .collect();
    let mut table = Table::from_columns(None, columns);
    // The wildest draws are real, though they look like slipped decimal points.
    let all = (0..table.rows as i64).map(|row| ("y".to_owned(), row));
    table.confirmed = Arc::new(all.collect());
    let tables = Tables::from([(Uuid::nil(), table)]);
    request["dataset_id"] = json!(Uuid::nil());
    request["target"] = json!({"column": "y", "transform": "none"});
    let request: ModelRequest = serde_json::from_value(request).expect("a well-formed request");
    let plan = request
        .plan(&tables, &Limits::default())
        .expect("a valid request");
    let model = Model::open(&plan.run(&Unobserved).ok()?.stored).expect("a readable model");
    Some(METHODS.map(|method| {
        let request = serde_json::from_value(json!({"points": points, "interval": method}))
            .expect("well-formed points");
        let origin = model
            .advance(&tables, None, None, &Unobserved)
            .expect("an origin");
        origin
            .predict(&request, &Limits::default(), &Unobserved)
            .expect("a prediction")
            .predictions
    }))
}

/// "adjusted (asymptotic)". A failed fit counts as a miss.
fn coverage(
    runs: &[Option<[Vec<Prediction>; 2]>],
    truth: f64,
    pick: impl Fn(&[Prediction]) -> Estimate,
) -> String {
    let [adjusted, asymptotic] = [0, 1].map(|method| {
        let estimates = runs.iter().flatten().map(|run| pick(&run[method]));
        estimates
            .filter(|estimate| (estimate.lower..=estimate.upper).contains(&truth))
            .count() as f64
            / runs.len() as f64
    });
    format!("{adjusted:.3} ({asymptotic:.3})")
}

fn local_linear_evt(replications: u64) {
    const LEVELS: [f64; 3] = [0.95, 0.975, 0.99];
    const POINTS: [f64; 4] = [-1.0, 0.0, 1.0, 2.0];
    let errors = Errors { freedom: 3.0 };
    let loss = |last: f64, error: f64| {
        (0.5 * last).sin() + (1.0 + 0.01 * last * last + 0.5 * last.sin()).sqrt() * error
    };
    let points = json!(POINTS.map(|last| json!({"y": last})));
    let replicate = |seed: u64| {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let path =
            std::iter::successors(Some(0.0), |&last| Some(loss(last, errors.draw(&mut rng))));
        let request =
            json!({"tail": "upper", "levels": LEVELS, "model": {"kind": "local_linear_evt"}});
        predict(
            vec![("y", path.skip(100).take(ROWS + 1).collect())],
            request,
            &points,
        )
    };
    let runs: Vec<_> = (0..replications).into_par_iter().map(replicate).collect();
    let failed = runs.iter().filter(|run| run.is_none()).count();
    println!(
        "\n## local_linear_evt: coverage, adjusted (asymptotic); {replications} samples, {failed} \
         failed fits\n"
    );
    println!(
        "| last value | VaR 0.95 | ES 0.95 | VaR 0.975 | ES 0.975 | VaR 0.99 | ES 0.99 \
         |\n|---|---|---|---|---|---|---|"
    );
    for (point, last) in POINTS.into_iter().enumerate() {
        let cells = LEVELS.into_iter().enumerate().flat_map(|(index, level)| {
            let [var, es] = errors.var_and_es(level).map(|error| loss(last, error));
            [
                coverage(&runs, var, |run| run[point].risk[index].var),
                coverage(&runs, es, |run| run[point].risk[index].es),
            ]
        });
        println!("| {last} | {} |", cells.collect::<Vec<_>>().join(" | "));
    }
}

fn cvar_constrained(replications: u64) {
    const POINTS: [f64; 2] = [0.0, 2.0];
    let errors = Errors { freedom: 5.0 };
    let (true_cvar, [var, es]) = (errors.var_and_es(0.95)[1], errors.var_and_es(0.975));
    let centre = |x: f64| 0.1 + 0.5 * x;
    let points = json!(POINTS.map(|x| json!({"x": x})));
    println!("\n## cvar_constrained: coverage, adjusted (asymptotic); {replications} samples\n");
    println!(
        "| norm | bound | failed | forecast, x = 0 | VaR | ES | forecast, x = 2 | VaR | ES \
         |\n|---|---|---|---|---|---|---|---|---|"
    );
    for norm in ["l1", "l2"] {
        for (name, slack, covariance) in [
            ("binding", -1.0, "iid"),
            ("at the true CVaR", 0.0, "iid"),
            ("slack", 1.0, "iid"),
            ("binding, robust covariance", -1.0, "robust"),
        ] {
            let replicate = |seed: u64| {
                let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
                let x: Vec<f64> = (0..ROWS).map(|_| rng.sample(StandardNormal)).collect();
                let y = x
                    .iter()
                    .map(|&x| centre(x) + errors.draw(&mut rng))
                    .collect();
                let constraint = json!({"level": 0.95, "bound": true_cvar + slack});
                let request = json!({
                    "model": {
                        "kind": "cvar_constrained", "norm": norm, "constraints": [constraint],
                    },
                    "covariates": [{"name": "x", "column": "x", "lag": 0}],
                    "seed": seed, "covariance": covariance, "levels": [0.975],
                });
                predict(vec![("x", x), ("y", y)], request, &points)
            };
            let runs: Vec<_> = (0..replications).into_par_iter().map(replicate).collect();
            let cells = POINTS.into_iter().enumerate().flat_map(|(point, x)| {
                [
                    // A binding bound lowers the true forecast by what it lacks.
                    coverage(&runs, centre(x) + f64::min(slack, 0.0), |run| {
                        run[point].forecast.expect("a forecast")
                    }),
                    coverage(&runs, var - centre(x), |run| run[point].risk[0].var),
                    coverage(&runs, es - centre(x), |run| run[point].risk[0].es),
                ]
            });
            let failed = runs.iter().filter(|run| run.is_none()).count();
            println!(
                "| {norm} | {name} | {failed} | {} |",
                cells.collect::<Vec<_>>().join(" | ")
            );
        }
    }
}
