//! What a report is about, and the frame that says so.

use chrono::{DateTime, Utc};
use maud::{Markup, html};
use tailrisk_core::{Tail, Target, Transform};
use uuid::Uuid;

use crate::console::number;
use crate::console::page::Page;
use crate::store::jobs::Resource;

pub struct Subject {
    pub resource: Resource,
    pub id: Uuid,
    pub created_at: DateTime<Utc>,
    pub dataset: String,
}

impl Subject {
    pub fn page(&self, title: &str, body: Markup) -> Page {
        let framed = html! {
            header.bar { span.brand { "tailrisk" } span { (self.created_at.format("%Y-%m-%d %H:%M UTC")) } }
            main.report {
                h1 { (title) }
                p.note { "Dataset: " (self.dataset) }
                (body)
                footer.note {
                    "VaR (Value-at-Risk) and ES (Expected Shortfall) are losses: positive is bad. A violation is a loss above the VaR. "
                    "Drawn by tailrisk " (env!("CARGO_PKG_VERSION")) " from " code { (self.resource.route()) "/" (self.id) } "."
                }
            }
        };
        Page::report(title, framed)
    }
}

pub fn target_name(target: &Target) -> &str {
    target.column.as_deref().unwrap_or("a portfolio")
}

pub fn describe_target(target: &Target) -> String {
    let weighted = target
        .weights
        .iter()
        .flatten()
        .map(|(name, weight)| format!("{} × {name}", number::short(*weight, 6)));
    let series = target
        .column
        .clone()
        .unwrap_or_else(|| weighted.collect::<Vec<_>>().join(", "));
    match target.transform {
        Some(Transform::LogReturn) => format!("{series}, log returns"),
        Some(Transform::SimpleReturn) => format!("{series}, simple returns"),
        Some(Transform::Difference) => format!("{series}, differences"),
        Some(Transform::None) | None => series,
    }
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

/// A value's name on the wire.
pub fn wire_name(value: impl serde::Serialize) -> String {
    serde_json::json!(value)
        .as_str()
        .unwrap_or_default()
        .to_owned()
}

pub fn describe_horizon(periods: u32, method: tailrisk_core::HorizonMethod) -> String {
    if periods == 1 {
        rows(1)
    } else {
        format!(
            "{}, by {}",
            rows(periods),
            wire_name(method).replace('_', " ")
        )
    }
}

/// A model's kind, options and own covariates, as JSON.
pub fn describe_models(models: &[tailrisk_core::ModelSpec]) -> Markup {
    html! { ul.specifications { @for model in models { li { code { (serde_json::json!(model)) } } } } }
}
