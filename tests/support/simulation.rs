//! Simulated prices.

use std::fmt::Write;

use chrono::NaiveDate;

/// A CSV file of `Date,INDEX,BANK`, daily from 2000-01-01, with GARCH(1,1) volatility.
/// A longer file with the same seed begins with the shorter one.
pub fn prices(rows: usize, seed: u64) -> String {
    let mut state = seed;
    let mut uniform = move || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        ((state >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    };
    // Logistic with unit variance: its tails are heavier than the normal's.
    let mut shock = move || {
        let draw = uniform();
        (draw / (1.0 - draw)).ln() * 3f64.sqrt() / std::f64::consts::PI
    };
    let first = NaiveDate::from_ymd_opt(2000, 1, 1).expect("a date");
    let (mut index, mut bank, mut variance) = (1000.0_f64, 50.0_f64, 1e-4_f64);
    let mut file = String::from("Date,INDEX,BANK\n");
    for date in first.iter_days().take(rows) {
        writeln!(file, "{date},{index:.6},{bank:.6}").expect("a string grows");
        let market = variance.sqrt() * shock();
        // The slight pull to the start keeps prices in range over any length.
        index *= (market - 1e-4 * (index / 1000.0).ln()).exp();
        bank *= (1.2 * market + variance.sqrt() * shock() - 1e-4 * (bank / 50.0).ln()).exp();
        variance = 2e-6 + 0.08 * market * market + 0.9 * variance;
    }
    file
}
