use super::*;
use crate::kinds::linear::slopes::fall_back;
use crate::solve::quantile::WindowSolver;
use crate::stats::empirical::sample_risk;

fn forecast(estimator: &dyn Estimator, covariates: &[f64]) -> [Risk; 2] {
    let mut risk = [Risk::default(); 2];
    estimator.forecast(covariates, &mut risk, &mut Notes::default());
    risk
}

#[test]
fn refits_equal_cold_fits() {
    for (place, kind) in kinds().iter().enumerate() {
        for shape in SHAPES {
            let mut compared = 0;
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
                        &Unobserved,
                        &mut notes,
                    );
                    if end % [1, 5, 29, 17][place] != 0 {
                        continue;
                    }
                    let cold = fit(kind.as_ref(), &setup, data.rows().slice(window));
                    assert_eq!(outcome.as_ref().err(), cold.as_ref().err());
                    let Ok(cold) = cold else { continue };
                    compared += 1;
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
            assert!(compared >= 50, "kind {place} {shape:?}: {compared}");
        }
    }
}

#[test]
fn with_no_covariates_every_kind_gives_the_sample_risk() {
    let setup = setup(&[0.55, 0.975], 0);
    for (kind, shape) in kinds().iter().take(3).cycle().zip(SHAPES) {
        let data = Simulated::new(shape, 1500, 0, 4);
        let mut estimator = kind.estimator(&setup);
        for end in 400..1500 {
            let rows = data.rows().slice(0..end);
            estimator
                .refit(rows, end - 400..end, &Unobserved, &mut Notes::default())
                .unwrap();
            for (risk, &level) in forecast(estimator.as_ref(), &[]).iter().zip(&setup.levels) {
                let expected = sample_risk(&mut rows.loss[end - 400..].to_vec(), level);
                assert_eq!(risk.var, expected.var);
                assert_all_near(&[risk.es], &[expected.es], 1e-11);
            }
        }
    }
}

#[test]
fn a_window_with_a_constant_covariate_fails_by_name_and_keeps_the_last_fit() {
    let mut data = Simulated::new(Shape::HeavyTails, 700, 2, 8);
    (300..520).for_each(|row| data.covariates[2 * row + 1] = 0.1);
    let setup = setup(&[0.9, 0.95], 2);
    for kind in kinds() {
        let mut estimator = kind.estimator(&setup);
        let (mut last, mut failed) = (None, Vec::new());
        for end in 450..560 {
            let rows = data.rows().slice(0..end);
            match estimator.refit(rows, end - 200..end, &Unobserved, &mut Notes::default()) {
                Ok(()) => last = Some(forecast(estimator.as_ref(), &[1.0, 1.0])),
                Err(error) => {
                    assert!(error.code == "collinear_covariates" && error.detail.contains("`x1`"));
                    assert_eq!(last, Some(forecast(estimator.as_ref(), &[1.0, 1.0])));
                    failed.push(end);
                }
            }
        }
        assert_eq!(failed, (500..=520).collect::<Vec<_>>());
    }
}

#[test]
fn least_squares_recovers_a_badly_conditioned_polynomial() {
    let powers =
        |row: usize| (1..=4).map(move |power| (100.0 + (row * 37 % 101) as f64 / 5.0).powi(power));
    let covariates: Vec<f64> = (0..600).flat_map(powers).collect();
    let slopes = [3.0, -2e-2, 1e-4, 5e-7];
    let value = |row: &[f64]| {
        row.iter()
            .zip(slopes)
            .map(|(x, slope)| x * slope)
            .sum::<f64>()
    };
    let loss: Vec<f64> = covariates.chunks(4).map(value).collect();
    let rows = Rows {
        loss: &loss,
        covariates: &covariates,
        width: 4,
    };
    let fitted = inference(&LeastSquaresResidual::default(), &setup(&[0.9], 4), rows);
    let ours: Vec<f64> = fitted.fits[0].parameters[2..]
        .iter()
        .map(|slope| slope.estimate)
        .collect();
    assert_all_near(&ours, &slopes, 1e-7);
}

#[test]
fn the_fallback_agrees_with_the_simplex() {
    let data = Simulated::new(Shape::BadlyScaled, 150, 3, 2);
    let [mut exact, mut general] = [(); 2].map(|()| WindowSolver::new(&[0.91]));
    exact.solve(data.rows(), 0..150, &Unobserved).unwrap();
    fall_back(&mut general, data.rows(), &setup(&[0.91], 3), &Unobserved).unwrap();
    assert_all_near(&general.slopes, &exact.slopes, 1e-5);
}
