//! The values of the covariates at which a report gives its forecast.

use std::collections::BTreeMap;

use maud::{Markup, html};
use tailrisk_core::{Apply, Model, Origin};

use crate::console::number::Unit;

pub type Point = BTreeMap<String, f64>;

pub struct Condition<'a> {
    pub name: &'a str,
    pub range: [f64; 2],
    pub unit: Unit,
    /// What the caller gave, or else the latest value.
    known: Option<f64>,
    is_scenario: bool,
}

impl Condition<'_> {
    /// Its known value, or else the fitted value nearest to zero.
    fn value(&self) -> f64 {
        let [least, greatest] = self.range;
        self.known.unwrap_or(0f64.clamp(least, greatest))
    }
}

pub struct Conditions<'a>(pub Vec<Condition<'a>>);

impl<'a> Conditions<'a> {
    pub fn new(model: &'a Model, origin: Option<&Origin>, given: Option<&Point>) -> Self {
        let request = model.request();
        let covariates = (request.model.covariates.as_ref()).unwrap_or(&request.covariates);
        let known = origin.map(Origin::known_covariates).unwrap_or_default();
        let conditions = model.covariate_ranges().map(|(name, range)| {
            // By name, since a kind may use only some of the request's covariates.
            let covariate = (covariates.iter()).find(|it| it.name.as_deref() == Some(name));
            let plain = covariate.filter(|it| it.apply != Some(Apply::Square));
            let latest = known.get(name);
            let given = given.and_then(|it| it.get(name));
            Condition {
                name,
                range,
                unit: plain.map_or(Unit::Own, |it| Unit::of(it.transform)),
                known: given.or(latest).copied(),
                is_scenario: covariate.is_some_and(|it| it.lag == Some(0))
                    || given.is_some_and(|it| Some(it) != latest),
            }
        });
        Self(conditions.collect())
    }

    pub fn point(&self) -> Point {
        let named = self.0.iter().map(|it| (it.name.to_owned(), it.value()));
        named.collect()
    }

    /// The `points` of the forecast. Only a scenario is ever assumed: without any other value,
    /// the prediction fails and says why.
    pub fn points(&self) -> Option<Vec<Point>> {
        let is_whole = (self.0.iter()).all(|it| it.is_scenario || it.known.is_some());
        (is_whole && self.0.iter().any(|it| it.is_scenario)).then(|| vec![self.point()])
    }

    pub fn describe(&self) -> Markup {
        let list = |is_scenario| {
            let chosen = self.0.iter().filter(|it| it.is_scenario == is_scenario);
            let values = chosen.map(|it| format!("{} at {}", it.name, it.unit.write(it.value())));
            values.collect::<Vec<_>>().join(", ")
        };
        let (assumed, latest) = (list(true), list(false));
        html! {
            @if !assumed.is_empty() {
                p { strong { "A scenario: " } "these figures assume " (assumed) "." }
            }
            @if !latest.is_empty() { p.note { "Known at the origin: " (latest) "." } }
        }
    }
}
