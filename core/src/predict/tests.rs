use serde_json::{Value, json};
use uuid::Uuid;

use super::*;
use crate::backtest::testing::{Simulated, dated};
use crate::base::{Limits, Unobserved};
use crate::fit::ModelRequest;
use crate::sample::Tables;

fn fit(tables: &Tables, weights: Value) -> Model {
    let target = json!({"weights": weights, "transform": "simple_return"});
    let request = json!({"dataset_id": Uuid::nil(), "target": target});
    let request: ModelRequest = serde_json::from_value(request).unwrap();
    let plan = request.plan(tables, &Limits::default()).unwrap();
    Model::open(&plan.run(&Unobserved).unwrap().stored).unwrap()
}

fn prices(shocks: &[f64]) -> Vec<f64> {
    let step = |price: &mut f64, shock: &f64| {
        *price *= 1.0 + 0.005 * shock;
        Some(*price)
    };
    shocks.iter().scan(100.0, step).collect()
}

#[test]
fn an_earlier_origin_changes_no_prediction_or_refusal() {
    let shocks = Simulated::new(1040).loss;
    let (a, mut b) = (prices(&shocks[..520]), prices(&shocks[520..]));
    b[510..].iter_mut().for_each(|price| *price /= 2.0);
    let tables = |rows: usize| dated(vec![("a", a[..rows].to_vec()), ("b", b[..rows].to_vec())]);
    let model = fit(&tables(500), json!({"a": 0.5, "b": 0.5}));
    let other = fit(&tables(500), json!({"a": 0.9, "b": 0.1}));
    let reply = |origin: &Origin| {
        let reply = origin.predict(
            &PredictionRequest::default(),
            &Limits::default(),
            &Unobserved,
        );
        reply.map(|it| json!(it))
    };
    // The first is of another model, so it must not be used.
    let mut earlier = other
        .advance(&tables(500), None, None, &Unobserved)
        .unwrap();
    for rows in 500..=520 {
        let advance = |earlier| model.advance_from(earlier, &tables(rows), None, None, &Unobserved);
        let (resumed, fresh) = (advance(Some(&earlier)).unwrap(), advance(None).unwrap());
        assert_eq!(reply(&resumed), reply(&fresh), "{rows} rows");
        assert_eq!(reply(&fresh).is_err(), rows > 510, "{rows} rows");
        earlier = resumed;
    }
}
