//! A chart's axis: its range and labelled ticks.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use super::number;

/// The lengths of a year, a month, a day and a minute in RFC 3339.
const DATE_PARTS: [usize; 4] = [4, 7, 10, 16];

#[derive(Clone, Copy, Default)]
pub enum Ticks<'a> {
    #[default]
    Numbers,
    /// Values are base-10 logarithms of a fraction.
    LogPercent,
    /// Values are positions in this list of dates.
    Dates(&'a [String]),
}

pub struct Scale {
    range: Range<f64>,
    ticks: Vec<(f64, String)>,
}

impl Scale {
    /// Spans `values` and `margin` of their range more, with at most about `most` ticks.
    pub fn new(
        values: impl Iterator<Item = f64>,
        margin: f64,
        kind: Ticks<'_>,
        most: usize,
    ) -> Self {
        let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value), high.max(value))
        });
        let (low, high) = if low <= high {
            (low.max(-1e300), high.min(1e300))
        } else {
            (0.0, 1.0)
        };
        // The tick search needs a range that is wide against rounding.
        let least_width = 1e-6 * low.abs().max(high.abs()) + 1e-100;
        let pad = if high - low > least_width {
            margin * (high - low)
        } else {
            0.1 * high.abs().max(1.0)
        };
        let range = if low == 0.0 { 0.0 } else { low - pad }..high + pad;
        let ticks = match kind {
            Ticks::Numbers => {
                let points = RangedCoordf64::from(range.clone()).key_points(most);
                let rounding = 1e-9 * (range.end - range.start);
                let snap = |tick: f64| if tick.abs() < rounding { 0.0 } else { tick };
                let snapped = points.into_iter().map(snap);
                snapped.map(|tick| (tick, number::short(tick, 7))).collect()
            }
            Ticks::LogPercent => {
                let powers = range.start.ceil() as i32..=range.end.floor() as i32;
                powers
                    .map(|power| (f64::from(power), number::level(10f64.powi(power))))
                    .collect()
            }
            Ticks::Dates(dates) => date_ticks(dates, &range, most),
        };
        Self { range, ticks }
    }

    pub fn longest_label(&self) -> usize {
        self.ticks
            .iter()
            .map(|(_, label)| label.chars().count())
            .max()
            .unwrap_or(0)
    }
}

/// Marks where the coarsest part of the date that changes at least thrice does so.
fn date_ticks(dates: &[String], range: &Range<f64>, most: usize) -> Vec<(f64, String)> {
    let rows = (range.start.ceil() as usize).max(1)..dates.len().min(range.end as usize + 1);
    let changes = |length: usize| -> Vec<(f64, String)> {
        let part = |row: usize| dates[row].get(..length).unwrap_or(&dates[row]);
        rows.clone()
            .filter(|&row| part(row) != part(row - 1))
            .map(|row| (row as f64, part(row).replace('T', " ")))
            .collect()
    };
    let ticks = DATE_PARTS
        .into_iter()
        .map(changes)
        .find(|ticks| ticks.len() >= 3)
        .unwrap_or_else(|| changes(usize::MAX));
    let width = ticks.first().map_or(1, |(_, label)| label.len());
    let step = ticks.len().div_ceil((most * 7 / (width + 3)).max(2)).max(1);
    ticks.into_iter().step_by(step).collect()
}

impl Ranged for Scale {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range.clone())
            .map(&value.clamp(self.range.start, self.range.end), limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.iter().map(|(tick, _)| *tick).collect()
        }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Scale {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks
            .iter()
            .find(|(tick, _)| tick == value)
            .map(|(_, label)| label.clone())
            .unwrap_or_default()
    }
}
