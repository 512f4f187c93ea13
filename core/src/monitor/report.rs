//! Each limit's use over time, and the losses that passed their VaR.

use serde::Serialize;
use utoipa::ToSchema;

use super::{LedgerRow, Limit, LimitReading, MonitorRequest, MonitorState};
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
    pub fn new(request: &MonitorRequest, state: &MonitorState, ledger: &[LedgerRow]) -> Self {
        let closed = ledger.iter().filter(|row| row.loss.is_some());
        let days = closed.map(|row| (row.origin, &row.limits[..], row.backfilled));
        let open = state.forecast.iter();
        let open = open.map(|open| (open.origin, &open.limits[..], open.is_late));
        let mut days: Vec<(i64, &[LimitReading], bool)> = days.chain(open).collect();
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
                let loss = row.loss.filter(|&loss| loss > risk.var)?;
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
        Self {
            unit: state.unit,
            limits: request.limits.iter().map(history).collect(),
            overshootings: overshootings.collect(),
        }
    }

    /// The limits at the origins between two dates, and the overshootings between them.
    pub fn within(
        (from, to): (Option<&str>, Option<&str>),
        request: &MonitorRequest,
        mut state: MonitorState,
        mut ledger: Vec<LedgerRow>,
    ) -> Result<Self> {
        let (period, has_times) = (Period { from, to }, state.has_times);
        let is_inside = |date: i64| {
            let micros = [date].into();
            let rows = period.rows(Some(&Index { micros, has_times }), 1);
            rows.map(|rows| !rows.is_empty())
        };
        if !is_inside(state.origin_micros().unwrap_or_default())? {
            state.forecast = None;
        }
        for row in &mut ledger {
            if !is_inside(row.origin)? {
                row.limits.clear();
            }
            if !is_inside(row.date)? {
                row.risk.clear();
            }
        }
        Ok(Self::new(request, &state, &ledger))
    }
}
