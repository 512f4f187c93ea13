//! Standing in for the moves that a young, sparse or interrupted column lacks.
//!
//! A missing move is `beta x + e`. The driver `x` is the move of the column's proxy, or else the
//! profit of the rest of the book, and `e` is drawn from the column's own residuals.

use std::iter::zip;

use super::history::{History, Track};
use super::{Factor, Move, common_span, slope};
use crate::base::{Observer, Result, codes};
use crate::sample::Spacing;
use crate::stats::random::{index_below, seeded};
use crate::stats::vector::add_scaled;

/// Fewer moves say too little about a beta, and leave too few residuals to draw from.
const FEWEST_MOVES: usize = 20;
/// The share of the weight that may have fewer, since no figure turns on it.
const UNKNOWN_SHARE: f64 = 0.05;
/// The share of the weight times the rows that may be filled in without a proxy.
const FILLED_SHARE: f64 = 0.25;
const LOWEST_RETURN: f64 = -0.99;

pub struct Filled {
    pub count: usize,
    pub beta: f64,
    pub is_from_proxy: bool,
}

impl History<'_> {
    /// Columns are filled longest first, and each joins the rest of the book for the later ones.
    pub(super) fn fill(
        &mut self,
        spacing: Spacing,
        seed: u64,
        observer: &dyn Observer,
    ) -> Result<()> {
        let market = self.market;
        let missing = |place: usize| {
            let track = self.tracks.get(&self.members[place].factor)?;
            let count = zip(&track.moves, &self.is_kept).filter(|it| it.0.is_nan() && *it.1);
            Some((count.count(), place)).filter(|it| it.0 > 0)
        };
        let mut lacking: Vec<_> = (0..self.members.len()).filter_map(missing).collect();
        if lacking.is_empty() {
            return Ok(());
        }
        let factor_at = |place: usize| &market.factors[self.members[place].factor];
        lacking.sort_by_cached_key(|&(count, place)| (count, fingerprint(factor_at(place))));
        let known = |moves: &[f64]| Vec::from_iter(moves.iter().map(|it| or_zero(*it)));
        let mut book = vec![0.0; self.is_kept.len()];
        for it in &self.members {
            add_scaled(&mut book, it.exposure, &known(&self.every_move(it.factor)));
        }
        let shares = market.risk_shares(&self.members, self.last + 1);
        let mut kept = (0..self.is_kept.len()).filter(|&step| self.is_kept[step]);
        let (start, rows) = (kept.nth(self.lead_in).unwrap_or(0), self.observations());
        // Each sum of shares goes with its largest part, and that part's factor.
        let [mut unknown, mut unproxied] = [(0.0, 0.0, 0); 2];
        let add = |sum: &mut (f64, f64, usize), share: f64, factor| {
            *sum = match share > sum.1 {
                true => (sum.0 + share, share, factor),
                false => (sum.0 + share, sum.1, sum.2),
            };
        };
        for (count, place) in lacking {
            observer.check()?;
            let (member, share) = (self.members[place], shares[place]);
            let it = &market.factors[member.factor];
            let proxy = it.proxy.map(|it| market.track(it, &self.closes, spacing));
            let Some(track) = self.tracks.get_mut(&member.factor) else {
                continue;
            };
            add_scaled(&mut book, -member.exposure, &known(&track.moves));
            let mut beta = None;
            if let Some(proxy) = proxy.transpose()? {
                let fit = Fit::new(it, track, &proxy.moves, &self.is_kept, 1.0);
                beta = fit.apply(it, track, &proxy.moves, seed).then_some(fit.beta);
            }
            let left = zip(&track.moves, &self.is_kept).skip(start);
            let left = left.filter(|it| it.0.is_nan() && *it.1).count();
            add(
                &mut unproxied,
                share * left as f64 / rows as f64,
                member.factor,
            );
            let fit = Fit::new(it, track, &book, &self.is_kept, 0.0);
            fit.apply(it, track, &book, seed);
            if fit.residuals.len() < FEWEST_MOVES {
                add(&mut unknown, share, member.factor);
            }
            add_scaled(&mut book, member.exposure, &track.moves);
            track.filled = Some(Filled {
                count,
                beta: beta.unwrap_or(fit.beta),
                is_from_proxy: beta.is_some(),
            });
        }
        let (factor, cause) = if unknown.0 > UNKNOWN_SHARE {
            let remedy = "Until it has them, hold a `proxy` in its place";
            (
                unknown.2,
                format!("has under {FEWEST_MOVES} moves of its own. {remedy}"),
            )
        } else if unproxied.0 > FILLED_SHARE {
            let cause = "lacks too many moves for the rest of the book to stand in. Give its \
                         position a `proxy` that has them, or use fewer rows";
            (unproxied.2, cause.to_owned())
        } else {
            return Ok(());
        };
        let it = &market.factors[factor];
        let detail = format!("{} carries much of the risk, but {cause}.", it.describe());
        self.distrust = Some(it.error(codes::TOO_FEW_ROWS, detail));
        Ok(())
    }
}

fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

struct Fit {
    beta: f64,
    /// Of one row each.
    residuals: Vec<f64>,
}

impl Fit {
    /// Regresses the move between two known prices on the driver's sum over the same `n` rows,
    /// both divided by `sqrt(n)`. With too few of them, the slope is `prior`.
    fn new(it: &Factor<'_>, track: &Track, driver: &[f64], is_kept: &[bool], prior: f64) -> Self {
        let prices = &track.prices;
        let own = super::moves_of(it.kind, prices, 1);
        let span = common_span(&own, driver);
        let (mut y, mut x) = (Vec::new(), Vec::new());
        for from in (0..prices.len()).filter(|&close| !prices[close].is_nan()) {
            let Some(to) = (from + span..prices.len()).find(|&it| !prices[it].is_nan()) else {
                break;
            };
            let (sum, root) = (
                driver[from..to].iter().sum::<f64>(),
                ((to - from) as f64).sqrt(),
            );
            if !sum.is_nan() && (track.is_sparse || is_kept[from..to].iter().all(|it| *it)) {
                y.push(it.kind.between(prices[from], prices[to]) / root);
                x.push(sum / root);
            }
        }
        let beta = Some(slope(&y, &x)).filter(|it| it.is_finite() && y.len() >= FEWEST_MOVES);
        let beta = beta.unwrap_or(prior);
        add_scaled(&mut y, -beta, &x);
        Self { beta, residuals: y }
    }

    /// Fills each missing move that the driver has, and says whether there was one.
    fn apply(&self, it: &Factor<'_>, track: &mut Track, driver: &[f64], seed: u64) -> bool {
        let (mut generator, mut any) = (seeded(fingerprint(it) ^ seed), false);
        let lowest = if it.kind == Move::Return {
            LOWEST_RETURN
        } else {
            f64::MIN
        };
        for (own, x) in zip(&mut track.moves, driver).filter(|it| it.0.is_nan() && !it.1.is_nan()) {
            let drawn = index_below(&mut generator, self.residuals.len());
            let residual = self.residuals.get(drawn).unwrap_or(&0.0);
            (*own, any) = ((self.beta * x + residual).max(lowest), true);
        }
        any
    }
}

/// Draws follow from the column, so that they do not depend on the other positions or their order.
/// Columns of several datasets often share a name, but hardly a first price as well.
fn fingerprint(it: &Factor<'_>) -> u64 {
    let first = it.stored.iter().find(|it| !it.is_nan());
    // FNV-1a: unlike the standard hasher, it is the same in every release.
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    (it.name.bytes()).fold(first.map_or(0, |it| it.to_bits()), mix)
}
