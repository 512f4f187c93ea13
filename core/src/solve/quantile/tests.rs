use super::*;
use crate::base::Unobserved;
use crate::solve::testing::{SHAPES, Shape, Simulated};

const LEVEL_SETS: [&[f64]; 5] = [
    &[0.5],
    &[0.9],
    &[0.975],
    &[0.8, 0.9, 0.95],
    &[0.96, 0.97, 0.98, 0.99],
];

fn cold(rows: Rows<'_>, levels: &[f64]) -> Result<WindowSolver, Unsolved> {
    let mut solver = WindowSolver::new(levels);
    solver
        .solve(rows, 0..rows.len(), &Unobserved)
        .map(|()| solver)
}

fn attained(rows: Rows<'_>, levels: &[f64], solver: &WindowSolver) -> f64 {
    objective(rows, levels, &solver.slopes, &solver.intercepts)
}

/// The design by column, with a constant first.
fn columns_of(rows: Rows<'_>) -> Vec<f64> {
    let mut columns = vec![1.0; rows.len()];
    columns.extend(rows.matrix().t().iter());
    columns
}

#[test]
fn the_objective_is_that_of_a_general_solver() {
    let mut compared = 0;
    for shape in SHAPES {
        for seed in 0..30 {
            let levels = LEVEL_SETS[seed % 5];
            let data = Simulated::new(shape, 40 + 20 * (seed % 7), seed % 6, seed as u64);
            let rows = data.rows();
            let ours = attained(rows, levels, &cold(rows, levels).unwrap());
            let (slopes, intercepts) = solve_as_programme(rows, levels, &Unobserved).unwrap();
            let theirs = objective(rows, levels, &slopes, &intercepts);
            let size = 1e-3 * kernels::absolute_sum(rows.loss) + theirs;
            assert!(
                ours <= theirs + 1e-10 * size,
                "{shape:?} {seed}: {ours} above {theirs}"
            );
            assert!(
                ours >= theirs - 1e-5 * size - 1e-8,
                "{shape:?} {seed}: {ours} below {theirs}"
            );
            compared += 1;
        }
    }
    assert_eq!(compared, 210);
}

#[test]
fn screening_many_rows_gives_the_objective_of_the_plain_simplex() {
    for shape in SHAPES {
        for (seed, level) in [0.5, 0.9, 0.975, 0.999].into_iter().enumerate() {
            let data = Simulated::new(shape, 20_000, 1 + seed, seed as u64);
            let rows = data.rows();
            let screened = attained(rows, &[level], &cold(rows, &[level]).unwrap());
            let mut solver = QuantileSolver::default();
            let plain = solver
                .solve(&columns_of(rows), rows.loss, level, &[], &Unobserved)
                .unwrap()
                .objective;
            assert!(
                (screened / plain - 1.0).abs() < 1e-9,
                "{shape:?} {level}: {screened} {plain}"
            );
        }
    }
}

#[test]
fn a_moving_window_gives_the_coefficients_of_a_cold_fit() {
    for shape in SHAPES {
        let mut compared = 0;
        for seed in 0..10 {
            let (levels, width) = (LEVEL_SETS[seed % 5], 1 + seed % 3);
            let data = Simulated::new(shape, 700, width, 100 + seed as u64);
            let mut solver = WindowSolver::new(levels);
            for end in (240..700).step_by(1 + seed / 8 * 6) {
                let window = if seed == 7 { 0..end } else { end - 240..end };
                let outcome = solver.solve(data.rows().slice(0..end), window.clone(), &Unobserved);
                if end % 4 != 0 {
                    continue;
                }
                let rows = data.rows().slice(window);
                let expected = cold(rows, levels);
                assert_eq!(outcome.err(), expected.as_ref().err().copied());
                let Ok(expected) = expected else { continue };
                compared += 1;
                for row in [0, 100, 239] {
                    let fitted = |fit: &WindowSolver| {
                        fit.intercepts[0] + kernels::short_dot(&fit.slopes, rows.covariates_at(row))
                    };
                    let (warm, cold) = (fitted(&solver), fitted(&expected));
                    let close = (warm - cold).abs() <= 1e-8 * cold.abs() + 1e-12;
                    assert!(close, "{shape:?} {seed} {end}: {warm} against {cold}");
                }
            }
        }
        assert!(compared >= 400, "{shape:?}: {compared}");
    }
}

