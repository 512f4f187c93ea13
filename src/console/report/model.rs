//! The report of one fitted model.

use maud::{Markup, PreEscaped, html};
use tailrisk_core::{
    Estimate, FittedValues, LevelFit, LevelRisk, Limits, Model, ModelResult, Origin,
    PredictionRequest, Predictions, Result, Tail, Unobserved, model_kinds,
};

use super::BYTE_BUDGET;
use super::conditions::{Conditions, Point};
use super::residuals::residual_tail;
use super::subject::{
    Subject, describe_horizon, describe_models, list_covariates, target_facts, target_name,
};
use super::timeline::Timeline;
use crate::console::number::{self, Unit};
use crate::console::page::{Page, facts, number_row, prose, table, warnings};
use crate::http::wire_name;

pub fn render(
    subject: &Subject,
    model: &Model,
    result: &ModelResult,
    fitted: &FittedValues,
    origin: &Result<Origin>,
    given: Option<Point>,
) -> Page {
    let request = model.request();
    let predict = |points| {
        let request = PredictionRequest {
            points,
            ..PredictionRequest::default()
        };
        let origin = origin.as_ref().map_err(Clone::clone)?;
        origin.predict(&request, &Limits::default(), &Unobserved)
    };
    let conditions = Conditions::new(model, origin.as_ref().ok(), given.as_ref());
    let next = predict(given.map(|it| vec![it]).or_else(|| conditions.points()));
    let unit =
        Unit::of(request.target.transform).unless_named(next.as_ref().ok().map(|it| it.unit));
    let curves = conditions.curves(|points| predict(Some(points)));
    let period = match (&result.first, &result.last) {
        (Some(first), Some(last)) => format!(", {first} to {last}"),
        _ => String::new(),
    };
    let horizon = describe_horizon(request.horizon, request.horizon_method, request.compound);
    let mut setting = target_facts(&request.target, request.tail);
    setting.extend([
        ("Horizon", horizon),
        ("Rows fitted", number::count(result.observations) + &period),
    ]);
    setting.extend(request.covariance.map(|it| ("Covariance", wire_name(it))));
    let (mut levels, mut others) = (String::new(), String::new());
    for (place, (fit, values)) in result.fits.iter().zip(&fitted.levels).enumerate() {
        let timeline = Timeline {
            dates: fitted.index.as_deref(),
            loss: &fitted.loss,
            var: &values.var,
            es: Some(&values.es),
            level: fit.level,
            unit,
        };
        let has_room = levels.len() + others.len() < BYTE_BUDGET / 2;
        if has_room && !conditions.0.is_empty() {
            let figures = html! {
                h2 { "At other conditions, " (number::level(fit.level)) }
                .pair { (conditions.figures(&curves, place, unit)) }
            };
            others += &figures.0;
        }
        let section = html! {
            section.detail {
                h2 { "The fit at " (number::level(fit.level)) }
                (fit_figures(fit, unit))
                @if has_room {
                    (timeline.losses("Losses against the fitted VaR and ES, in sample"))
                }
                .pair {
                    @if has_room { (residual_tail(values)) } @else {
                        p.note { "Charts for this level are left out to keep the file small." }
                    }
                    @if let Ok(next) = &next { (members(&next.predictions[0].risk[place], unit)) }
                }
                (parameters(fit))
            }
        };
        levels += &section.0;
    }
    let body = html! {
        h2 { "Next period" }
        @match &next {
            Ok(next) => {
                (conditions.describe())
                (forecast(next, unit))
                (warnings(next.warnings.iter().filter(|it| !result.warnings.contains(it))))
            }
            Err(error) => p { "There is no forecast: " (prose(&error.detail)) },
        }
        (warnings(&result.warnings))
        (PreEscaped(others))
        h2 { "Set-up" }
        (facts(&setting))
        @if let Some(list) = list_covariates(&request.covariates) {
            (facts(&[("Covariates", list)]))
        }
        (describe_models(std::slice::from_ref(&request.model)))
        (PreEscaped(levels))
    };
    let (target, kind) = (target_name(&request.target), request.model.kind_name());
    let known = model_kinds().into_iter().find(|it| it.kind == kind);
    let title = known.as_ref().map_or(kind, |it| &it.title);
    subject.page(&format!("Risk of {target}: {title}"), body)
}

