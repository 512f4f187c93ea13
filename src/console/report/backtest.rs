//! The report of a backtest or an evaluation.

use maud::{Markup, html};
use tailrisk_core::{
    BacktestRequest, BacktestResult, Comparison, EvaluationRequest, ModelSpec, RankedRun,
    RankingScore, Run, Tail, Target,
};

use super::subject::{
    Subject, describe_horizon, describe_models, list_covariates, rows, target_facts, target_name,
};
use crate::console::number::{self, Unit};
use crate::console::page::{
    Page, confidence_set, facts, number_cells, prose, table, verdict, warnings,
};

const SUMMARY_BYTES_PER_RUN: usize = 1000;

/// What the report needs of either request.
pub struct Setting {
    pub title: String,
    pub unit: Unit,
    pub facts: Vec<(&'static str, String)>,
    pub models: Vec<ModelSpec>,
}

impl Setting {
    /// The `title` is followed by the target's name.
    pub fn new(title: &str, target: &Target, tail: Tail, models: &[ModelSpec]) -> Self {
        Self {
            title: format!("{title} {}", target_name(target)),
            unit: Unit::of(target.transform),
            facts: target_facts(target, tail),
            models: models.to_vec(),
        }
    }

    pub fn of_backtest(it: BacktestRequest) -> Self {
        let mut setting = Self::new("Backtest of", &it.target, it.tail, &it.models);
        let movement = if it.expanding { "expanding" } else { "rolling" };
        let horizon = describe_horizon(it.horizon, it.horizon_method, it.compound);
        setting.facts.extend([
            ("Horizon", horizon),
            ("Window", format!("{}, {movement}", rows(it.window))),
            ("Forecasts per fit", it.refit_every.to_string()),
            ("Significance", number::level(it.significance)),
        ]);
        let covariates = |list| ("Covariates", format!("{list}; degree {}", it.degree));
        (setting.facts).extend(list_covariates(&it.covariates).map(covariates));
        setting
    }

    pub fn of_evaluation(it: EvaluationRequest) -> Self {
        let mut setting = Self::new("Evaluation of forecasts for", &it.target, it.tail, &[]);
        (setting.facts).push(("Significance", number::level(it.significance)));
        setting
    }
}

pub fn summary_bytes(result: &BacktestResult) -> usize {
    result.runs.len() * SUMMARY_BYTES_PER_RUN
}

/// Positions in `result.runs`, by rank within their level.
pub fn best_first(result: &BacktestResult) -> Vec<usize> {
    let rank = |run: &Run| {
        let comparison = result.comparison.iter().find(|it| it.level == run.level)?;
        comparison.ranking.iter().position(|it| it.name == run.name)
    };
    let mut order: Vec<usize> = (0..result.runs.len()).collect();
    order.sort_by_cached_key(|&position| rank(&result.runs[position]).unwrap_or(usize::MAX));
    order
}

pub fn render(
    subject: &Subject,
    lead: &Markup,
    setting: &Setting,
    result: &BacktestResult,
    sections: &[(usize, Markup)],
) -> Page {
    let body = html! {
        (lead)
        h2 { "Verdict" }
        @for position in best_first(result) {
            @let run = &result.runs[position];
            @let name = format!("{} at {}", run.name, number::level(run.level));
            .verdict {
                div {
                    @if sections.iter().any(|(shown, _)| *shown == position) {
                        a href={ "#run-" (position) } { (name) }
                    } @else {
                        (name) small {
                            "For its charts and tests, ask for this report with ?run=" (position)
                        }
                    }
                }
                div { (verdict(run.verdict.code)) }
                div { (prose(&run.verdict.message)) }
            }
        }
        (warnings(&result.warnings))
        @if result.runs.len() > result.comparison.len() {
            h2 { "Ranking" }
            @for comparison in &result.comparison { (ranking(comparison, &result.runs)) }
            p.note {
                "A lower score is better. The p-value (Diebold-Mariano) asks whether a model \
                 scores as well as the first. The 90% model confidence set holds the models that \
                 may be the best."
            }
        }
        @if let Some(basel) = &result.basel { (super::basel::section(basel)) }
        h2 { "Set-up" }
        (facts(&setting.facts))
        (describe_models(&setting.models))
        @for (_, section) in sections { (section) }
    };
    subject.page(&setting.title, body)
}

fn ranking(comparison: &Comparison, runs: &[Run]) -> Markup {
    let score = match comparison.ranked_by {
        RankingScore::Fz0 => "#FZ0 loss",
        RankingScore::Pinball => "#Pinball loss",
    };
    let headings = [
        "#Rank",
        "Model",
        score,
        "#p-value",
        "Confidence set",
        "#Violations",
        "#Expected",
    ];
    let row = |ranked: &RankedRun| {
        let run = runs
            .iter()
            .find(|run| run.level == comparison.level && run.name == ranked.name);
        let p_value = ranked.diebold_mariano.as_ref().and_then(|it| it.p_value);
        html! {
            tr {
                td.number { (ranked.rank) }
                th scope="row" { (ranked.name) }
                (number_cells([number::significant(ranked.score, 5), number::p_value(p_value)]))
                td { (confidence_set(ranked.in_confidence_set)) }
                td.number { @if let Some(run) = run { (number::count(run.violations)) } }
                td.number { @if let Some(it) = run { (format!("{:.1}", it.expected_violations)) } }
            }
        }
    };
    let (level, shared) = (comparison.level, number::count(comparison.rows));
    html! {
        h3 { "At " (number::level(level)) ", on " (shared) " shared forecasts" }
        (table("Ranking", &headings, html! { @for it in &comparison.ranking { (row(it)) } }))
        (warnings(&comparison.warnings))
    }
}
