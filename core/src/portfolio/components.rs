//! Marginal risk: how a book's VaR and ES change with the size of each position.

use super::figure::Measured;
use crate::base::{Result, Risk, varies};
use crate::fit::Method;
use crate::instrument::Valued;
use crate::stats::vector::{dot, product};

/// Rows over which a scenario's weight in the shares halves.
const HALF_LIFE: f64 = 90.0;
/// The gain of the exponential average of squared losses that scenarios are standardised by.
const VOLATILITY_GAIN: f64 = 0.06;

impl Measured<'_> {
    /// By level, in the request's order, and then by position. Sizes times marginals add up to the
    /// forecast.
    pub fn marginals(&self, method: &Method) -> Result<Vec<Vec<Risk>>> {
        let (valuation, lead_in) = (&self.valuation, self.losses.lead_in);
        let (losses, totals) = (&self.losses.loss[lead_in..], self.forecast.values());
        let is_certain = !varies(losses);
        if !is_certain && let Some(exact) = self.exact(method, &totals)? {
            return Ok(exact);
        }
        let kernel = match is_certain {
            // The total is the one loss, so each position's part is its mean.
            true if losses[0] != 0.0 => vec![1.0 / (losses[0] * losses.len() as f64); losses.len()],
            true => vec![0.0; losses.len()],
            false => share_kernel(losses),
        };
        let shift = valuation.shift(1, 1.0, 1);
        let share = |it: &Valued<'_>| 0.0 - dot(&it.unit_profits(&shift)[lead_in..], &kernel);
        let shares =
            valuation.batches(&valuation.held, |it| Vec::from_iter(it.iter().map(share)))?;
        let split = |total: &Risk| {
            let part = |&share: &f64| total.rescaled(0.0, share);
            shares.iter().flatten().map(part).collect()
        };
        Ok(totals.iter().map(split).collect())
    }

    /// The kind's own Euler contributions of one unit of each position, if it has them.
    fn exact(&self, method: &Method, totals: &[Risk]) -> Result<Option<Vec<Vec<Risk>>>> {
        let (kind, settings, valuation) = (method.kind(), &method.settings, &self.valuation);
        let losses = self.losses.of_window(method);
        let levels = settings.in_request_order(settings.levels.clone());
        let whole = |&level: &f64| kind.contributions(&losses, &[&losses], level)?.pop();
        let Some(wholes) = levels.iter().map(whole).collect::<Option<Vec<Risk>>>() else {
            return Ok(None);
        };
        let shift = valuation.overlapping(&valuation.held, method);
        let shift = shift.unwrap_or_else(|| valuation.shift(1, 1.0, 1));
        let batches = valuation.batches(&valuation.held, |batch| {
            let unit =
                |it: &Valued<'_>| Vec::from_iter(it.unit_profits(&shift).iter().map(|it| -it));
            let units = Vec::from_iter(batch.iter().map(|it| self.losses.alike(&unit(it), method)));
            let units = Vec::from_iter(units.iter().map(Vec::as_slice));
            let parts = |&level: &f64| kind.contributions(&losses, &units, level);
            Vec::from_iter(levels.iter().map(|level| parts(level).unwrap_or_default()))
        })?;
        // The forecast may have been scaled to a horizon, or capped.
        let scale = |total: f64, whole: f64| if whole == 0.0 { 1.0 } else { total / whole };
        let at_level = |(level, (total, whole)): (usize, (&Risk, &Risk))| {
            let part = |it: &Risk| Risk {
                var: it.var * scale(total.var, whole.var) + 0.0,
                es: it.es * scale(total.es, whole.es) + 0.0,
            };
            batches.iter().flat_map(|it| &it[level]).map(part).collect()
        };
        Ok(Some(
            totals
                .iter()
                .zip(&wholes)
                .enumerate()
                .map(at_level)
                .collect(),
        ))
    }
}

/// `k` such that `sum(k_t x_t)` is the weighted `cov(x, L) / var(L)`:
/// `k_t = w_t (L_t - m) / sum(w (L - m)^2)`, with `m` the weighted mean and `w_t = 2^(-age / H) /
/// s_t^2`, where `s_t^2` averages the squared losses up to and including row t.
fn share_kernel(losses: &[f64]) -> Vec<f64> {
    let rows = losses.len();
    let overall = dot(losses, losses) / rows as f64;
    let (decay, mut variance) = (0.5f64.powf(1.0 / HALF_LIFE), overall);
    let precision = |loss: &f64| {
        variance += VOLATILITY_GAIN * (loss * loss - variance);
        // The floor keeps a stretch of stale prices from taking all the weight.
        overall / variance.max(0.01 * overall)
    };
    let mut weights: Vec<f64> = losses.iter().map(precision).collect();
    let mut recency = 1.0;
    for weight in weights.iter_mut().rev() {
        *weight *= recency;
        recency = (recency * decay).max(1e-12);
    }
    let mean = dot(&weights, losses) / weights.iter().sum::<f64>();
    let centred: Vec<f64> = losses.iter().map(|loss| loss - mean).collect();
    let kernel = product(&weights, &centred);
    let variance = dot(&kernel, &centred);
    kernel.into_iter().map(|it| it / variance).collect()
}
