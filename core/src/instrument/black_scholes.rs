//! Black, Scholes and Merton's value of a European option.
//!
//! With F and K the present values of the forward and the strike, and s the volatility to expiry,
//! `d1, d2 = ln(F / K) / s ± s / 2` and `value = ±(F N(±d1) - K N(±d2))`.

use std::f64::consts::{LN_2, LOG2_E};

use multiversion::multiversion;
use serde::Serialize;
use utoipa::ToSchema;

use crate::stats::normal::{cdf, pdf};
use crate::stats::vector::{at_least, at_most};

/// Mills' ratio `N(-x) / pdf(x)` is the ratio of these polynomials, to 4e-15 from 0 to 40.
/// tests/portfolio/mills.py fits them.
const MILLS_ABOVE: [f64; 9] = [
    1.253314137315503,
    1.8021857713560652,
    1.2781364491146345,
    0.5694017176660535,
    0.17252853148342634,
    0.036298532924490326,
    0.005190282196636542,
    0.0004648028175805138,
    2.0302109323114854e-05,
];
const MILLS_BELOW: [f64; 10] = [
    1.0,
    2.2358207634668803,
    2.30373220722939,
    1.4404803384477154,
    0.6047710587635202,
    0.17767819145606273,
    0.03676333630132225,
    0.005210584294376511,
    0.00046480281772237847,
    2.030210932234473e-05,
];
/// Beyond this the density is below 1e-195, and counts for nothing.
const FARTHEST: f64 = 30.0;

/// An option at one date.
#[derive(Clone, Copy, Debug)]
pub struct Contract {
    /// 1 for a call, and -1 for a put.
    pub sign: f64,
    pub spot: f64,
    pub strike: f64,
    /// To expiry; zero from then on.
    pub years: f64,
    pub rate: f64,
    /// What holding the underlying earns. For a future it is the rate.
    pub dividend_yield: f64,
    pub volatility: f64,
}

/// The derivatives of a value in the book's currency.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, ToSchema)]
pub struct Greeks {
    /// The gain when the underlying's price rises by 1.
    pub delta: f64,
    /// The rise in `delta` when that price rises by 1.
    pub gamma: f64,
    /// The gain per unit of volatility. A hundredth of it is the gain for one point.
    pub vega: f64,
    /// The gain per year that passes. Divide it by 365 for one day.
    pub theta: f64,
}

impl Greeks {
    pub fn plus(self, times: f64, other: Self) -> Self {
        Self {
            delta: self.delta + times * other.delta,
            gamma: self.gamma + times * other.gamma,
            vega: self.vega + times * other.vega,
            theta: self.theta + times * other.theta,
        }
    }
}

impl Contract {
    /// F, K and s.
    #[inline(always)]
    fn present(&self) -> [f64; 3] {
        [
            self.spot * (-self.dividend_yield * self.years).exp(),
            self.strike * (-self.rate * self.years).exp(),
            self.volatility * self.years.sqrt(),
        ]
    }

    pub fn value(&self) -> f64 {
        let [forward, strike, spread] = self.present();
        value(self.sign, forward, strike, (forward / strike).ln(), spread)
    }

