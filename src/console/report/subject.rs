//! What a report is about, and the frame that says so.

use chrono::{DateTime, Utc};
use maud::{Markup, html};
use tailrisk_core::{Covariate, HorizonMethod, ModelSpec, Tail, Target, Transform};
use uuid::Uuid;

use crate::console::number;
use crate::console::page::Page;
use crate::http::wire_name;

pub struct Subject {
    /// The collection that `id` is in.
    pub route: &'static str,
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub dataset: String,
}

impl Subject {
    pub fn page(&self, title: &str, body: Markup) -> Page {
        let created = self.created_at.format("%Y-%m-%d %H:%M UTC");
        let framed = html! {
            header.bar { span.brand { "tailrisk" } span { (created) } }
            main.report {
                h1 { (title) }
                p.note { "Dataset: " (self.dataset) }
                (body)
                footer.note {
                    "VaR (Value-at-Risk) and ES (Expected Shortfall) are losses: positive is \
                     bad. A violation is a loss above the VaR. Drawn by tailrisk "
                    (env!("CARGO_PKG_VERSION")) " from "
                    code { (self.route) "/" (self.id) } "."
                }
            }
        };
        Page::report(title, framed)
    }
}

pub fn target_name(target: &Target) -> &str {
    target.column.as_deref().unwrap_or("a portfolio")
}

/// What every report's set-up begins with.
pub fn target_facts(target: &Target, tail: Tail) -> Vec<(&'static str, String)> {
    let (series, position) = (describe_target(target), describe_tail(tail));
    vec![("Series", series), ("Position", position)]
}

pub fn list_covariates(covariates: &[Covariate]) -> Option<String> {
    let each = covariates.iter().map(describe_covariate);
    each.reduce(|list, next| format!("{list}, {next}"))
}

fn describe_target(target: &Target) -> String {
    if target.book_id.is_some() {
        return "A stored book, as it was held".to_owned();
    }
    if let Some(positions) = &target.positions {
        let count = number::count(positions.len());
        return format!("{count} positions, revalued at each origin");
    }
    let weights = target.weights.iter().flatten();
    let weighted = weights.map(|(name, it)| format!("{} × {name}", number::short(*it, 6)));
    let transform = target.transform.filter(|it| *it != Transform::None);
    let mut parts = Vec::from_iter(target.column.iter().cloned().chain(weighted));
    parts.extend(target.resample.map(|it| format!("by {}", wire_name(it))));
    parts.extend(transform.map(|it| format!("{}s", wire_name(it).replace('_', " "))));
    parts.extend(target.high.as_ref().map(|_| "with highs and lows".into()));
    parts.extend((target.skip_gaps == Some(true)).then(|| "gaps left out".to_owned()));
    parts.extend((!target.peers.is_empty()).then(|| format!("with {} peers", target.peers.len())));
    parts.join(", ")
}

fn describe_covariate(covariate: &Covariate) -> String {
    let name = covariate.name.as_ref().or(covariate.column.as_ref());
    let role = covariate
        .acts_on
        .map(|it| format!(" (on the {})", wire_name(it)));
    name.cloned().unwrap_or_default() + &role.unwrap_or_default()
}

pub fn describe_tail(tail: Tail) -> String {
    match tail {
        Tail::Lower => "Long (lower tail)".to_owned(),
        Tail::Upper => "Short (upper tail)".to_owned(),
    }
}

pub fn rows(count: u32) -> String {
    if count == 1 {
        "1 row".to_owned()
    } else {
        format!("{} rows", number::count(count as usize))
    }
}

pub fn describe_horizon(
    periods: u32,
    method: Option<HorizonMethod>,
    compound: Option<bool>,
) -> String {
    let method = method.map_or("each model's best method".to_owned(), wire_name);
    let method = method.replace('_', " ");
    match periods {
        1 => rows(1),
        _ if compound == Some(true) => format!("{}, compounded, by {method}", rows(periods)),
        _ => format!("{}, by {method}", rows(periods)),
    }
}

/// Each model's kind, options and own covariates.
pub fn describe_models(models: &[ModelSpec]) -> Markup {
    let describe = |model: &ModelSpec| {
        let options = serde_json::json!(model.options);
        let options = options
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(name, _)| *name != "kind");
        let mut parts = vec![format!("kind {}", model.kind_name())];
        parts.extend(
            options.map(|(name, value)| format!("{name} {}", value.to_string().replace('"', ""))),
        );
        let covariates = model.covariates.iter().flatten();
        parts.extend(covariates.map(|it| format!("covariate {}", describe_covariate(it))));
        let name = model.name.as_deref().unwrap_or("Model");
        html! { li { strong { (name) ": " } (parts.join(", ")) } }
    };
    html! { ul.specifications { @for model in models { (describe(model)) } } }
}
