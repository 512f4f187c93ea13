//! Each limit's use over time, and the losses that passed their VaR.

use serde::Serialize;
use utoipa::ToSchema;

use super::{LedgerRow, Limit, MonitorRequest, MonitorState};
use crate::base::{Result, Unit};
use crate::sample::{Index, Period};

/// What a report on limits and overshootings needs.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct LimitReport {
    /// Of losses, and of limits without `of`. Absent until the first forecast.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<Unit>,
    /// In the order of the monitor's `limits`.
    pub limits: Vec<LimitHistory>,
    /// Oldest first.
    pub overshootings: Vec<Overshooting>,
}

/// One limit at each origin where it had a figure, oldest first.
#[derive(Clone, Debug, Default, Serialize, ToSchema)]
pub struct LimitHistory {
    pub limit: Limit,
    /// Origins at which `value` was above that day's `max`.
    pub days_in_breach: usize,
    pub highest_use: Option<f64>,
    /// The origins, ending with the open forecast's.
    pub index: Vec<String>,
    pub value: Vec<f64>,
    /// The limit as it stood.
    pub max: Vec<f64>,
    /// `value` divided by `max`; null where `max` is not above zero.
    pub r#use: Vec<Option<f64>>,
    /// True where the figure was worked out after the next row had arrived.
    pub backfilled: Vec<bool>,
}

/// A one-row loss above its VaR.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Overshooting {
    pub date: String,
    pub level: f64,
    pub loss: f64,
    pub var: f64,
    /// `loss` less `var`.
    pub excess: f64,
    /// The forecast was not issued before its outcome arrived.
    pub backfilled: bool,
}

impl LimitReport {
    /// The limits at the origins between two dates, and the overshootings between them.
    pub fn new(
        (from, to): (Option<&str>, Option<&str>),
        request: &MonitorRequest,
        state: &MonitorState,
        ledger: &[LedgerRow],
    ) -> Result<Self> {
        let (micros, has_times) = ([].into(), state.has_times);
        let span = Period { from, to }.moments(Some(&Index { micros, has_times }))?;
        let closed = ledger.iter().filter(|row| row.loss.is_some());
        let days = closed.map(|row| (row.origin, &row.limits[..], row.backfilled));
        let open = state.forecast.iter();
        let open = open.map(|open| (open.origin, &open.limits[..], open.is_late));
        let mut days = Vec::from_iter(days.chain(open).filter(|day| span.contains(&day.0)));
        days.sort_by_key(|day| day.0);
        days.dedup_by_key(|day| day.0);

        let history = |limit: &Limit| {
            let mut history = LimitHistory {
                limit: limit.clone(),
                ..LimitHistory::default()
            };
            for &(origin, readings, backfilled) in &days {
                if let Some((then, Ok(value))) = limit.find(readings) {
                    history.index.push(state.label(origin));
                    history.value.push(*value);
                    history.max.push(then.max);
                    history.r#use.push(then.share_used(*value));
                    history.backfilled.push(backfilled);
                    history.days_in_breach += usize::from(*value > then.max);
                }
            }
            history.highest_use = history.r#use.iter().flatten().copied().reduce(f64::max);
            history
        };
        let overshootings = ledger.iter().flat_map(|row| {
            let at_levels = request.levels.iter().zip(&row.risk);
            at_levels.filter_map(|(&level, risk)| {
                let loss = row
                    .loss
                    .filter(|&loss| loss > risk.var && span.contains(&row.date))?;
                Some(Overshooting {
                    date: state.label(row.date),
                    level,
                    loss,
                    var: risk.var,
                    excess: loss - risk.var,
                    backfilled: row.backfilled,
                })
            })
        });
        Ok(Self {
            unit: state.unit,
            limits: request.limits.iter().map(history).collect(),
            overshootings: overshootings.collect(),
        })
    }
}