    /// The values after the underlying's `returns`, whose `ln(1 + r)` are `logs`, and the
    /// volatility's.
    pub fn values(&self, returns: &[f64], logs: &[f64], volatility: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; returns.len()];
        revalue(self, returns, logs, volatility, &mut values);
        values
    }

    /// Of an option that has not expired.
    pub fn greeks(&self) -> Greeks {
        let ([forward, strike, spread], sign) = (self.present(), self.sign);
        let d1 = (forward / strike).ln() / spread + spread / 2.0;
        let asset = sign * forward * cdf(sign * d1);
        let cash = sign * strike * cdf(sign * (d1 - spread));
        let density = forward * pdf(d1);
        Greeks {
            delta: asset / self.spot,
            gamma: density / (self.spot * self.spot * spread),
            vega: density * self.years.sqrt(),
            theta: self.dividend_yield * asset
                - self.rate * cash
                - density * spread / (2.0 * self.years),
        }
    }

    /// The volatility up to `highest` that gives this price, or else the prices that have one.
    pub fn implied_volatility(&self, price: f64, highest: f64) -> Result<f64, [f64; 2]> {
        let [forward, strike, _] = self.present();
        let (log, root) = ((forward / strike).ln(), self.years.sqrt());
        let at = |volatility: f64| value(self.sign, forward, strike, log, volatility * root);
        let (mut low, mut high) = (0.0, highest);
        if price <= at(low) || price >= at(high) {
            return Err([at(low), at(high)]);
        }
        for _ in 0..50 {
            let middle = low.midpoint(high);
            *(if at(middle) < price {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        Ok(high)
    }
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn revalue(it: &Contract, returns: &[f64], logs: &[f64], volatility: &[f64], values: &mut [f64]) {
    let ([forward, strike, spread], sign) = (it.present(), it.sign);
    let log = (forward / strike).ln();
    let rows = values.len();
    let (returns, logs, volatility) = (&returns[..rows], &logs[..rows], &volatility[..rows]);
    let mut row = 0;
    while row < rows {
        let (forward, spread) = (
            forward * (1.0 + returns[row]),
            spread * (1.0 + volatility[row]),
        );
        values[row] = value(sign, forward, strike, log + logs[row], spread);
        row += 1;
    }
}

/// Has no branch and no call, so that it vectorises. As `F pdf(d1) = K pdf(d2)`, one exponential
/// serves both terms: `N(d)` is `pdf(d) R(-d)` below zero, and `1 - pdf(d) R(d)` above.
#[inline(always)]
fn value(sign: f64, forward: f64, strike: f64, log: f64, spread: f64) -> f64 {
    let (centre, half) = (sign * log / at_least(spread, 1e-100), 0.5 * sign * spread);
    let (d1, d2) = (centre + half, centre - half);
    let (x1, x2) = (at_most(d1.abs(), FARTHEST), at_most(d2.abs(), FARTHEST));
    let (below1, below2) = (polynomial(&MILLS_BELOW, x1), polynomial(&MILLS_BELOW, x2));
    let tails = polynomial(&MILLS_ABOVE, x2).copysign(d2) * below1
        - polynomial(&MILLS_ABOVE, x1).copysign(d1) * below2;
    let whole = |d: f64, amount: f64| if d.is_sign_positive() { amount } else { 0.0 };
    let density = strike * exp(-0.5 * x2 * x2) * (1.0 / std::f64::consts::TAU.sqrt());
    let value = whole(d1, forward) - whole(d2, strike) + density * (tails / (below1 * below2));
    at_least(sign * value, 0.0)
}

/// Even and odd powers go apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let (square, mut sums, mut power) = (x * x, [0.0; 2], N);
    // A plain loop unrolls in every build, which an iterator's does not.
    while power > 0 {
        power -= 1;
        sums[power % 2] = match power + 2 < N {
            true => sums[power % 2] * square + coefficients[power],
            false => coefficients[power],
        };
    }
    sums[0] + x * sums[1]
}

/// `e^x = 2^n e^r` with `|r| <= ln(2) / 2`, for x from -700 to 0.
#[inline(always)]
fn exp(x: f64) -> f64 {
    const TAYLOR: [f64; 12] = {
        let (mut terms, mut power) = ([1.0; 12], 2);
        while power < 12 {
            terms[power] = terms[power - 1] / power as f64;
            power += 1;
        }
        terms
    };
    /// Adding this rounds to a whole number, and leaves its biased exponent in the last bits.
    const ROUNDER: f64 = (3u64 << 51) as f64 + 1023.0;
    let shifted = x * LOG2_E + ROUNDER;
    polynomial(&TAYLOR, x - (shifted - ROUNDER) * LN_2) * f64::from_bits(shifted.to_bits() << 52)
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::stats::random::seeded;

    fn contracts() -> impl Iterator<Item = Contract> {
        let mut generator = seeded(1);
        (0..2000).map(move |number| Contract {
            sign: [1.0, -1.0][number % 2],
            spot: 100.0,
            strike: 100.0 * generator.random_range(-1.5..1.5f64).exp(),
            years: generator.random_range(-6.0..2.0f64).exp(),
            rate: generator.random_range(-0.02..0.1),
            dividend_yield: generator.random_range(0.0..0.1),
            volatility: generator.random_range(-4.0..1.0f64).exp(),
        })
    }

    #[test]
    fn the_vectorised_value_is_the_textbooks_and_keeps_put_call_parity() {
        let returns: Vec<f64> = (-10..=10).map(|it| f64::from(it) / 10.0).collect();
        let logs: Vec<f64> = returns.iter().map(|it| it.ln_1p()).collect();
        let volatility: Vec<f64> = returns.iter().map(|it| -0.7 * it).collect();
        for it in contracts() {
            let other = Contract {
                sign: -it.sign,
                ..it
            };
            let [own, other] = [it, other].map(|it| it.values(&returns, &logs, &volatility));
            for row in 0..returns.len() {
                let [forward, strike, spread] = it.present();
                let forward = forward * (1.0 + returns[row]);
                let spread = spread * (1.0 + volatility[row]);
                let d1 = (forward / strike).ln() / spread + spread / 2.0;
                let plain = forward * cdf(it.sign * d1) - strike * cdf(it.sign * (d1 - spread));
                assert!((own[row] - it.sign * plain).abs() < 1e-11, "{it:?} {row}");
                assert!((own[row] - other[row] - it.sign * (forward - strike)).abs() < 1e-11);
            }
            let payoff = (it.sign * (it.spot - it.strike)).max(0.0);
            assert!((Contract { years: 0.0, ..it }.value() - payoff).abs() < 1e-12);
        }
    }

    #[test]
    fn a_price_gives_back_its_volatility() {
        let sensitive = Vec::from_iter(contracts().filter(|it| it.greeks().vega > 1e-3));
        assert!(sensitive.len() > 400);
        for it in sensitive {
            let implied = it.implied_volatility(it.value(), 5.0).unwrap();
            assert!((implied - it.volatility).abs() < 1e-9, "{it:?}");
        }
    }
}
