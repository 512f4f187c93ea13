//! The console's one document. Its scripts draw the pages.

use maud::html;
use tailrisk_core::{TrafficLightZone, VerdictCode};

use super::page::{Page, verdict, zone};
use crate::http::wire_name;

pub fn console() -> Page {
    let zones = [
        TrafficLightZone::Green,
        TrafficLightZone::Yellow,
        TrafficLightZone::Red,
    ];
    let body = html! {
        header.bar { span.brand { "tailrisk" } }
        main {
            noscript { p.error { "The console needs JavaScript. The API and its reports do not." } }
            @for (code, _) in VerdictCode::LABELS {
                template id={ "verdict-" (wire_name(code)) } { (verdict(code)) }
            }
            @for it in zones { template id={ "zone-" (wire_name(it)) } { (zone(it)) } }
        }
    };
    Page::with_script("Console", "/console/main.js", body)
}
