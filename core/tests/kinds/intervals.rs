//! Intervals when the sizes of losses cluster.

#[path = "../../examples/validate/clustered/coverage.rs"]
mod coverage;

use serde_json::json;

use self::coverage::{Process, Study};
use crate::support::{assert_warns, fit, predict, returns, tables};

fn coverage(kind: &str, [alpha, beta, nu]: [f64; 3]) -> [f64; 2] {
    let study = Study {
        model: serde_json::from_value(json!({"kind": kind})).unwrap(),
        process: Process { alpha, beta, nu },
        overlap: 1,
    };
    study.coverage(study.truth(400_000).unwrap(), 2000, 200)
}

#[test]
fn default_intervals_cover_on_clustered_losses() {
    for kind in [
        "historical",
        "delta_normal",
        "peaks_over_threshold",
        "quantile_regression",
    ] {
        let rates = coverage(kind, [0.08, 0.9, 6.0]);
        assert!(rates.iter().all(|rate| *rate >= 0.85), "{kind}: {rates:?}");
    }
}

#[test]
fn the_two_noisiest_kinds_cover_the_true_var_and_es() {
    let study = |model| Study {
        model: serde_json::from_value(model).unwrap(),
        process: Process {
            alpha: 0.08,
            beta: 0.9,
            nu: 6.0,
        },
        overlap: 1,
    };
    let truth = study(json!({"kind": "historical"}))
        .truth(2_000_000)
        .unwrap();
    for model in [
        json!({"kind": "cornish_fisher"}),
        json!({"kind": "historical", "decay": 0.99}),
    ] {
        let rates = study(model.clone()).coverage(truth, 2000, 200);
        println!("{model}: {rates:?}");
        assert!(rates.iter().all(|rate| *rate >= 0.88), "{model}: {rates:?}");
    }
}

#[test]
fn independent_losses_keep_their_intervals() {
    let rates = coverage("historical", [0.0, 0.0, 6.0]);
    assert!(rates.iter().all(|it| (0.9..0.99).contains(it)), "{rates:?}");
}

#[test]
fn only_a_request_for_iid_gets_the_narrow_interval_and_is_warned() {
    let tables = tables(&returns(2000, 1));
    let [usual, robust, iid] = [None, Some("robust"), Some("iid")].map(|covariance| {
        let fields = json!({"covariance": covariance});
        let (_, model) = fit(&tables, &json!({"kind": "historical"}), &fields).unwrap();
        let reply = predict(&tables, &model, json!({})).unwrap();
        (reply.predictions[0].risk[0].var, reply.warnings)
    });
    assert_eq!((usual.0, usual.0.value), (robust.0, iid.0.value));
    assert!(usual.0.upper > iid.0.upper && usual.0.std_error > 1.2 * iid.0.std_error);
    assert!(usual.1.iter().all(|it| it.code != "volatility_clustering"));
    assert_warns(&iid.1, "volatility_clustering", &["iid"]);
}
