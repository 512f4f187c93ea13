use super::*;
use crate::models::garch::recursion::next_state;
use crate::models::garch::tests::{assert_near, likelihoods, simulated};

/// High persistence, so that every segment depends on those before it.
const POINT: Parameters = [0.07, 0.03, 0.02, 0.05, 0.94, 0.17, -0.3];

#[test]
fn derivatives_match_finite_differences() {
    let window = Window::new(&simulated(205, 0.1, 0.85, 1), -1.0).unwrap();
    for form in likelihoods().map(|model| model.form()) {
        let at = |point: Parameters| expand(form, &window, &point, POINT[MU]);
        let exact = at(POINT);
        for i in 0..COUNT {
            let [below, above] = [-1e-6, 1e-6].map(|step| {
                let mut point = POINT;
                point[i] += step * f64::from(form.has(i));
                at(point)
            });
            assert_near(
                exact.gradient[i],
                (above.value - below.value) / 2e-6,
                1e-5,
                (form, i),
            );
            for j in 0..COUNT {
                let numerical = (above.gradient[j] - below.gradient[j]) / 2e-6;
                assert_near(exact.hessian[i][j], numerical, 1e-5, (form, i, j));
            }
        }
    }
}

#[test]
fn segments_side_by_side_equal_one_row_at_a_time() {
    for rows in (30..46).chain([1000]) {
        let loss = simulated(rows, 0.1, 0.85, rows as u64);
        let window = Window::new(&loss, 1.0).unwrap();
        for form in likelihoods().map(|model| model.form()) {
            let gradient = expand(form, &window, &POINT, POINT[MU]).gradient;
            for (i, &slope) in gradient.iter().enumerate() {
                let serial = scores(form, &window, POINT)
                    .map(|(_, score)| score[i])
                    .sum();
                assert_near(slope, serial, 1e-9, (form, rows, i));
            }
            let serial = loss
                .iter()
                .fold(Jet::first(form, &POINT).state(), |state, &loss| {
                    next_state(
                        form,
                        &POINT,
                        state,
                        window.units.standardise(loss) - POINT[MU],
                    )
                });
            assert_near(
                window.final_state(form, &POINT),
                serial,
                1e-12,
                (form, rows),
            );
        }
    }
}
