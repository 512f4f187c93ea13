use super::*;

fn warns(fitted: &Inference, code: &str) -> bool {
    fitted.warnings.iter().any(|warning| warning.code == code)
}

#[test]
fn awkward_samples_give_finite_ordered_intervals() {
    for kind in kinds() {
        for (seed, shape) in SHAPES.into_iter().cycle().take(28).enumerate() {
            let (rows, level) = [(30, 0.5), (100, 0.99), (400, 0.6), (400, 0.975)][seed % 4];
            let data = Simulated::new(shape, rows, seed % 3, seed as u64);
            for setup in [
                setup(&[level], data.width),
                robust(&setup(&[level], data.width)),
            ] {
                let fitted = inference(kind.as_ref(), &setup, data.rows());
                let (risk, _) =
                    predict(kind.as_ref(), &setup, &fitted, data.rows().covariates_at(3));
                for at in [risk.var, risk.es] {
                    assert!(
                        at.is_finite() && at.lower <= at.value && at.value <= at.upper,
                        "{shape:?} {seed}: {at:?}"
                    );
                }
                assert!(risk.es.value >= risk.var.value);
            }
        }
    }
}

#[test]
fn a_var_among_stale_rows_is_exactly_zero_and_warned_of() {
    let data = Simulated::new(Shape::Stale, 2000, 2, 3);
    let (kind, setup) = (QuantileRegression::default(), setup(&[0.8], 2));
    let fitted = inference(&kind, &setup, data.rows());
    let (risk, _) = predict(&kind, &setup, &fitted, &[0.01, -0.02]);
    assert!(warns(&fitted, "tied_tail"));
    assert!(risk.var.value == 0.0 && risk.var.std_error > 0.0 && risk.es.value > 0.0);
}

#[test]
fn a_perfect_fit_has_no_uncertainty() {
    let covariates: Vec<f64> = (0..64).map(f64::from).collect();
    let rows = Rows {
        loss: &covariates,
        covariates: &covariates,
        width: 1,
    };
    let setup = robust(&setup(&[0.9], 1));
    for kind in kinds() {
        let (risk, _) = predict(
            kind.as_ref(),
            &setup,
            &inference(kind.as_ref(), &setup, rows),
            &[5.0],
        );
        assert_all_near(&[risk.var.lower, risk.es.upper], &[5.0, 5.0], 1e-12);
    }
}

#[test]
fn clustered_volatility_gets_the_robust_covariance_by_default() {
    let mut data = Simulated::new(Shape::HeavyTails, 1000, 1, 2);
    let usual = Setup {
        widens_for_clustering: true,
        ..setup(&[0.95], 1)
    };
    for clusters in [false, true] {
        for kind in kinds() {
            let state = |setup: &Setup| inference(kind.as_ref(), setup, data.rows()).state;
            assert_eq!(state(&usual) == state(&robust(&usual)), clusters);
        }
        data.loss[400..600].iter_mut().for_each(|loss| *loss *= 3.0);
    }
}

#[test]
fn thin_tails_are_warned_of() {
    let data = Simulated::new(Shape::HeavyTails, 200, 1, 2);
    let (kind, setup) = (QuantileRegression::default(), setup(&[0.99], 1));
    let fitted = inference(&kind, &setup, data.rows());
    assert!(warns(&fitted, "few_tail_rows_per_covariate"));
    assert!(
        predict(&kind, &setup, &fitted, &[0.0])
            .1
            .has("interval_extrapolated")
    );
}

#[test]
fn bad_options_and_damaged_states_are_refused() {
    let mut setup = setup(&[0.9], 20);
    for nodes in [0, 101] {
        let error = MixedQuantile {
            nodes,
            ..MixedQuantile::default()
        }
        .check(&setup, 1000)
        .unwrap_err();
        assert_eq!(error.pointer.as_deref(), Some("/nodes"));
    }
    let kind = LeastSquaresResidual::default();

    let mut state = inference(
        &kind,
        &setup,
        Simulated::new(Shape::HeavyTails, 100, 20, 1).rows(),
    )
    .state;
    state["levels"][0]["slopes"] = serde_json::json!([1.0]);
    assert_eq!(
        kind.predictor(&setup, &state).err().unwrap().code,
        "unreadable_model"
    );

    setup.covariate_names[3] = "es_intercept".to_owned();
    assert_eq!(kind.check(&setup, 1000).unwrap_err().code, "duplicate_name");
}

#[test]
fn ties_at_every_node_are_refused_before_they_fill_the_memory() {
    let loss: Vec<f64> = (0..45_000).map(|row| f64::from(row % 1000 == 0)).collect();
    let kind = MixedQuantile {
        nodes: 100,
        ..MixedQuantile::default()
    };
    let error = fit(&kind, &setup(&[0.5], 0), Rows::without_covariates(&loss))
        .err()
        .unwrap();
    assert_eq!(error.code, "limit_exceeded");
}

#[test]
fn independent_heavy_tails_seldom_look_clustered() {
    let loss = |seed: u64| Simulated::new(Shape::HeavyTails, 500, 0, seed).loss;
    let clustered = |&seed: &u64| crate::stats::series::volatility_clusters(&loss(seed), 1);
    assert!((0..500).filter(clustered).count() <= 10);
}

#[test]
fn a_spread_that_follows_a_covariate_and_a_dominant_loss_are_warned_of() {
    let (kind, setup) = (QuantileRegression::default(), setup(&[0.95], 1));
    let codes = |data: &Simulated| -> Vec<String> {
        let warnings = inference(&kind, &setup, data.rows()).warnings;
        warnings.into_iter().map(|warning| warning.code).collect()
    };
    let sample = |seed: u64| Simulated::new(Shape::HeavyTails, 1000, 1, seed);
    assert!(
        (0..200)
            .filter(|&seed| !codes(&sample(seed)).is_empty())
            .count()
            <= 3
    );
    let mut jumped = sample(1);
    jumped.loss[500] = 200.0;
    assert_eq!(codes(&jumped), ["dominant_loss"]);
    let mut widening = sample(1);
    for (loss, x) in widening.loss.iter_mut().zip(&mut widening.covariates) {
        *x = x.abs();
        *loss *= 1.0 + *x;
    }
    assert_eq!(codes(&widening), ["heteroskedastic"]);
}