#[test]
fn any_starting_basis_leads_to_the_same_fit() {
    for shape in SHAPES {
        let data = Simulated::new(shape, 300, 3, 7);
        let (columns, mut solver) = (columns_of(data.rows()), QuantileSolver::default());
        let best: QuantileFit = solver
            .solve(&columns, &data.loss, 0.95, &[], &Unobserved)
            .unwrap()
            .clone();
        assert_eq!(
            solver
                .solve(&columns, &data.loss, 0.95, &best.basis, &Unobserved)
                .unwrap()
                .pivots,
            0
        );
        for start in [
            &[0, 1, 2, 3][..],
            &[5, 5, 900],
            &[9, 80, 150, 220, 290, 299],
        ] {
            let fit = solver
                .solve(&columns, &data.loss, 0.95, start, &Unobserved)
                .unwrap();
            assert!(
                (fit.objective / best.objective - 1.0).abs() < 1e-9,
                "{shape:?}"
            );
            assert_eq!(fit.basis, best.basis, "{shape:?}");
        }
    }
}

#[test]
fn group_dummies_give_each_group_its_sample_quantile() {
    // Each group has 100 rows, so every value between its 90th and 91st is optimal.
    let data = Simulated::new(Shape::Dummies, 300, 2, 3);
    let fit = cold(data.rows(), &[0.9]).unwrap();
    let ranked = |group: usize| {
        let mut losses: Vec<f64> = data.loss[group..].iter().step_by(3).copied().collect();
        losses.sort_by(f64::total_cmp);
        [losses[89], losses[90]]
    };
    let base = ranked(2)[1];
    assert!((fit.intercepts[0] - base).abs() < 1e-12);
    for group in 0..2 {
        assert!((fit.slopes[group] - (ranked(group)[0] - base)).abs() < 1e-12);
    }
}

#[test]
fn a_dummy_that_the_pilot_sample_misses_is_still_fitted() {
    let mut data = Simulated::new(Shape::HeavyTails, 30_000, 2, 5);
    for row in 0..30_000 {
        data.covariates[2 * row] = f64::from(row == 12_345);
    }
    let fit = cold(data.rows(), &[0.975]).unwrap();
    let fitted =
        fit.intercepts[0] + kernels::short_dot(&fit.slopes, data.rows().covariates_at(12_345));
    assert!((fitted - data.loss[12_345]).abs() < 1e-10);
}

#[test]
fn dependent_columns_and_non_finite_values_are_errors() {
    let mut data = Simulated::new(Shape::HeavyTails, 200, 2, 1);
    let mut solver = QuantileSolver::default();
    for bad in [f64::NAN, f64::INFINITY] {
        let mut columns = columns_of(data.rows());
        let mut response = data.loss.clone();
        response[17] = bad;
        assert!(
            solver
                .solve(&columns, &response, 0.9, &[], &Unobserved)
                .is_err()
        );
        columns[217] = bad;
        assert_eq!(
            solver
                .solve(&columns, &data.loss, 0.9, &[], &Unobserved)
                .err(),
            Some(Unsolved::Stalled)
        );
    }
    for row in data.covariates.chunks_mut(2) {
        row[1] = 3.0 * row[0] + 1.0;
    }
    assert_eq!(
        cold(data.rows(), &[0.9]).err(),
        Some(Unsolved::RankDeficient)
    );
    let outcome = solver.solve(&columns_of(data.rows()), &data.loss, 0.9, &[], &Unobserved);
    assert_eq!(outcome.err(), Some(Unsolved::RankDeficient));
}
