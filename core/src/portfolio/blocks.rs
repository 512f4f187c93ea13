//! The losses of a large linear book from many origins, by one matrix product.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use ndarray::{Array2, ArrayView2};

use super::Portfolio;
use super::valuation::{DATE_LEAD_IN, ROUNDING, Scope, Sides, Valuation, absolute_sum};
use crate::forecast::Losses;

/// Origins in one product.
pub const ORIGINS: usize = 128;
/// Below this the fit costs more than the losses.
const FEWEST_POSITIONS: usize = 32;
/// Bounds a block's losses, at 8 bytes each, and the moves that are held at once.
const LONGEST_WINDOW: usize = 2500;
const POSITIONS_AT_ONCE: usize = 128;
/// The latest blocks are kept for other threads and for the next model.
const KEPT: usize = 8;

/// By origin. `None` stands for what must be worked out for each origin alone.
type Block = Arc<OnceLock<Option<Vec<Option<Losses>>>>>;

#[derive(Default)]
pub struct Blocks {
    /// Only one length of window is served, since an expanding one never comes again.
    window: OnceLock<usize>,
    /// With their first origin.
    latest: Mutex<VecDeque<(usize, Block)>>,
}

impl Blocks {
    /// The one-row losses behind `origins[wanted]`, if they can be had in this way.
    pub fn losses(
        &self,
        portfolio: &Portfolio<'_>,
        list: usize,
        (window, lead_in): (usize, usize),
        origins: &[usize],
        wanted: usize,
    ) -> Option<Losses> {
        let instruments = &portfolio.instruments[portfolio.list(list)];
        let is_suited = instruments.len() >= FEWEST_POSITIONS
            && origins.len() > 1
            && window <= LONGEST_WINDOW
            && instruments.iter().all(|it| it.position.option.is_none());
        if !is_suited || *self.window.get_or_init(|| window) != window {
            return None;
        }
        let mut latest = self.latest.lock().unwrap_or_else(PoisonError::into_inner);
        let known = latest.iter().find(|it| it.0 == origins[0]);
        let block = known.map(|it| it.1.clone()).unwrap_or_else(|| {
            latest.truncate(KEPT - 1);
            latest.push_front((origins[0], Block::default()));
            latest[0].1.clone()
        });
        drop(latest);
        let block = block.get_or_init(|| multiply(portfolio, list, window, origins));
        let all = block.as_ref()?[wanted].as_ref()?;
        let rows = Vec::from_iter(all.lead_in.saturating_sub(lead_in)..all.loss.len());
        Some(Losses {
            index: all.index.as_ref().map(|index| index.select(&rows)),
            loss: all.loss[rows[0]..].to_vec(),
            lead_in: rows.len() - window,
            summed: None,
            value: all.value,
        })
    }
}

/// Any error is left for the origin that it belongs to.
fn multiply(
    portfolio: &Portfolio<'_>,
    list: usize,
    window: usize,
    origins: &[usize],
) -> Option<Vec<Option<Losses>>> {
    let selected = Vec::from_iter(portfolio.list(list));
    let scope = Scope::new(
        *origins.last()?,
        DATE_LEAD_IN + window + origins.len() - 1,
        None,
    );
    let all = Valuation::unchecked(portfolio, &selected, &[], scope).ok()?;
    let ends = Vec::from_iter(all.history.steps().map(|step| step.1));
    if !all.history.is_shared || !ends.ends_with(origins) {
        return None;
    }
    let (shift, mut gross) = (all.shift(1, 1.0, 1), 0.0);
    let mut sides = vec![Sides::default(); origins.len()];
    let mut product = Array2::<f64>::zeros((origins.len(), ends.len()));
    let (mut sizes, mut profits) = (Vec::new(), Vec::new());
    for held in all.held.chunks(POSITIONS_AT_ONCE) {
        sizes.clear();
        profits.clear();
        for it in held {
            for (sides, &origin) in sides.iter_mut().zip(origins) {
                let then = it.instrument.value(&portfolio.market, origin).ok()?;
                sizes.push(then.size);
                sides.add(then.stake());
            }
            let unit = it.unit_profits(&shift);
            gross += it.size.abs() * absolute_sum(&unit);
            profits.extend_from_slice(&unit);
        }
        let sizes = ArrayView2::from_shape((held.len(), origins.len()), &sizes).ok()?;
        let profits = ArrayView2::from_shape((held.len(), ends.len()), &profits).ok()?;
        ndarray::linalg::general_mat_mul(-1.0, &sizes.t(), &profits, 1.0, &mut product);
    }
    let index = portfolio.market.timeline.index.as_ref();
    let losses = sides.iter().enumerate().map(|(origin, sides)| {
        let end = ends.len() + 1 + origin - origins.len();
        let rows = end.checked_sub(window)?.saturating_sub(DATE_LEAD_IN)..end;
        let loss = product.row(origin).to_slice()?[rows.clone()].to_vec();
        (absolute_sum(&loss) > ROUNDING * gross).then(|| Losses {
            index: index.map(|index| index.select(&ends[rows])),
            lead_in: loss.len() - window,
            loss,
            value: sides.value(),
            ..Losses::default()
        })
    });
    Some(losses.collect())
}
