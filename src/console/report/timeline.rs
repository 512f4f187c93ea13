//! Charts of a run of forecasts over time.

use std::ops::Range;

use maud::Markup;
use tailrisk_core::{TrafficLight, TrafficLightZone};

use crate::console::chart::{Chart, FULL, Ink, Layer};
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
    fn chart<'a>(&'a self, title: &'a str, y_title: &'a str, note: &'a str) -> Chart<'a> {
        Chart {
            title,
            note,
            x_title: self.dates.map_or("Period, counted from 0", |_| "Date"),
            y_title,
            x_ticks: self.dates.map_or(Ticks::Numbers, Ticks::Dates),
            y_ticks: Ticks::Numbers,
        }
    }

    /// Entry t counts the violations before row t.
    pub fn running_violations(&self) -> Vec<usize> {
        let mut running = vec![0];
        for (row, (loss, var)) in self.loss.iter().zip(self.var).enumerate() {
            running.push(running[row] + usize::from(loss > var));
        }
        running
    }

    pub fn losses(&self, title: &str) -> Markup {
        let note = "Each panel has its own scale. Where several periods share a point, the \
                    lines show the one whose loss came closest to its VaR or went \
                    furthest beyond. A forecast far above every loss is cut off.";
        let (rows, y_title) = (self.loss.len(), self.unit.axis("Loss"));
        let count = rows.div_ceil(ROWS_PER_PANEL).clamp(1, MOST_PANELS);
        self.chart(title, &y_title, note).panels(FULL, |points| {
            Vec::from_iter(split(0..rows, count).map(|panel| self.loss_layers(panel, points)))
        })
    }

    fn loss_layers(&self, panel: Range<usize>, points: usize) -> Vec<Layer> {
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
        let line = |label, ink, it| Layer::line(label, ink, worst(points).map(|row| at(it, row)));
        let mut violations: Vec<usize> = panel.clone().filter(|&row| excess(row) > 0.0).collect();
        if violations.len() > points / 2 {
            violations = worst(points / 2).filter(|&row| excess(row) > 0.0).collect();
        }
        let mut layers = vec![
            line("Loss", Ink::Grey, self.loss),
            line("VaR", Ink::Navy, self.var),
        ];
        layers.extend(self.es.map(|es| line("ES", Ink::Amber, es)));
        let violations = violations.iter().map(|&row| at(self.loss, row));
        layers.push(Layer::line("Violation", Ink::Red, violations).dots());
        layers
    }

    pub fn cumulative(&self, running: &[usize]) -> Markup {
        let note = "A correct model stays inside the band at any one date 95 times in 100. \
                    Steep stretches are clusters.";
        let chart = self.chart("Violations so far", "Violations (count)", note);
        chart.figure(|points| {
            let ends = split(0..self.loss.len(), points).map(|rows| rows.end);
            let edges = ends.clone().map(|end| {
                let (x, expected) = ((end - 1) as f64, end as f64 * (1.0 - self.level));
                let reach = 1.96 * (expected * self.level).sqrt();
                (x, (expected - reach).max(0.0), expected + reach)
            });
            let seen = ends.map(|end| ((end - 1) as f64, running[end] as f64));
            let band = Layer::band("Expected range", Ink::Grey, &Vec::from_iter(edges));
            vec![band, Layer::line("Observed", Ink::Navy, seen)]
        })
    }

    /// Needs more than [`TRAILING_ROWS`] rows.
    pub fn traffic_light(&self, running: &[usize]) -> Markup {
        let zone = |count: usize| TrafficLight::new(TRAILING_ROWS, count, self.level).zone;
        let yellow = (0..TRAILING_ROWS).find(|&it| zone(it) != TrafficLightZone::Green);
        let red = (0..TRAILING_ROWS).find(|&it| zone(it) == TrafficLightZone::Red);
        let [yellow, red] = [yellow, red].map(|count| count.unwrap_or(TRAILING_ROWS));
        let rows = TRAILING_ROWS - 1..self.loss.len();
        let across = |count: usize| [rows.start, rows.end - 1].map(|it| (it as f64, count as f64));
        let trailing = |row: usize| running[row + 1] - running[row + 1 - TRAILING_ROWS];
        let title = "Traffic light over the trailing 250 rows";
        let note = "Below both lines the light is green.";
        let chart = self.chart(title, "Violations in 250 rows (count)", note);
        chart.figure(|points| {
            let peaks = split(rows.clone(), points)
                .filter_map(|rows| rows.max_by_key(|&row| trailing(row)))
                .map(|row| (row as f64, trailing(row) as f64));
            vec![
                Layer::line("", Ink::Grey, across(0)),
                Layer::line("Observed", Ink::Navy, peaks),
                Layer::line(&format!("Yellow from {yellow}"), Ink::Amber, across(yellow)),
                Layer::line(&format!("Red from {red}"), Ink::Red, across(red)),
            ]
        })
    }
}