/// VaR and ES with their intervals.
pub fn tiles(level: f64, risk: [Estimate; 2], unit: Unit) -> Markup {
    html! {
        .tiles {
            @for (name, it) in ["VaR", "ES"].into_iter().zip(risk) {
                .tile {
                    span { (name) " at " (number::level(level)) }
                    strong { (unit.write(it.value)) }
                    small { "95% interval " (unit.write(it.lower)) " to " (unit.write(it.upper)) }
                }
            }
        }
    }
}

fn forecast(next: &Predictions, unit: Unit) -> Markup {
    let row_number = format!("row {}", next.origin_row);
    let origin = next.origin.as_ref().unwrap_or(&row_number);
    let side = match next.tail {
        Tail::Lower => "long",
        Tail::Upper => "short",
    };
    let span = match next.horizon {
        1 => "the period".to_owned(),
        periods => format!("the {periods} periods"),
    };
    html! {
        @for risk in &next.predictions[0].risk {
            (tiles(risk.level, [risk.var, risk.es], unit))
            p {
                "In " (span) " after " (origin) ", the loss on a " (side) " position should exceed "
                (unit.write(risk.var.value)) " with a chance of " (number::level(1.0 - risk.level))
                ". If it does, expect " (unit.write(risk.es.value)) " on average."
                @if next.unit == tailrisk_core::Unit::LogReturn { " These are log returns." }
            }
            @if let Some(shares) = &risk.contributions {
                (parts("Position", shares.iter().map(|it| (&*it.name, [it.var, it.es])), unit))
            }
        }
    }
}

fn parts<'a>(label: &str, parts: impl Iterator<Item = (&'a str, [f64; 2])>, unit: Unit) -> Markup {
    let rows = html! {
        @for (name, risk) in parts { (number_row(name, risk.map(|it| unit.write(it)))) }
    };
    table(label, &[label, "#VaR", "#ES"], rows)
}

fn members(risk: &LevelRisk, unit: Unit) -> Markup {
    html! {
        @if let Some(members) = &risk.members {
            div {
                h3 { "The forecasts that are averaged" }
                (parts("Member", members.iter().map(|it| (&*it.name, [it.var, it.es])), unit))
            }
        }
    }
}

fn parameters(fit: &LevelFit) -> Markup {
    let headings = [
        "Parameter",
        "#Estimate",
        "#Standard error",
        "#p-value of zero",
    ];
    let rows = html! {
        @for it in &fit.parameters {
            @let [estimate, error] = [Some(it.estimate), it.std_error].map(number::figure);
            (number_row(&it.name, [estimate, error, number::p_value(it.p_value)]))
        }
    };
    html! { h3 { "Parameters" } (table("Parameters", &headings, rows)) }
}

fn fit_figures(fit: &LevelFit, unit: Unit) -> Markup {
    let violations = number::count(fit.in_sample.violations);
    let rate = number::percent(fit.in_sample.violation_rate);
    let es_error = number::optional(fit.in_sample.es_error_mean, |error| unit.write(error));
    let mut figures = vec![
        ("Violations in sample", format!("{violations} ({rate})")),
        ("Mean loss less ES", es_error),
    ];
    let criterion = |name, value: Option<f64>| Some((name, number::significant(value?, 6)));
    figures.extend(criterion("Objective", fit.objective));
    figures.extend(criterion("Log-likelihood", fit.log_likelihood));
    let tuning = fit.tuning.iter().flatten();
    figures.extend(tuning.map(|setting| (&*setting.name, number::short(setting.value, 4))));
    facts(&figures)
}
