//! The report of a robustness study.

use maud::{Markup, html};
use tailrisk_core::{
    StudyComparison, StudyGroup, StudyRequest, StudyResult, StudySeries, StudySummary, StudyTTest,
};

use super::BYTE_BUDGET;
use super::subject::{Subject, describe_horizon, describe_models, describe_tail};
use crate::console::chart::{Chart, Ink, Layer};
use crate::console::number::{self, Unit};
use crate::console::page::{
    Page, Tone, confidence_set, facts, number_cells, number_row, prose, status, table, unavailable,
    verdict, warnings,
};

const GROUP_INKS: [Ink; 4] = [Ink::Navy, Ink::Amber, Ink::Red, Ink::Grey];
const MOST_LISTED: usize = 200;

fn label(summary: &StudySummary) -> String {
    let (model, level) = (&summary.model, number::level(summary.level));
    let window = number::count(summary.window as usize);
    format!("{model} at {level}, window {window}")
}

pub fn render(subject: &Subject, request: &StudyRequest, result: &StudyResult) -> Page {
    let mut units = request.targets.iter().map(|it| Unit::of(it.transform));
    let unit = units.find(|it| *it == Unit::Own).unwrap_or(Unit::Percent);
    let mut bytes = 0;
    let sections = result.summaries.iter().map_while(|summary| {
        let section = (bytes < BYTE_BUDGET / 2).then(|| section(summary, unit))?;
        bytes += section.0.len();
        Some(section)
    });
    let sections: Vec<Markup> = sections.collect();
    let horizon = describe_horizon(request.horizon, request.horizon_method, request.compound);
    let (series, failed) = (request.targets.len(), result.failed_cells.len());
    let lengths = [
        result.summaries.len(),
        series,
        failed,
        result.warnings.len(),
    ];
    let body = html! {
        @for comparison in result.comparison.iter().filter(|it| it.ranking.len() > 1) {
            (ranking(comparison))
        }
        h2 { "Findings" }
        @for summary in result.summaries.iter().take(MOST_LISTED) { (finding(summary)) }
        p.note {
            "On each violation, crv is the loss less ES as a share of VaR, and crr is ES less the \
             loss. Both average zero when ES is right."
        }
        @if failed > 0 {
            p.error { (failed) " of " (result.cells) " backtests failed and are left out." }
            @for cell in result.failed_cells.iter().take(MOST_LISTED) {
                p.note { (cell.target) ", " (cell.model) ", window " (cell.window) ": "
                    (prose(&cell.detail)) }
            }
        }
        (warnings(result.warnings.iter().take(MOST_LISTED)))
        h2 { "Set-up" }
        (facts(&[
            ("Position", describe_tail(request.tail)),
            ("Horizon", horizon),
            ("Windows", if request.expanding { "Expanding" } else { "Rolling" }.to_owned()),
            ("Forecasts per fit", request.refit_every.to_string()),
            ("Significance", number::level(request.significance)),
        ]))
        (describe_models(&request.models))
        @for section in &sections { (section) }
        @if sections.len() < result.summaries.len() || lengths.iter().any(|it| *it > MOST_LISTED) {
            p.warning { "This study is too large to show whole. Its JSON result has everything." }
        }
    };
    subject.page(&format!("Robustness study of {series} series"), body)
}

fn ranking(comparison: &StudyComparison) -> Markup {
    let headings = [
        "#Rank",
        "Model",
        "#Score",
        "#Mean rank",
        "#Best on",
        "#Adequate on",
        "Confidence set",
    ];
    let rows = html! {
        @for it in comparison.ranking.iter().take(MOST_LISTED) {
            tr {
                td.number { (it.rank) }
                th scope="row" { (it.model) ", window " (it.window) }
                (number_cells([number::significant(it.score, 5), format!("{:.1}", it.mean_rank)]))
                (number_cells([it.wins, it.adequate].map(number::count)))
                td { (confidence_set(it.in_confidence_set)) }
            }
        }
    };
    html! {
        h2 { "Ranking at " (number::level(comparison.level)) ", on " (comparison.series) " series" }
        (table("Ranking", &headings, rows))
        p.note { "A lower score is better. The 90% confidence set holds those that may be best." }
        (warnings(&comparison.warnings))
    }
}

fn finding(summary: &StudySummary) -> Markup {
    let all = &summary.overall;
    let crv = all.crv.as_ref();
    let (tone, words) = match crv.map(|crv| (crv.t_test.rejected, crv.mean > 0.0)) {
        Some((Some(true), true)) => (Tone::Bad, "ES understated"),
        Some((Some(true), false)) => (Tone::Caution, "ES overstated"),
        Some((Some(false), _)) => (Tone::Good, "No bias found in ES"),
        _ => (Tone::Neutral, "Too few series to tell"),
    };
    html! {
        .verdict {
            div { (label(summary)) }
            div { (status(tone, words)) }
            div {
                "Mean crv is " (number::optional(crv.map(|crv| crv.mean), number::percent)) ". "
                "VaR was exceeded on " (number::optional(all.violation_rate, number::percent))
                " of rows; Kupiec's test rejects "
                (all.kupiec_rejections) " of " (all.series) " series."
            }
        }
    }
}

