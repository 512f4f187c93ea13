use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::tail_solver::TailSolver;
use super::*;
use crate::base::Unobserved;
use crate::kinds::caviar::tests::{FORMS, estimates, fit_at, naive_objective, with_form};
use crate::kinds::testing::{losses, stale_losses};
use crate::solve::quantile::QuantileSolver;
use crate::stats::testing::assert_near;
use crate::stats::vector::ROWS_PER_THREAD;

#[test]
fn profile_slopes_match_finite_differences() {
    // Long enough to span several blocks of rows.
    let loss = losses(1, 2500);
    let mut linear = LinearProfile::new(&loss, 2.0, 0.95, |loss| {
        [1.0, (-loss).max(0.0), loss.max(0.0)]
    });
    let mut squared = SquaredProfile::new(&loss, 2.0, 0.95);
    // The largest of these holds the squared form's `b1` at its bound.
    for persistence in [0.3, 0.8, 0.93, 0.997] {
        let around = [persistence - 1e-7, persistence, persistence + 1e-7];
        for [below, at, above] in [
            around.map(|b2| linear.at(b2, None).unwrap()),
            around.map(|b2| squared.at(b2, None).unwrap()),
        ] {
            assert_near(at.slope, (above.objective - below.objective) / 2e-7, 1e-4);
        }
    }
}

#[test]
fn the_lower_of_two_kinks_is_found_exactly() {
    let profile = |b2: f64, _: Option<&Point>| {
        let valleys = [(0.5, 1.0), (0.9031, 0.99)].map(|(centre, depth): (f64, f64)| {
            let gap = b2 - centre;
            (
                depth + 2.0 * gap.abs() + gap * gap,
                2.0 * gap.signum() + 2.0 * gap,
            )
        });
        let (objective, slope) = if valleys[0].0 < valleys[1].0 {
            valleys[0]
        } else {
            valleys[1]
        };
        Ok(Point {
            coefficients: [0.0, b2, 0.0, 0.0],
            objective,
            slope,
            basis: Vec::new(),
        })
    };
    assert_near(
        persistence::minimise(profile).unwrap().persistence(),
        0.9031,
        1e-10,
    );
}

/// A random walk downhill on the plain objective, with steps of every size.
fn random_descent(
    form: CaviarForm,
    loss: &[f64],
    start: &[f64],
    random: &mut Xoshiro256PlusPlus,
) -> f64 {
    let (mut point, mut lowest) = (start.to_vec(), naive_objective(form, start, loss, 0.95));
    for _ in 0..1500 {
        let size = 10f64.powf(random.random_range(-4.0..-0.5));
        let trial: Vec<f64> = point
            .iter()
            .map(|value| value + size * random.random_range(-1.0..1.0))
            .collect();
        let signs_free = matches!(
            form,
            CaviarForm::AsymmetricSlope | CaviarForm::SymmetricAbsolute
        );
        let allowed = trial
            .get(1)
            .is_none_or(|b2| (0.0..=MAX_PERSISTENCE).contains(b2))
            && (signs_free || trial.iter().all(|value| *value >= 0.0));
        let objective = if allowed {
            naive_objective(form, &trial, loss, 0.95)
        } else {
            f64::INFINITY
        };
        if objective < lowest {
            (point, lowest) = (trial, objective);
        }
    }
    lowest
}

#[test]
fn random_restarts_find_nothing_lower() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(0);
    for (seed, form) in (0..12).zip(FORMS.into_iter().cycle()) {
        let loss = losses(seed, 500);
        let fitted = fit_at(&with_form(form), &loss, 0.95).unwrap();
        let ours = fitted.inference.fits[0].objective.unwrap();
        let size = form.coefficients();
        for start in [
            &estimates(&fitted),
            &[0.1, 0.9, 0.1, 0.2][..size],
            &[0.5, 0.4, 0.3, 0.3][..size],
        ] {
            let other = random_descent(form, &loss, start, &mut random);
            assert!(
                ours <= other * (1.0 + 1e-6),
                "{form:?}, seed {seed}: {ours} against {other}"
            );
        }
    }
}

#[test]
fn solving_on_the_tail_equals_solving_on_every_row() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (seed, level) in (0..24).zip([0.5, 0.9, 0.99].into_iter().cycle()) {
        let loss = if seed % 2 == 0 {
            // One is long enough to be shared between threads.
            losses(
                seed,
                if seed == 2 {
                    ROWS_PER_THREAD + 3000
                } else {
                    700
                },
            )
        } else {
            stale_losses(seed, 700)
        };
        let (mut tail, mut start) = (TailSolver::new(&loss, level), Vec::new());
        // The steeper the slope, the less the tail has to do with the largest losses.
        for slope in [0.0, 1.0, -30.0] {
            let covariate: Vec<f64> = loss
                .iter()
                .map(|_| random.random_range(-1.0..1.0))
                .collect();
            let response: Vec<f64> = loss
                .iter()
                .zip(&covariate)
                .map(|(loss, x)| loss + slope * x)
                .collect();
            let columns = [vec![1.0; loss.len()], covariate].concat();
            let expected = QuantileSolver::default()
                .solve(&columns, &response, level, &[], &Unobserved)
                .unwrap()
                .objective;
            let fit = tail.solve(&columns, &response, &start).unwrap();
            assert_near(fit.objective, expected, 1e-9);
            start.clone_from(&fit.basis);
        }
    }
}

#[test]
fn a_kink_between_concave_branches_is_found_exactly() {
    // The far tangent of a concave branch meets the near branch short of the kink.
    let profile = |b2: f64, _: Option<&Point>| {
        let gap = b2 - 0.9031;
        let (objective, slope) = (
            1.0 + 0.01 * gap.abs() - 0.005 * gap * gap,
            0.01 * gap.signum() - 0.01 * gap,
        );
        Ok(Point {
            coefficients: [0.0, b2, 0.0, 0.0],
            objective,
            slope,
            basis: Vec::new(),
        })
    };
    assert_near(
        persistence::minimise(profile).unwrap().persistence(),
        0.9031,
        1e-9,
    );
}
