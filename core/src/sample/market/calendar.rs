//! Which dates count for a set of positions.
//!
//! A position weighs its size times its mean absolute move. A weekday counts if a tenth of the
//! weight has a price on it, and a Saturday or Sunday if half has.

use std::ops::Range;

use multiversion::multiversion;
use rayon::prelude::*;

use super::{COLUMNS_PER_THREAD, Market, Move};
use crate::base::{Observer, Result};
use crate::stats::vector::{at_least, lane_sum};

const WEEKDAY_SHARE: f64 = 0.1;
const WEEKEND_SHARE: f64 = 0.5;
/// The latest moves that a column's usual one is the mean of.
const USUAL_OF: usize = 250;
/// For a price too new to have a usual move: that of a single stock.
const USUAL_RETURN: f64 = 0.015;
/// Returns below this, and moves below so many mean absolute ones, are not worth a closer look.
const ORDINARY_RETURN: f64 = 0.3;
const ORDINARY_MULTIPLE: f64 = 15.0;

/// What a set of positions holds on one factor.
#[derive(Clone, Copy, Debug)]
pub struct Member {
    pub factor: usize,
    /// The absolute size of the positions that it prices. An exchange rate prices only cash.
    pub size: f64,
    /// The gain per unit of its move.
    pub exposure: f64,
}

pub struct Calendar {
    /// Ascending points.
    pub closes: Vec<usize>,
    /// Every member has a price at every close and none elsewhere, so any part of the set has the
    /// same calendar.
    pub is_shared: bool,
    /// By member: its rows hold no gap, no rest and no jump, so they need no repair or review.
    pub(super) is_plain: Vec<bool>,
}

impl Calendar {
    pub fn new(
        market: &Market<'_>,
        members: &[Member],
        points: Range<usize>,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let timeline = &market.timeline;
        let has_weekends = points.clone().any(|point| timeline.is_weekend(point));
        let each = members.par_iter().with_min_len(COLUMNS_PER_THREAD);
        let is_plain = each.map(|member| {
            observer.check()?;
            let it = &market.factors[member.factor];
            let rows = [points.start, points.end].map(|end| timeline.rows_before(it.table, end));
            Ok(is_plain(
                it.kind,
                &it.stored[rows[0]..rows[1]],
                has_weekends,
            ))
        });
        let is_plain: Vec<bool> = is_plain.collect::<Result<_>>()?;
        // The weight that has a price at each point, and whether a proxy stood in for any.
        let priced = |weights: &[f64]| {
            let (mut priced, mut has_proxy) = (vec![0.0; points.len()], false);
            let mut by_table = vec![0.0; timeline.tables.len()];
            let column = |factor: usize| (market.factors[factor].table, market.values(factor));
            for ((member, weight), is_plain) in members.iter().zip(weights).zip(&is_plain) {
                let it = &market.factors[member.factor];
                if *is_plain && it.proxy.is_none() {
                    by_table[it.table] += weight;
                    continue;
                }
                let (own, proxy) = (column(member.factor), it.proxy.map(column));
                for (priced, point) in priced.iter_mut().zip(points.clone()) {
                    let has = |(table, values): (usize, &[f64])| {
                        (timeline.row(table, point)).is_some_and(|row| !values[row].is_nan())
                    };
                    let is_proxied = !has(own) && proxy.is_some_and(has);
                    has_proxy |= is_proxied;
                    *priced += if is_proxied || has(own) { *weight } else { 0.0 };
                }
            }
            for (table, weight) in by_table.iter().enumerate().filter(|it| *it.1 > 0.0) {
                for (priced, point) in priced.iter_mut().zip(points.clone()) {
                    *priced += timeline.row(table, point).map_or(0.0, |_| *weight);
                }
            }
            (priced, has_proxy)
        };
        let (all, (counts, has_proxy)) = (members.len() as f64, priced(&vec![1.0; members.len()]));
        let is_shared = !has_proxy && counts.iter().all(|&count| count == 0.0 || count == all);
        let priced = match is_shared {
            true => Vec::from_iter(counts.iter().map(|&count| f64::from(count == all))),
            false => priced(&market.shares(members, points.end, |it| it.size)).0,
        };
        let counts = |&(point, share): &(usize, f64)| match timeline.is_weekend(point) {
            true => share >= WEEKEND_SHARE,
            false => share >= WEEKDAY_SHARE,
        };
        Ok(Self {
            closes: points.zip(priced).filter(counts).map(|it| it.0).collect(),
            is_shared,
            is_plain,
        })
    }
}

