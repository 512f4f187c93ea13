//! Charts of a run of forecasts over time.

use std::ops::Range;

use maud::Markup;
use tailrisk_core::{TrafficLight, TrafficLightZone};

use crate::console::chart::{Canvas, Chart, Ink, Layer, Mark};
use crate::console::number::Unit;
use crate::console::scale::Ticks;

pub const TRAILING_ROWS: usize = 250;
/// About ten years of days.
const ROWS_PER_PANEL: usize = 2650;
const MOST_PANELS: usize = 3;

pub struct Timeline<'a> {
    pub dates: Option<&'a [String]>,
    pub loss: &'a [f64],
    pub var: &'a [f64],
    pub es: Option<&'a [f64]>,
    pub level: f64,
    pub unit: Unit,
}

/// Splits `rows` into at most `most` runs of equal length.
fn split(rows: Range<usize>, most: usize) -> impl Iterator<Item = Range<usize>> + Clone {
    let size = rows.len().div_ceil(most).max(1);
    rows.clone()
        .step_by(size)
        .map(move |start| start..rows.end.min(start + size))
}

impl Timeline<'_> {
    fn chart<'a>(
        &'a self,
        title: &'a str,
        y_title: &'a str,
        note: &'a str,
        full_width: bool,
    ) -> Chart<'a> {
        let (x_title, x_ticks) = self
            .dates
            .map_or(("Period, counted from 0", Ticks::Numbers), |dates| {
                ("Date", Ticks::Dates(dates))
            });
        Chart {
            title,
            note,
            x_title,
            y_title,
            x_ticks,
            y_ticks: Ticks::Numbers,
            full_width,
        }
    }

    /// Entry t counts the violations before row t.
    pub fn running_violations(&self) -> Vec<usize> {
        let running = self
            .loss
            .iter()
            .zip(self.var)
            .scan(0, |count, (loss, var)| {
                *count += usize::from(loss > var);
                Some(*count)
            });
        std::iter::once(0).chain(running).collect()
    }

    pub fn losses(&self, title: &str) -> Markup {
        let note = "Each panel has its own scale. Where several periods share a point, the \
                    lines show the one whose loss came closest to its VaR or went \
                    furthest beyond. A forecast far above every loss is cut off.";
        let rows = 0..self.loss.len();
        let panels = split(
            rows.clone(),
            rows.len().div_ceil(ROWS_PER_PANEL).clamp(1, MOST_PANELS),
        );
        let y_title = self.unit.axis("Loss");
        let chart = self.chart(title, &y_title, note, true);
        chart.figure(|canvas| {
            panels
                .clone()
                .map(|panel| self.loss_layers(panel, canvas))
                .collect()
        })
    }

    fn loss_layers(&self, panel: Range<usize>, canvas: Canvas) -> Vec<Layer> {
        let excess = |row: usize| self.loss[row] - self.var[row];
        let worst = |points| {
            split(panel.clone(), points)
                .filter_map(|rows| rows.max_by(|&a, &b| excess(a).total_cmp(&excess(b))))
        };
        // A forecast made from a wrong price would flatten the rest of the panel.
        let mut forecasts = self.es.unwrap_or(self.var)[panel.clone()].to_vec();
        forecasts.sort_by(f64::total_cmp);
        let usual = forecasts[3 * forecasts.len() / 4];
        let top = 2.0 * (self.loss[panel.clone()].iter()).fold(usual, |top, it| top.max(it.abs()));
        let at = |values: &[f64], row: usize| (row as f64, self.unit.shown(values[row].min(top)));
        let line = |label, ink, values| {
            Layer::new(
                label,
                Mark::Line,
                ink,
                worst(canvas.points()).map(|row| at(values, row)),
            )
        };
        let mut violations: Vec<usize> = panel.clone().filter(|&row| excess(row) > 0.0).collect();
        if violations.len() > canvas.points() / 2 {
            violations = worst(canvas.points() / 2)
                .filter(|&row| excess(row) > 0.0)
                .collect();
        }
        let mut layers = vec![
            line("Loss", Ink::Grey, self.loss),
            line("VaR", Ink::Navy, self.var),
        ];
        layers.extend(self.es.map(|es| line("ES", Ink::Amber, es)));
        layers.push(Layer::new(
            "Violation",
            Mark::Dots,
            Ink::Red,
            violations.iter().map(|&row| at(self.loss, row)),
        ));
        layers
    }

    pub fn cumulative(&self, running: &[usize]) -> Markup {
        let note = "A correct model stays inside the band at any one date 95 times in 100. \
                    Steep stretches are clusters.";
        self.chart("Violations so far", "Violations (count)", note, false)
            .figure(|canvas| {
                let ends: Vec<usize> = split(0..self.loss.len(), canvas.points())
                    .map(|rows| rows.end)
                    .collect();
                let edges = ends.iter().map(|&end| {
                    let expected = end as f64 * (1.0 - self.level);
                    let reach = 1.96 * (expected * self.level).sqrt();
                    (
                        (end - 1) as f64,
                        (expected - reach).max(0.0),
                        expected + reach,
                    )
                });
                let seen = ends
                    .iter()
                    .map(|&end| ((end - 1) as f64, running[end] as f64));
                vec![vec![
                    Layer::band("Expected range", Ink::Grey, &edges.collect::<Vec<_>>()),
                    Layer::new("Observed", Mark::Line, Ink::Navy, seen),
                ]]
            })
    }

    /// Needs more than [`TRAILING_ROWS`] rows.
    pub fn traffic_light(&self, running: &[usize]) -> Markup {
        let first_count = |zones: &[TrafficLightZone]| {
            let reaches = |&count: &usize| {
                zones.contains(&TrafficLight::new(TRAILING_ROWS, count, self.level).zone)
            };
            (0..=TRAILING_ROWS).find(reaches).unwrap_or(TRAILING_ROWS)
        };
        let (yellow, red) = (
            first_count(&[TrafficLightZone::Yellow, TrafficLightZone::Red]),
            first_count(&[TrafficLightZone::Red]),
        );
        let rows = TRAILING_ROWS - 1..self.loss.len();
        let across = |count: usize| {
            [
                (rows.start as f64, count as f64),
                ((rows.end - 1) as f64, count as f64),
            ]
        };
        let trailing = |row: usize| running[row + 1] - running[row + 1 - TRAILING_ROWS];
        let note = "Below both lines the light is green.";
        self.chart(
            "Traffic light over the trailing 250 rows",
            "Violations in 250 rows (count)",
            note,
            false,
        )
        .figure(|canvas| {
            let peaks = split(rows.clone(), canvas.points())
                .filter_map(|rows| rows.max_by_key(|&row| trailing(row)));
            vec![vec![
                Layer::new("", Mark::Line, Ink::Grey, across(0)),
                Layer::new(
                    "Observed",
                    Mark::Line,
                    Ink::Navy,
                    peaks.map(|row| (row as f64, trailing(row) as f64)),
                ),
                Layer::new(
                    format!("Yellow from {yellow}"),
                    Mark::Line,
                    Ink::Amber,
                    across(yellow),
                ),
                Layer::new(format!("Red from {red}"), Mark::Line, Ink::Red, across(red)),
            ]]
        })
    }
}
