//! A naive twin of the filters, written from docs/models/ensemble.md: every average is summed
//! afresh, and nothing is shared with the product.

use nalgebra::{DMatrix, DVector};
use serde_json::json;

use super::{Case, gjr_returns, normal_draws};
use crate::base::{ActsOn, Tail};
use crate::sample::Derived;
use crate::stats::testing::assert_near;

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    values.iter().sum::<f64>() / values.len() as f64
}

/// `E(gain, past)`, begun at `first`.
fn average(gain: f64, past: &[f64], first: f64) -> f64 {
    let weighted = |(age, x): (usize, &f64)| gain * (1.0 - gain).powi(age as i32) * x;
    let sum: f64 = past.iter().rev().enumerate().map(weighted).sum();
    sum + (1.0 - gain).powi(past.len() as i32) * first
}

/// `s0` and the regressors of `s`, for each row and the one after the last. `bars` may be NaN.
fn filter(e: &[f64], bars: &[f64], fitted: usize, g: f64, k: f64) -> Vec<(f64, Vec<f64>)> {
    let moves: Vec<f64> = e.iter().map(|e| e.abs()).collect();
    let (m, opening) = (mean(moves[..fitted].to_vec()), mean(moves[..30].to_vec()));
    let jump = |t: usize| (moves[t] / average(0.03, &moves[..t], m) - 2.5).clamp(0.0, 5.0);
    let (mut inputs, mut rows) = (Vec::new(), Vec::new());
    for t in 0..=e.len() {
        let long = average(0.006, &moves[..t], m);
        let size = average(g, &inputs, opening);
        let trend = -average(k, &e[..t], 0.0) * (2.0 / k - 1.0).sqrt();
        let jumps = (61..=65).filter_map(|lag| t.checked_sub(lag)).map(jump);
        let earnings = 1.0 + 0.06 * jumps.sum::<f64>();
        let s0 = earnings * (0.11 * m + 0.27 * long + 0.62 * size + 0.16 * trend).max(0.1 * m);
        rows.push((s0, vec![earnings * (size - long), earnings * trend]));
        if t < e.len() {
            let drift = average(0.3, &e[..=t], 0.0).abs();
            let cap = (2.0 * moves[t]).max(4.0 * average(0.03, &moves[..=t], m));
            let r = if bars[t].is_nan() {
                moves[t]
            } else {
                bars[t].min(cap)
            };
            inputs.push(0.8 * r + 0.476 * drift + 0.6 * (-e[t] - 2.0 * s0).max(0.0));
        }
    }
    rows
}

/// `s` for every row. The ridge is least squares with one more row for each prior.
fn volatilities(e: &[f64], rows: &[(f64, Vec<f64>)], priors: &[f64]) -> Vec<f64> {
    let (n, width) = (e.len(), priors.len());
    let ratio = |t: usize| (e[t].abs() / rows[t].0).min(5.0);
    let mean_ratio = mean((0..n).map(ratio));
    let x = DMatrix::from_fn(n + width, width + 1, |t, j| match (t < n, j < width) {
        (true, true) => rows[t].1[j] / rows[t].0,
        (true, false) => 1.0,
        _ if t - n == j => 0.7f64.sqrt() / priors[j],
        _ => 0.0,
    });
    let response = |t, _| if t < n { ratio(t) / mean_ratio } else { 0.0 };
    let y = DVector::from_fn(n + width, response);
    let c = (x.tr_mul(&x)).try_inverse().unwrap() * x.tr_mul(&y);
    let shifted = |(s0, x): &(f64, Vec<f64>)| {
        let shift: f64 = x.iter().zip(&c).map(|(x, c)| x * c).sum();
        (s0 + shift).max(s0 / 2.0)
    };
    rows.iter().map(shifted).collect()
}

/// VaR and ES of standardised losses, by the textbook formulas for peaks over a threshold.
fn tail(mut z: Vec<f64>, level: f64, priors: [f64; 3]) -> [f64; 2] {
    z.sort_by(|a, b| b.total_cmp(a));
    let (n, k) = (z.len() as f64, z.len() / 10);
    let unit = mean(z.iter().map(|z| z.abs()));
    let excesses = || z[..k].iter().map(|top| (top - z[k]).min(10.0 * unit));
    let excess = mean(excesses());
    let deviation = mean(excesses().map(|x| (x - excess).powi(2))).sqrt();
    let shrunk = |estimate: f64, spread: f64, prior: f64, weight: f64| {
        let limit = 2.0 * spread / (k as f64).sqrt();
        ((n * estimate + weight * prior) / (n + weight)).clamp(estimate - limit, estimate + limit)
    };
    let u = shrunk(z[k], excess, priors[0] * unit, 2000.0);
    let xi = shrunk(
        0.5 - 0.5 * (excess / deviation).powi(2),
        1.0,
        priors[2],
        2000.0,
    );
    let scale = (1.0 - xi) * shrunk(excess, deviation, priors[1] * unit, 1000.0);
    let var = u + scale / xi * (((1.0 - level) * n / k as f64).powf(-xi) - 1.0);
    [var, (var + scale - xi * u) / (1.0 - xi)]
}

