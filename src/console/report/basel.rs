//! Basel's counts and tests over the latest 250 rows of an evaluation.

use maud::{Markup, html};
use tailrisk_core::{Basel, BaselLevel};

use crate::console::number;
use crate::console::page::{Tone, number_row, status, table, zone};

pub fn section(basel: &Basel) -> Markup {
    let row = |it: &BaselLevel| {
        let counts = [Some(it.hypothetical), it.actual, Some(it.counted)];
        let cells = counts.map(|count| count.map_or("–".to_owned(), number::count));
        number_row(
            &format!("{} at {}", it.name, number::level(it.level)),
            cells,
        )
    };
    html! {
        h2 { "Basel, over the last " (basel.observations) " trading days" }
        p {
            "Zone: " (zone(basel.zone))
            (format!(", multiplier {:.2}, plus factor {:.2}.", basel.multiplier, basel.plus_factor))
            @match basel.desk_eligible {
                Some(true) => { " Desk: " (status(Tone::Good, "Eligible")) },
                Some(false) => { " Desk: " (status(Tone::Bad, "Not eligible")) },
                None => {},
            }
        }
        @if !basel.not_given.is_empty() {
            p.warning {
                "This is not final. It lacks the " (basel.not_given.join(" and ").replace('_', "-"))
                " P&L, which could make it worse."
            }
        }
        (table("Exceptions", &["Exceptions", "#Hypothetical P&L", "#Actual P&L", "#Counted"],
            html! { @for level in &basel.levels { (row(level)) } }))
        @if let Some(test) = &basel.attribution {
            p {
                "P&L attribution: " (zone(test.zone))
                (format!(", Spearman {:.3}, Kolmogorov-Smirnov {:.3}.", test.spearman, test.ks))
            }
        }
        p.note {
            "A row with neither P&L nor VaR is a holiday, and one that lacks only some of them is \
             an exception. These figures carry no regulatory approval."
        }
    }
}
