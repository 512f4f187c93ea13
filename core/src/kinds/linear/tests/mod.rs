mod calibration;
mod cancellation;
mod reference;
mod refits;
mod warnings;

pub(crate) mod simulation {
    use crate as tailrisk_core;
    include!("../../../../examples/validate/linear/simulation.rs");
}

use super::*;
use crate::base::{Covariance, IntervalMethod, Notes, Risk, Rows, Unobserved};
use crate::model::{Inference, IntervalSettings, LevelRisk};
use crate::solve::testing::{SHAPES, Shape, Simulated};
use crate::stats::testing::assert_all_near;

fn kinds() -> [Box<dyn Kind>; 4] {
    [
        Box::new(LeastSquaresResidual::default()),
        Box::new(QuantileRegression::default()),
        Box::new(MixedQuantile::default()),
        Box::new(MixedQuantile {
            nodes: 3,
            es_intercept: EsIntercept::NodeMean,
            volatility_scaled: false,
        }),
    ]
}

fn setup(levels: &[f64], width: usize) -> Setup {
    Setup {
        covariate_names: (0..width).map(|column| format!("x{column}")).collect(),
        widens_for_clustering: false,
        ..Setup::at_levels(levels)
    }
}

fn fit(kind: &dyn Kind, setup: &Setup, rows: Rows<'_>) -> Result<Box<dyn Estimator>> {
    let mut estimator = kind.estimator(setup);
    estimator.refit(rows, 0..rows.len(), &Unobserved, &mut Notes::default())?;
    Ok(estimator)
}

fn inference(kind: &dyn Kind, setup: &Setup, rows: Rows<'_>) -> Inference {
    fit(kind, setup, rows)
        .unwrap()
        .infer(rows, &Unobserved)
        .unwrap()
}

/// The first level's prediction from the stored state, with adjusted 90% intervals.
fn predict(
    kind: &dyn Kind,
    setup: &Setup,
    fitted: &Inference,
    point: &[f64],
) -> (LevelRisk, Notes) {
    let (interval, mut notes) = (
        IntervalSettings::new(0.9, IntervalMethod::Adjusted),
        Notes::default(),
    );
    let predictor = kind.predictor(setup, &fitted.state).unwrap();
    (
        predictor
            .estimate(point, &interval, &Unobserved, &mut notes)
            .unwrap()
            .remove(0),
        notes,
    )
}

fn numbers(risk: &LevelRisk) -> Vec<f64> {
    [risk.var, risk.es]
        .iter()
        .flat_map(|at| [at.value, at.std_error, at.lower, at.upper])
        .collect()
}

fn robust(setup: &Setup) -> Setup {
    Setup {
        covariance: Covariance::Robust,
        ..setup.clone()
    }
}
