//! Coverage of the intervals of the kinds that do not follow volatility, when it clusters.

mod coverage;

use self::coverage::{Process, Study};

const ROWS: usize = 2000;
const REPLICATIONS: u64 = 200;
/// The fit to a series of this length is taken for the truth.
const LONG_ROWS: usize = 1_000_000;
/// Alpha, beta and the shocks' degrees of freedom.
const PROCESSES: [[f64; 3]; 3] = [[0.08, 0.9, 6.0], [0.05, 0.93, 12.0], [0.0, 0.0, 12.0]];
/// Each kind, and the periods in its overlapping sums.
const MODELS: [(&str, usize); 9] = [
    ("historical", 1),
    ("historical", 10),
    ("delta_normal", 1),
    ("peaks_over_threshold", 1),
    ("least_squares_residual", 1),
    ("quantile_regression", 1),
    ("mixed_quantile", 1),
    ("es_regression", 1),
    ("local_linear_evt", 1),
];

pub fn run() {
    println!("## Clustered losses: coverage of VaR and of ES by the default 95% intervals\n");
    println!("| kind | periods | strong GARCH | mild GARCH | independent |");
    println!("|{}", "---|".repeat(5));
    for (kind, overlap) in MODELS {
        print!("| `{kind}` | {overlap} |");
        for [alpha, beta, nu] in PROCESSES {
            let study = Study {
                model: serde_json::from_value(serde_json::json!({"kind": kind})).unwrap(),
                process: Process { alpha, beta, nu },
                overlap,
            };
            match study.truth(LONG_ROWS) {
                Ok(truth) => {
                    let [var, es] = study.coverage(truth, ROWS, REPLICATIONS);
                    print!(" {var:.2}, {es:.2} |");
                }
                Err(_) => print!(" refused |"),
            }
        }
        println!();
    }
    println!();
}