fn section(summary: &StudySummary, unit: Unit) -> Markup {
    let groups = summary.groups.iter().take(MOST_LISTED);
    let groups = html! { @for it in groups.chain([&summary.overall]) { (group_row(it, unit)) } };
    let comparisons = html! {
        @for pair in summary.group_comparisons.iter().take(MOST_LISTED) {
            tr {
                th scope="row" { (pair.first) " less " (pair.second) }
                td.number { (number::optional(pair.crv_difference, number::percent)) }
                td.number { (number::p_value(pair.t_test.p_value)) }
                td { (difference(&pair.t_test)) }
            }
        }
    };
    let series = summary.series.iter().take(MOST_LISTED);
    let crv_axis = "crv (% of VaR); above 0, ES is understated";
    let crr_axis = format!("{}; below 0, ES is understated", unit.axis("crr"));
    html! {
        section.detail {
            h2 { (label(summary)) }
            .pair {
                (distribution(summary, "crv", crv_axis, |it| it.crv.map(|crv| 100.0 * crv)))
                (distribution(summary, "crr", &crr_axis, |it| it.crr.map(|crr| unit.shown(crr))))
            }
            h3 { "Groups" }
            (table("Groups", &["Group", "#Series", "#Violation rate", "#Mean crv", "#5% quantile",
                "#95% quantile", "#p-value of zero crv", "#Mean crr",
                "#Series that reject zero crr"], groups))
            @if !summary.group_comparisons.is_empty() {
                (table("Groups compared", &["Groups compared", "#Difference in mean crv",
                    "#p-value (Welch)", "Result"], comparisons))
            }
            h3 { "Series" }
            (table("Series", &["Series", "Verdict", "#Violations", "#Rate", "#Kupiec p-value",
                "#crv", "#crr", "#p-value of zero crr"],
                html! { @for it in series { (series_row(it, unit)) } }))
        }
    }
}

fn difference(test: &StudyTTest) -> Markup {
    match test.rejected {
        Some(true) => status(Tone::Caution, "They differ"),
        Some(false) => status(Tone::Good, "No difference found"),
        None => unavailable(test.unavailable.as_deref()),
    }
}

fn group_row(group: &StudyGroup, unit: Unit) -> Markup {
    let crv = group.crv.as_ref();
    let share = |value| number::optional(value, number::percent);
    let cells = [
        number::count(group.series),
        share(group.violation_rate),
        share(crv.map(|crv| crv.mean)),
        share(crv.map(|crv| crv.quantile_05)),
        share(crv.map(|crv| crv.quantile_95)),
        number::p_value(crv.and_then(|crv| crv.t_test.p_value)),
        number::optional(group.crr.as_ref().map(|crr| crr.mean), |crr| {
            unit.write(crr)
        }),
        number::count(group.crr_rejections),
    ];
    number_row(group.name.as_deref().unwrap_or("All"), cells)
}

fn series_row(series: &StudySeries, unit: Unit) -> Markup {
    let cells = [
        number::count(series.violations),
        number::percent(series.violation_rate),
        number::p_value(series.kupiec.deciding_p_value()),
        number::optional(series.crv, number::percent),
        number::optional(series.crr, |crr| unit.write(crr)),
        number::p_value(series.crr_test.p_value),
    ];
    let group = series.group.as_deref().unwrap_or_default();
    html! {
        tr {
            th scope="row" { (series.name) small { (group) } }
            td { @if let Some(it) = &series.verdict { (verdict(it.code)) } }
            (number_cells(cells))
        }
    }
}

/// The empirical distribution function of a measure: per group where they can be told apart.
fn distribution(
    summary: &StudySummary,
    name: &str,
    x_title: &str,
    measure: impl Fn(&StudySeries) -> Option<f64>,
) -> Markup {
    let all_grouped = summary.series.iter().all(|series| series.group.is_some());
    let mut groups = Vec::from_iter(summary.groups.iter().map(|group| group.name.as_deref()));
    if groups.len() > GROUP_INKS.len() - usize::from(!all_grouped) {
        groups.clear();
    }
    if groups.is_empty() || !all_grouped {
        groups.insert(0, None);
    }
    let layer = |(&group, ink): (&Option<&str>, Ink)| {
        let members = summary
            .series
            .iter()
            .filter(|series| group.is_none() || series.group.as_deref() == group);
        let mut values: Vec<f64> = members.filter_map(&measure).collect();
        values.sort_by(f64::total_cmp);
        let height = |rank: usize| 100.0 * rank as f64 / values.len() as f64;
        let steps = values
            .iter()
            .enumerate()
            .flat_map(|(rank, &value)| [(value, height(rank)), (value, height(rank + 1))]);
        Layer::line(group.unwrap_or("All series"), ink, steps)
    };
    let chart = Chart {
        title: &format!("Distribution of {name} across series"),
        x_title,
        y_title: "Series at or below this value (%)",
        ..Chart::default()
    };
    let zero = || Layer::line("", Ink::Grey, [(0.0, 0.0), (0.0, 100.0)]);
    chart.figure(|_| {
        let layers = groups.iter().zip(GROUP_INKS).map(layer);
        layers.chain([zero()]).collect()
    })
}