fn centre(y: &[f64]) -> f64 {
    let average = mean(y.to_vec());
    let variance = mean(y.iter().map(|y| (y - average).powi(2)));
    average * (1.0 - 9.0 * variance / y.len() as f64 / (average * average)).max(0.0)
}

/// The log of the factor for the row after the last `z`. `losses` are the fitted ones over `s`.
fn lift(case: &Case, z: &[f64], losses: &[f64]) -> f64 {
    let z: Vec<f64> = z.iter().map(|z| z.clamp(-5.0, 5.0)).collect();
    let own = |derived, t: usize| case.setup.derived_value(derived, case.row(t + 1));
    let mut lift = 0.0;
    if let Some(today) = own(Derived::Date, ROWS - 1) {
        let is_friday = today % 7.0 == 1.0;
        let next = today + if is_friday { 3.0 } else { 1.0 };
        let squares: Vec<f64> = z.iter().map(|z| z * z).collect();
        for t in 0..ROWS {
            if own(Derived::Date, t).is_some_and(|day| (next - day) % 91.0 == 0.0) {
                lift += 0.06 * (squares[t] - average(0.004, &squares[..t], 1.75)) / 12.0;
            }
        }
    }
    if case.setup.derived.contains(&Derived::Peers) {
        let news = |t| own(Derived::Peers, t).unwrap_or(0.0);
        let news: Vec<f64> = (0..ROWS).map(news).collect();
        let stress = |t: usize| average(0.15, &news[..t], 0.0);
        let size = |t: usize| (losses[t].abs() + 0.35 * losses[t]).min(5.0);
        let (usual, unit) = (mean((0..FITTED).map(stress)), mean((0..FITTED).map(size)));
        let sum = |term: &dyn Fn(usize) -> f64| (0..FITTED).map(term).sum::<f64>() / 0.7;
        let score = sum(&|t| (stress(t) - usual) * size(t) / unit) + 0.45 / 0.0225;
        lift += stress(ROWS) * score / (sum(&|t| (stress(t) - usual).powi(2)) + 1.0 / 0.0225);
    }
    if case.setup.acts_on.contains(&ActsOn::Mean) {
        lift += 0.09 * ((case.setup.tail.sign() * z[ROWS - 1] - 1.3).max(0.0) - 0.13);
    }
    lift
}

const FITTED: usize = 400;
const ROWS: usize = FITTED + 25;

/// Holds the case's filters to the twin's on `u`, where the next `y` is `location + scale u`.
fn check(case: &Case, u: &[f64], bars: &[f64], [location, scale]: [f64; 2]) {
    let ours = case.predict(&case.fit(FITTED).state, ROWS, case.row(ROWS));
    let (sign, centre) = (case.setup.tail.sign(), centre(&u[..FITTED]));
    let e: Vec<f64> = u[..ROWS].iter().map(|u| u - centre).collect();
    let known: Vec<usize> = (0..FITTED - 1).filter(|&t| !bars[t].is_nan()).collect();
    let share = known.len() as f64 / (FITTED - 1) as f64;
    let m = mean(e[..FITTED].iter().map(|e| e.abs()));
    let ratio =
        mean(known.iter().map(|&t| e[t].abs().min(8.0 * m))) / mean(known.iter().map(|&t| bars[t]));
    let bars: Vec<f64> = bars.iter().map(|bar| ratio * bar).collect();
    let members = [(0.28, 0.36), (0.12, 0.16), (0.08, 0.10)].map(|(g, k)| {
        let (g, k) = (g * (1.0 + 0.5 * share), k * (1.0 + 0.3 * share));
        let rows = filter(&e, &bars, FITTED, g, k);
        let s = volatilities(&e[..FITTED], &rows, &[0.08, 0.1]);
        let losses: Vec<f64> = (0..FITTED).map(|t| sign * e[t] / s[t]).collect();
        let z: Vec<f64> = (0..ROWS).map(|t| e[t] / rows[t].0).collect();
        (s[ROWS], z, losses)
    });
    let factor = lift(case, &members[1].1, &members[1].2).exp();
    let priors = match case.setup.acts_on.contains(&ActsOn::Mean) {
        true => [1.53, 0.83, 0.33],
        false => [1.56, 0.75, 0.15],
    };
    for (member, (s, _, losses)) in members.iter().enumerate() {
        for risk in &ours {
            let loss = |z: f64| sign * location + scale * (sign * centre + factor * s * z);
            let [var, es] = tail(losses.clone(), risk.level, priors).map(loss);
            let member = &risk.members.as_ref().unwrap()[member];
            assert_near(member.var, var, 1e-9);
            assert_near(member.es, es, 1e-9);
        }
    }
}

