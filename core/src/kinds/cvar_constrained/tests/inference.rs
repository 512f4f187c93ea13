use super::*;
use crate::base::{Covariance, IntervalMethod};
use crate::model::IntervalSettings;
use crate::stats::empirical::sample_risk;
use crate::stats::vector::line_at;

#[test]
fn a_fold_is_scored_by_a_fit_on_the_other_rows() {
    let (data, plain) = (
        Data::reference(200, 1.0, 1),
        options(L2, &[(Over, 0.9, 1.0)]),
    );
    let fit = data
        .fit(&CvarConstrained {
            cross_validation_folds: Some(3),
            ..plain.clone()
        })
        .unwrap();
    let folds = fit.fits[0].cross_validation.as_ref().unwrap();
    assert_eq!(
        folds
            .iter()
            .map(|fold| fold.observations)
            .collect::<Vec<_>>(),
        [67, 67, 66]
    );

    let (held, kept): (Vec<usize>, Vec<usize>) = (0..200).partition(|row| row % 3 == 1);
    let training = Data {
        loss: kept.iter().map(|&row| data.loss[row]).collect(),
        covariates: kept
            .iter()
            .flat_map(|&row| data.rows().covariates_at(row))
            .copied()
            .collect(),
        setup: data.setup.clone(),
    };
    let coefficients = estimates(&training.fit(&plain).unwrap());
    let mut errors: Vec<f64> = held
        .iter()
        .map(|&row| line_at(&coefficients, data.rows().covariates_at(row)) + data.loss[row])
        .collect();
    assert_six_digits(
        folds[1].out_of_sample.as_ref().unwrap()[0],
        sample_risk(&mut errors, 0.9).es,
    );
    assert_six_digits(folds[1].in_sample.as_ref().unwrap()[0], 1.0);
}

#[test]
fn risk_is_the_sample_tail_about_the_slopes_and_the_bootstrap_follows_its_seed() {
    let (mut data, options) = (
        Data::reference(300, 1.0, 1),
        options(L1, &[(Over, 0.9, 1.0)]),
    );
    data.setup.covariance = Covariance::Robust;
    let fit = data.fit(&options).unwrap();
    let coefficients = estimates(&fit);
    let slopes_at = |x: &[f64]| line_at(&coefficients, x) - coefficients[0];
    let mut residuals: Vec<f64> = (0..300)
        .map(|row| data.loss[row] + slopes_at(data.rows().covariates_at(row)))
        .collect();
    let expected = sample_risk(&mut residuals, 0.975);

    let predictor = options.predictor(&data.setup, &fit.state).unwrap();
    let (at, interval) = (
        [0.2, 0.9],
        IntervalSettings::new(0.95, IntervalMethod::Adjusted),
    );
    let risk = &predictor
        .estimate(
            &at,
            &interval,
            &crate::base::Unobserved,
            &mut Notes::default(),
        )
        .unwrap()[1];
    assert_six_digits(risk.var.value, expected.var - slopes_at(&at));
    assert_six_digits(risk.es.value, expected.es - slopes_at(&at));
    let forecast = predictor.target_forecast(&at, &interval).unwrap();
    assert_six_digits(forecast.value, coefficients[0] + slopes_at(&at));
    assert!(
        [risk.var, risk.es, forecast]
            .iter()
            .all(|each| each.lower < each.value && each.value < each.upper)
    );

    assert_eq!(data.fit(&options).unwrap().state, fit.state);
    data.setup.seed = 1;
    assert_ne!(data.fit(&options).unwrap().state, fit.state);
}

#[test]
fn solver_noise_is_not_reported_as_a_standard_error() {
    // Stale rows pin the intercept at zero in every resample, while the slopes move.
    let mut data = Data::reference(300, 1.0, 1);
    data.loss[..200].fill(0.0);
    data.covariates[..400].fill(0.0);
    let fit = data.fit(&options(L1, &[(Over, 0.9, 100.0)])).unwrap();
    let parameters = &fit.fits[0].parameters;
    assert_six_digits(parameters[0].estimate, 0.0);
    assert_eq!(parameters[0].std_error, None);
    assert!(parameters[1].std_error.unwrap() > 0.01);
}
