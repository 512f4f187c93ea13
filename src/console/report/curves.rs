//! VaR and ES against each covariate.

use maud::{Markup, html};
use tailrisk_core::{Estimate, LevelRisk, Predictions, Result};

use super::conditions::{Condition, Conditions, Point};
use crate::console::chart::{Chart, Ink, Layer};
use crate::console::number::Unit;
use crate::console::page::prose;

const CURVE_STEPS: usize = 40;
const MOST_CURVES: usize = 16;

impl Conditions<'_> {
    /// Predictions along each covariate's fitted range, with the others held.
    pub fn curves(
        &self,
        predict: impl Fn(Vec<Point>) -> Result<Predictions>,
    ) -> Vec<Result<Predictions>> {
        let curves = self.0.iter().take(MOST_CURVES).map(|it| {
            let [least, greatest] = it.range;
            let points = (0..=CURVE_STEPS).map(|step| {
                let (mut point, share) = (self.point(), step as f64 / CURVE_STEPS as f64);
                point.insert(it.name.to_owned(), least + (greatest - least) * share);
                point
            });
            predict(points.collect())
        });
        curves.collect()
    }

    /// Of the level at `place`.
    pub fn figures(&self, curves: &[Result<Predictions>], place: usize, unit: Unit) -> Markup {
        html! {
            @for (it, curve) in self.0.iter().zip(curves) {
                @match curve {
                    Ok(reply) => (self.figure(it, reply, place, unit)),
                    Err(why) => p.error { "No curve for " (it.name) ": " (prose(&why.detail)) },
                }
            }
            @if curves.len() == MOST_CURVES {
                p.note { "At most " (MOST_CURVES) " covariates are drawn." }
            }
        }
    }

    fn figure(&self, x: &Condition, reply: &Predictions, place: usize, unit: Unit) -> Markup {
        let layers = |label: &str, ink, pick: fn(&LevelRisk) -> Estimate| {
            let estimates = reply.predictions.iter().map(|at| {
                let estimate = pick(&at.risk[place]).scaled(unit.shown(1.0));
                (x.unit.shown(at.covariates[x.name]), estimate)
            });
            let edges = Vec::from_iter(estimates.clone().map(|(x, it)| (x, it.lower, it.upper)));
            let line = Layer::line(label, ink, estimates.map(|(x, it)| (x, it.value)));
            [line, Layer::band("95% interval", ink, &edges)]
        };
        let chart = Chart {
            title: &format!("Risk against {}", x.name),
            note: match self.0.len() {
                1 => "",
                _ => "The other covariates are held at the values of the forecast above.",
            },
            x_title: &x.unit.axis(x.name),
            y_title: &unit.axis("Loss"),
            ..Chart::default()
        };
        chart.figure(|_| {
            let var = layers("VaR", Ink::Navy, |risk| risk.var);
            let es = layers("ES", Ink::Amber, |risk| risk.es);
            var.into_iter().chain(es).collect()
        })
    }
}