#[test]
fn the_filters_follow_the_manual() {
    for (tail, drift) in [(Tail::Lower, 0.0), (Tail::Upper, 0.4)] {
        let mut y = gjr_returns(ROWS + 1, 3);
        (y[ROWS - 63], y[200]) = (-6.0, 14.0);
        y.iter_mut().for_each(|y| *y += drift);
        assert_eq!(centre(&y[..FITTED]) != 0.0, drift != 0.0);
        let case = Case::new(&y, tail, &[0.95, 0.99]);
        check(&case, &y, &[f64::NAN; ROWS], [0.0, 1.0]);
    }
}

#[test]
fn the_calendar_the_peers_and_the_range_follow_the_manual() {
    let mut y: Vec<f64> = gjr_returns(ROWS + 1, 3).iter().map(|y| y + 0.4).collect();
    (y[ROWS - 65], y[ROWS - 129]) = (-6.0, 5.0);
    // Weekdays that end on a Friday, with one holiday.
    let weekday = |t: usize| (t + usize::from(t >= 330) + 4) as f64;
    let day = |t: usize| 4.0 + 7.0 * (weekday(t) / 5.0).floor() + weekday(t) % 5.0;
    let days: Vec<f64> = (0..=ROWS).map(day).collect();
    let stress = normal_draws(ROWS + 1, 4).into_iter().map(|z| z.abs() - 0.8);
    let mut peers: Vec<f64> = stress.collect();
    let mut ranges: Vec<f64> = y.iter().map(|y| y.abs() + 1.0).collect();
    for t in (0..ROWS).step_by(7) {
        (peers[t], ranges[t]) = (f64::NAN, f64::NAN);
    }
    ranges[ROWS - 2] = 50.0;
    let case = Case::new(&y, Tail::Lower, &[0.975])
        .with_derived(Derived::Date, &days)
        .with_derived(Derived::Peers, &peers)
        .with_ranges(&ranges);
    let bar = |t: usize| (0.5 * ranges[t].powi(2) - 0.386 * y[t].powi(2)).sqrt();
    check(&case, &y, &Vec::from_iter((0..ROWS).map(bar)), [0.0, 1.0]);
}

#[test]
fn the_covariates_follow_the_manual() {
    let (x, shocks) = (normal_draws(ROWS + 1, 1), gjr_returns(ROWS + 1, 3));
    let v: Vec<f64> = normal_draws(ROWS + 1, 2)
        .iter()
        .map(|z| (0.3 * z).exp())
        .collect();
    let mut y: Vec<f64> = (0..=ROWS).map(|t| 0.8 * x[t] + v[t] * shocks[t]).collect();
    y[ROWS - 1] -= 4.0;
    let case = Case::new(&y, Tail::Lower, &[0.975])
        .with(ActsOn::Mean, &x)
        .with(ActsOn::Volatility, &v);
    let fit = case.fit(FITTED).fits.remove(0);
    let slope = |name: &str| {
        let parameter = fit
            .parameters
            .iter()
            .find(|parameter| parameter.name == name);
        parameter.map_or(0.0, |parameter| parameter.estimate)
    };

    let mean_x = mean(x[..FITTED].to_vec());
    let explained = |t: usize| slope("x0") * (x[t] - mean_x);
    let residuals: Vec<f64> = (0..FITTED).map(|t| y[t] - explained(t)).collect();
    let centre = centre(&residuals);
    let m = mean(residuals.iter().map(|r| (r - centre).abs()));
    let log_factor = |t: usize| {
        slope("x1") * v[t].ln()
            + slope("x1.change") * (v[t] / v[t.saturating_sub(1)]).ln()
            + slope("filters.explained_move") * (1.0 + explained(t).abs() / (2.0 * m)).ln()
    };
    let mean_log_factor = mean((0..FITTED).map(log_factor));
    let factor = |t: usize| (log_factor(t) - mean_log_factor).exp();
    let u: Vec<f64> = (0..ROWS)
        .map(|t| (y[t] - centre - explained(t)) / factor(t))
        .collect();
    let bars = [f64::NAN; ROWS];
    check(&case, &u, &bars, [centre + explained(ROWS), factor(ROWS)]);
}

#[test]
fn a_stored_model_forecasts_by_its_own_design() {
    let case = Case::new(&gjr_returns(300, 4), Tail::Lower, &[0.975]);
    let mut state = case.fit(300).state;
    let before = case.predict(&state, 300, &[])[0].var.value;
    state["design"]["size_gains"] = json!([0.5, 0.4, 0.3]);
    assert!((case.predict(&state, 300, &[])[0].var.value / before - 1.0).abs() > 0.01);
}
