use super::*;
use crate::models::interface::{Risk, Rows};
use crate::solve::quantile::simulated::{SHAPES, Simulated};
use crate::{Notes, Unmonitored};

fn kinds() -> [Box<dyn Kind>; 4] {
    [
        Box::new(LeastSquaresResidual {}),
        Box::new(QuantileRegression {}),
        Box::new(MixedQuantile::default()),
        Box::new(MixedQuantile {
            nodes: 3,
            es_intercept: EsIntercept::NodeMean,
        }),
    ]
}

fn setup(levels: &[f64], width: usize) -> Setup {
    Setup {
        covariate_names: (0..width).map(|column| format!("x{column}")).collect(),
        ..Setup::at_levels(levels)
    }
}

fn forecast(estimator: &dyn Estimator, covariates: &[f64]) -> [Risk; 2] {
    let mut risk = [Risk::default(); 2];
    estimator.forecast(covariates, &mut risk, &mut Notes::default());
    risk
}

fn fit(kind: &dyn Kind, setup: &Setup, rows: Rows<'_>) -> Result<Box<dyn Estimator>> {
    let mut estimator = kind.estimator(setup);
    estimator.refit(rows, 0..rows.len(), &Unmonitored, &mut Notes::default())?;
    Ok(estimator)
}

#[test]
fn refits_equal_cold_fits() {
    for (place, kind) in kinds().iter().enumerate() {
        for shape in SHAPES {
            for seed in 0..6 {
                let width = seed % 5;
                let setup = setup(&[[0.5, 0.95], [0.9, 0.99]][seed % 2], width);
                let data = Simulated::new(shape, 800, width, (10 * place + seed) as u64);
                let mut estimator = kind.estimator(&setup);
                let mut notes = Notes::default();
                for end in (200..799).step_by(if seed == 4 { 7 } else { 1 }) {
                    let window = if seed == 1 { 0..end } else { end - 200..end };
                    let outcome = estimator.refit(
                        data.rows().slice(0..end),
                        window.clone(),
                        &Unmonitored,
                        &mut notes,
                    );
                    if end % [1, 5, 29, 17][place] != 0 {
                        continue;
                    }
                    let cold = fit(kind.as_ref(), &setup, data.rows().slice(window));
                    assert_eq!(outcome.as_ref().err(), cold.as_ref().err());
                    let Ok(cold) = cold else { continue };
                    let next = data.rows().covariates_at(end);
                    for (warm, cold) in forecast(estimator.as_ref(), next)
                        .iter()
                        .zip(forecast(cold.as_ref(), next))
                    {
                        let tolerance = 1e-9 * (cold.var.abs() + cold.es.abs()) + 1e-14;
                        let close = (warm.var - cold.var).abs() <= tolerance
                            && (warm.es - cold.es).abs() <= tolerance;
                        assert!(
                            close,
                            "kind {place} {shape:?} {seed} {end}: {warm:?} against {cold:?}"
                        );
                    }
                }
                assert!(!notes.has("solver_fallback"));
            }
        }
    }
}
