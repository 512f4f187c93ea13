//! One run in detail: its charts, tests and measures.

use maud::{Markup, html};
use tailrisk_core::{RecentViolations, Run, RunForecasts, TestResult};

use super::timeline::{TRAILING_ROWS, Timeline};
use crate::console::number::{self, Unit};
use crate::console::page::{Tone, facts, number_cells, prose, status, table, unavailable, zone};

pub fn section(position: usize, run: &Run, forecasts: &RunForecasts, unit: Unit) -> Markup {
    let dates = forecasts.index.as_ref().map(|index| index.labels());
    let timeline = Timeline {
        dates: dates.as_deref(),
        loss: &forecasts.loss,
        var: &forecasts.var,
        es: forecasts.es.as_deref(),
        level: run.level,
        unit,
    };
    let (rows, running) = (forecasts.loss.len(), timeline.running_violations());
    // Worked out afresh, since older results do not hold it.
    let recent = RecentViolations::new(&forecasts.loss, &forecasts.var, run.level);
    html! {
        section.detail id={ "run-" (position) } {
            h2 { (run.name) " at " (number::level(run.level)) }
            p { (prose(&run.verdict.message)) }
            @if let (Some(overall), Some(recent)) = (&run.traffic_light, recent) {
                p {
                    "Traffic light: " (zone(overall.zone))
                    " over all " (number::count(rows)) " forecasts"
                    @if let Some([from, .., to]) = dates.as_deref() { ", " (from) " to " (to) }
                    "; " (zone(recent.zone)) " over the last " (recent.observations)
                    " (violations: " (recent.violations) ")."
                }
                (timeline.losses("Losses against the forecasts"))
                .pair {
                    (timeline.cumulative(&running))
                    @if rows > TRAILING_ROWS { (timeline.traffic_light(&running)) }
                }
            }
            h3 { "Tests" }
            (table("Tests", &["Test", "Result", "#Statistic", "#p-value"],
                html! { @for test in &run.tests { (test_row(test)) } }))
            p.note {
                "A rejection answers the question with no. The p-value is the finite-sample one \
                 where there is one. Among so many tests one may reject by chance, so the verdict \
                 rests on five of them and allows for that."
            }
            h3 { "Measures" }
            (measures(run, unit))
        }
    }
}

fn test_row(test: &TestResult) -> Markup {
    let statistic = number::optional(test.statistic, |it| format!("{it:.2}").replace('-', "−"));
    html! {
        tr {
            th.question scope="row" { (test.name.as_str()) small { (test.name.meaning()) } }
            td {
                @match test.rejected {
                    Some(true) => (status(Tone::Bad, "Rejected")),
                    Some(false) => (status(Tone::Good, "Not rejected")),
                    None => (unavailable(test.unavailable.as_deref())),
                }
            }
            (number_cells([statistic, number::p_value(test.deciding_p_value())]))
        }
    }
}

fn measures(run: &Run, unit: Unit) -> Markup {
    let (measures, scores) = (&run.measures, &run.scores);
    let loss = |value| number::optional(value, |value| unit.write(value));
    let share = |value| number::optional(value, number::percent);
    html! {
        (facts(&[
            ("Violation rate", share(measures.violation_rate)),
            ("Losses beyond ES, over the nominal rate", number::figure(measures.es_ratio)),
            ("Loss less ES on violations, mean", loss(measures.es_error_mean)),
            ("The same, mean absolute", loss(measures.es_error_mae)),
            ("The same, as a share of VaR (crv)", share(measures.crv)),
            ("Loss beyond VaR, as a share of it", share(measures.blanco_ihle)),
            ("What ES implies for that", share(measures.blanco_ihle_benchmark)),
            ("Pinball loss", loss(scores.pinball)),
            ("FZ0 loss", number::figure(scores.fz0)),
            ("Failed fits", number::count(run.failed_fits)),
            ("Rows without a forecast", number::count(run.missing_forecasts.unwrap_or(0))),
        ]))
        @for reason in measures.unavailable.iter().chain(&scores.unavailable) {
            p.note { "Absent figures: " (reason) }
        }
    }
}
