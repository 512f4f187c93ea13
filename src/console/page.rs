//! The frame of every page, its content security policy, and the parts that pages share.

use std::sync::LazyLock;

use axum::http::header;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};
use tailrisk_core::{TrafficLightZone, VerdictCode, Warning};

/// Inlined, so that a saved report keeps its looks. A report opened from the console inherits
/// the console's policy, which is why they share one style sheet and so one hash.
const STYLE: &str = include_str!("assets/style.css");

static REPORT_POLICY: LazyLock<String> = LazyLock::new(|| {
    let hash = BASE64_STANDARD.encode(Sha256::digest(STYLE));
    format!(
        "default-src 'none'; style-src 'sha256-{hash}'; img-src data:; \
         base-uri 'none'; form-action 'none'"
    )
});

#[derive(Clone)]
pub struct Page {
    policy: String,
    html: Bytes,
}

impl Page {
    /// A page that loads nothing and runs nothing.
    pub fn report(title: &str, body: Markup) -> Self {
        Self::new(title, REPORT_POLICY.clone(), html! {}, body)
    }

    pub fn with_script(title: &str, script: &str, body: Markup) -> Self {
        let policy = format!("{}; script-src 'self'; connect-src 'self'", *REPORT_POLICY);
        let head = html! { script type="module" src=(script) {} };
        Self::new(title, policy, head, body)
    }

    fn new(title: &str, policy: String, head: Markup, body: Markup) -> Self {
        let document = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta http-equiv="Content-Security-Policy" content=(policy);
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    link rel="icon" href="data:,";
                    title { (title) " · tailrisk" }
                    style { (PreEscaped(STYLE)) }
                    (head)
                }
                body { (body) }
            }
        };
        Self {
            policy,
            html: document.into_string().into(),
        }
    }
}

impl IntoResponse for Page {
    fn into_response(self) -> Response {
        let policy = format!("{}; frame-ancestors 'none'", self.policy);
        let headers = [
            (header::CONTENT_TYPE, "text/html; charset=utf-8"),
            (header::CONTENT_SECURITY_POLICY, &policy),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
            (header::CACHE_CONTROL, "no-cache"),
        ];
        (headers, self.html).into_response()
    }
}

/// How good a finding is. Each has its own sign as well as its colour.
#[derive(Clone, Copy)]
pub enum Tone {
    Good,
    Caution,
    Bad,
    Neutral,
}

pub fn status(tone: Tone, text: &str) -> Markup {
    let class = match tone {
        Tone::Good => "good",
        Tone::Caution => "caution",
        Tone::Bad => "bad",
        Tone::Neutral => "neutral",
    };
    html! { span.status.(class) { (text) } }
}

pub fn verdict(code: VerdictCode) -> Markup {
    let tone = match code {
        VerdictCode::Adequate => Tone::Good,
        VerdictCode::TooFewViolations | VerdictCode::DoubtfulData => Tone::Caution,
        VerdictCode::TooFewRows | VerdictCode::TooManyMissing => Tone::Neutral,
        _ => Tone::Bad,
    };
    status(tone, code.label())
}

pub fn zone(zone: TrafficLightZone) -> Markup {
    match zone {
        TrafficLightZone::Green => status(Tone::Good, "Green"),
        TrafficLightZone::Yellow => status(Tone::Caution, "Yellow"),
        TrafficLightZone::Red => status(Tone::Bad, "Red"),
    }
}

/// Whether a model is among those that may be the best.
pub fn confidence_set(is_in: Option<bool>) -> Markup {
    match is_in {
        Some(true) => status(Tone::Good, "In"),
        Some(false) => status(Tone::Bad, "Out"),
        None => status(Tone::Neutral, "Not tested"),
    }
}

/// The first warning of each code is written out, and the others are folded under their dates.
pub fn warnings<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> Markup {
    let mut sorted: Vec<_> = warnings.into_iter().collect();
    sorted.sort_by_key(|it| &it.code);
    html! {
        @for alike in sorted.chunk_by(|a, b| a.code == b.code) {
            .warning {
                strong { "Warning: " } (prose(&alike[0].message))
                @if let others @ [_, ..] = &alike[1..] {
                    details {
                        summary {
                            (others.len()) " more of this kind"
                            @for at in others.iter().filter_map(|it| it.dates.first()) {
                                ", " (at)
                            }
                        }
                        @for other in others { p { (prose(&other.message)) } }
                    }
                }
            }
        }
    }
}

/// A message from the API, with its `quoted` names set as code.
pub fn prose(message: &str) -> Markup {
    html! {
        @for (position, part) in message.split('`').enumerate() {
            @if position % 2 == 1 { code { (part) } } @else { (part) }
        }
    }
}

/// Headings that start with `#` stand over numbers. On a narrow screen the table scrolls.
pub fn table(label: &str, headings: &[&str], rows: Markup) -> Markup {
    html! {
        .table role="region" tabindex="0" aria-label=(label) {
            table {
                thead { tr {
                    @for heading in headings {
                        th.number[heading.starts_with('#')] scope="col" {
                            (heading.trim_start_matches('#'))
                        }
                    }
                } }
                tbody { (rows) }
            }
        }
    }
}

pub fn number_cells(cells: impl IntoIterator<Item = String>) -> Markup {
    html! { @for cell in cells { td.number { (cell) } } }
}

/// A table row of a name and its numbers.
pub fn number_row(name: &str, cells: impl IntoIterator<Item = String>) -> Markup {
    html! { tr { th scope="row" { (name) } (number_cells(cells)) } }
}

/// The cell for a test that could not be made.
pub fn unavailable(reason: Option<&str>) -> Markup {
    html! { (status(Tone::Neutral, "Unavailable")) small { (reason.unwrap_or_default()) } }
}

pub fn facts(facts: &[(&str, String)]) -> Markup {
    html! {
        dl.facts {
            @for (term, value) in facts { div { dt { (term) } dd { (value) } } }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn warnings_of_one_kind_are_folded_under_their_dates() {
        let warning = |(code, date): (&str, &str)| Warning {
            code: code.to_owned(),
            message: format!("About {date}."),
            columns: Vec::new(),
            dates: vec![date.to_owned()],
        };
        let list = [("a", "May"), ("b", "June"), ("a", "July")].map(warning);
        let page = warnings(&list).0;
        assert_eq!(page.matches("Warning: ").count(), 2);
        assert!(page.contains("1 more of this kind, July</summary><p>About July."));
    }
}