impl Market<'_> {
    /// Each member's share of the weight before the point `end`, or equal shares if there is none.
    fn shares(&self, members: &[Member], end: usize, size: fn(&Member) -> f64) -> Vec<f64> {
        let weight = |it: &Member| size(it) * self.usual_move(it.factor, end);
        let weights: Vec<f64> = members.iter().map(weight).collect();
        match weights.iter().sum::<f64>() {
            total if total.is_normal() => weights.iter().map(|it| it / total).collect(),
            _ => vec![1.0 / members.len() as f64; members.len()],
        }
    }

    /// The same with exchange rates and volatilities, which have no say in the calendar.
    pub fn risk_shares(&self, members: &[Member], end: usize) -> Vec<f64> {
        self.shares(members, end, |it| it.size.max(it.exposure.abs()))
    }

    /// The mean absolute move over a row. Rests are passed over, so that a frozen feed keeps its
    /// weight, and a move over n rows counts as `sqrt(n)` of one row.
    fn usual_move(&self, factor: usize, end: usize) -> f64 {
        let it = &self.factors[factor];
        let stored = &it.stored[..self.rows_before(factor, end)];
        if let Some(latest) = stored.last_chunk::<{ USUAL_OF + 1 }>() {
            // Most columns have neither gaps nor rests, which allows vector instructions.
            let moves = super::moves_of(it.kind, latest, 1);
            let is_odd = |from: f64, step: f64| f64::from(!(from > 0.0 && step.abs() > 0.0));
            if lane_sum(&latest[..USUAL_OF], &moves, is_odd) == 0.0 && latest[USUAL_OF] > 0.0 {
                return lane_sum(&moves, &moves, |it, _| it.abs()) / USUAL_OF as f64;
            }
        }
        let stored = stored.iter().rev();
        let is_price = |value: f64| value > 0.0 || (value <= 0.0 && it.kind == Move::Change);
        let mut known = stored.enumerate().filter(|(_, value)| is_price(**value));
        let (mut later, mut sum, mut count, mut seen) = (known.next(), 0.0, 0, 0);
        while let Some(((age, to), (older, from))) = later.zip(known.next())
            && count < USUAL_OF
        {
            sum += it.kind.between(*from, *to).abs() / ((older - age) as f64).sqrt();
            (later, count, seen) = (
                Some((older, from)),
                count + usize::from(from != to),
                seen + 1,
            );
        }
        match it.kind {
            Move::Return if seen < 5 => USUAL_RETURN,
            _ => sum / count.max(1) as f64,
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn is_plain(kind: Move, values: &[f64], has_weekends: bool) -> bool {
    let moves = super::moves_of(kind, values, 1);
    let usual = lane_sum(&moves, &moves, |it, _| it.abs()) / moves.len() as f64;
    // NaN fails these comparisons too.
    let is_ordinary = match kind {
        Move::Return => usual < ORDINARY_RETURN && values[0] > 0.0,
        Move::Change => usual < 1e30,
    };
    let largest = match kind {
        Move::Return => ORDINARY_RETURN.min(ORDINARY_MULTIPLE * usual),
        Move::Change => ORDINARY_MULTIPLE * usual,
    };
    let excess = lane_sum(&moves, &moves, |it, _| at_least(it.abs() - largest, 0.0));
    let rests = lane_sum(&moves, &moves, |it, _| if it == 0.0 { 1.0 } else { 0.0 });
    let run = if has_weekends { 1 } else { 3 };
    let has_run = || moves.windows(run).any(|it| it.iter().all(|it| *it == 0.0));
    is_ordinary
        && excess == 0.0
        && (rests < run as f64 || (rests < 0.1 * moves.len() as f64 && !has_run()))
}
