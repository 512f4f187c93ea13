//! What a monitor's report leads with: its figures, limits, overshootings and positions.

use maud::{Markup, html};
use tailrisk_core::{
    Limit, LimitBase, LimitHistory, LimitReport, LimitStatus, Position, RiskMeasure,
};

use crate::console::chart::{Chart, Ink, Layer};
use crate::console::number::{self, Unit};
use crate::console::page::{Tone, number_cells, number_row, status, table, unavailable};
use crate::console::scale::Ticks;

const MOST_ROWS: usize = 500;
const MOST_CHARTS: usize = 12;
/// Use beyond this is drawn at it, so that one wrong price does not flatten a chart.
const HIGHEST_DRAWN: f64 = 3.0;

fn name(limit: &Limit) -> Markup {
    html! {
        @if limit.measure == RiskMeasure::Var { "VaR" } @else { "ES" }
        " at " (number::level(limit.level))
        @if limit.rows() > 1 { " over " (limit.rows()) " rows" }
        @if let Some(group) = &limit.group { " of " (group) }
        @if limit.of == Some(LimitBase::Nav) { ", as a share of NAV" }
        @if limit.of == Some(LimitBase::Benchmark) { ", as a multiple of the benchmark's" }
    }
}

fn limit_row(now: &LimitStatus, history: &LimitHistory, unit: Unit) -> Markup {
    let unit = match now.of {
        Some(LimitBase::Nav) => Unit::Percent,
        Some(LimitBase::Benchmark) => Unit::Own,
        None => unit,
    };
    let cells = [
        number::optional(now.value, |value| unit.write(value)),
        unit.write(now.max),
        number::optional(now.r#use, number::percent),
        number::optional(history.highest_use, number::percent),
        format!("{} of {}", history.days_in_breach, history.index.len()),
    ];
    html! {
        tr {
            th scope="row" { (name(&history.limit)) }
            (number_cells(cells))
            td {
                @if now.breached {
                    (status(Tone::Bad, "Breached"))
                    @if let Some(since) = &now.breached_since { small { "since " (since) } }
                } @else if now.value.is_some() { (status(Tone::Good, "Within")) }
                @else { (unavailable(now.error.as_deref())) }
            }
        }
    }
}

fn use_chart(number: usize, history: &LimitHistory) -> Markup {
    let chart = Chart {
        title: &format!("Use of limit {number}"),
        x_title: "Date",
        y_title: "Share of the limit (%), cut off at 300",
        x_ticks: Ticks::Dates(&history.index),
        ..Chart::default()
    };
    let days = history.index.len();
    chart.figure(|points| {
        // Where days share a point, it shows their highest use.
        let size = days.div_ceil(points).max(1);
        let peaks = (history.r#use.chunks(size).enumerate()).filter_map(|(place, uses)| {
            let peak = uses.iter().flatten().copied().reduce(f64::max)?;
            Some(((place * size) as f64, 100.0 * peak.min(HIGHEST_DRAWN)))
        });
        let limit = [(0.0, 100.0), (days.saturating_sub(1) as f64, 100.0)];
        vec![
            Layer::line("Use", Ink::Navy, peaks),
            Layer::line("Limit", Ink::Red, limit),
        ]
    })
}

fn left_out(count: usize) -> Markup {
    html! { @if count > MOST_ROWS { p.note { "These are " (MOST_ROWS) " of " (count) "." } } }
}

pub fn sections(limits: &[LimitStatus], report: &LimitReport, unit: Unit) -> Markup {
    let headings = [
        "Limit on",
        "#Now",
        "#Limit",
        "#Use",
        "#Highest use",
        "#Days in breach",
        "State",
    ];
    let rows = html! {
        @for (now, history) in limits.iter().zip(&report.limits) { (limit_row(now, history, unit)) }
    };
    let overshootings = html! {
        @for it in report.overshootings.iter().rev().take(MOST_ROWS) {
            tr {
                th scope="row" { (it.date) @if it.backfilled { small { "Backfilled" } } }
                td.number { (number::level(it.level)) }
                (number_cells([it.loss, it.var, it.excess].map(|value| unit.write(value))))
            }
        }
    };
    html! {
        @if !limits.is_empty() {
            h2 { "Limits" }
            (table("Limits", &headings, rows))
            .pair {
                @for (history, number) in report.limits.iter().zip(1..=MOST_CHARTS) {
                    div { (use_chart(number, history)) p.note { (name(&history.limit)) } }
                }
            }
        }
        h2 { "Overshootings" }
        @if report.overshootings.is_empty() { p { "No loss has passed its VaR." } } @else {
            (table("Overshootings", &["Date", "#Level", "#Loss", "#VaR", "#Excess"], overshootings))
            (left_out(report.overshootings.len()))
        }
    }
}

pub fn positions(positions: &[Position]) -> Markup {
    let rows = html! {
        @for it in positions.iter().take(MOST_ROWS) {
            @let sizes = [it.units, it.multiplier, it.exposure, it.sensitivity];
            @let cells = sizes.map(|size| number::optional(size, |size| number::short(size, 12)));
            (number_row(it.label(), cells))
        }
    };
    let headings = [
        "Position",
        "#Units",
        "#Multiplier",
        "#Exposure",
        "#Sensitivity",
    ];
    html! {
        @if !positions.is_empty() {
            h2 { "Positions" }
            (table("Positions", &headings, rows))
            (left_out(positions.len()))
        }
    }
}
