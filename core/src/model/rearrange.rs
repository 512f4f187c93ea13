//! The guarantees that every forecast passes through, whichever kind made it.

use super::LevelRisk;
use crate::base::{Error, Note, Notes, Result, Risk, codes};

const REARRANGED: Note = Note {
    code: codes::LEVELS_REARRANGED,
    message: "Forecasts crossed between levels and were sorted so that neither VaR nor ES falls \
              as the level rises.",
};
const FLAT_TAIL: Note = Note {
    code: codes::ES_EQUALS_VAR,
    message: "The model sees no loss beyond its VaR, so ES is reported equal to it and \
              understates the tail. Use more rows or a lower level.",
};

pub fn not_finite() -> Error {
    Error::new(
        codes::FORECAST_NOT_FINITE,
        "The model gives no finite forecast here. Check for extreme values in the covariates or \
         the latest rows.",
    )
}

/// Scales forecasts by `factor` and orders them; false if one is not finite.
pub fn rearrange(risk: &mut [Risk], factor: f64, notes: &mut Notes) -> bool {
    for level in risk.iter_mut() {
        (level.var, level.es) = (level.var * factor, level.es * factor);
    }
    let is_finite = |level: &Risk| level.var.is_finite() && level.es.is_finite();
    let finite = risk.iter().all(is_finite);
    if finite {
        order(risk, |it| (&mut it.var, &mut it.es), |value| *value, notes);
    }
    finite
}

/// [`rearrange`] for forecasts with intervals, which move with their values.
pub fn rearrange_estimates(risk: &mut [LevelRisk], factor: f64, notes: &mut Notes) -> Result<()> {
    for level in risk.iter_mut() {
        (level.var, level.es) = (level.var.scaled(factor), level.es.scaled(factor));
        if !(level.var.is_finite() && level.es.is_finite()) {
            return Err(not_finite());
        }
        for member in level.members.iter_mut().flatten() {
            member.var *= factor;
            member.es *= factor;
        }
    }
    order(risk, |it| (&mut it.var, &mut it.es), |it| it.value, notes);
    Ok(())
}

fn order<Level, Number: Copy>(
    levels: &mut [Level],
    parts: impl Fn(&mut Level) -> (&mut Number, &mut Number),
    value: impl Fn(&Number) -> f64,
    notes: &mut Notes,
) {
    let (mut crossed, mut flat) = (false, false);
    let mut previous = (f64::NEG_INFINITY, f64::NEG_INFINITY);
    for level in levels.iter_mut() {
        let (var, es) = parts(level);
        flat |= value(es) <= value(var);
        if value(es) < value(var) {
            *es = *var;
        }
        crossed |= value(var) < previous.0 || value(es) < previous.1;
        previous = (value(var), value(es));
    }
    if flat {
        notes.add(FLAT_TAIL);
    }
    if crossed {
        notes.add(REARRANGED);
        // Sorting both lists keeps ES >= VaR at every level.
        let pairs = levels.iter_mut().map(&parts).map(|(var, es)| (*var, *es));
        let (mut vars, mut shortfalls): (Vec<_>, Vec<_>) = pairs.unzip();
        vars.sort_by(|a, b| value(a).total_cmp(&value(b)));
        shortfalls.sort_by(|a, b| value(a).total_cmp(&value(b)));
        for (level, sorted) in levels.iter_mut().zip(vars.into_iter().zip(shortfalls)) {
            let (var, es) = parts(level);
            (*var, *es) = sorted;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn crossed_levels_are_sorted_with_a_note() {
        let mut risk = [Risk { var: 3.0, es: 4.0 }, Risk { var: 2.0, es: 5.0 }];
        let mut notes = Notes::default();
        assert!(rearrange(&mut risk, 2.0, &mut notes));
        assert_eq!(
            risk,
            [Risk { var: 4.0, es: 8.0 }, Risk { var: 6.0, es: 10.0 }]
        );
        assert!(notes.has("levels_rearranged") && !notes.has("es_equals_var"));
    }

    #[test]
    fn a_flat_tail_is_noted_and_a_non_finite_forecast_rejected() {
        let mut notes = Notes::default();
        assert!(rearrange(
            &mut [Risk { var: 1.0, es: 1.0 }],
            1.0,
            &mut notes
        ));
        assert!(notes.has("es_equals_var"));
        assert!(!rearrange(
            &mut [Risk {
                var: f64::NAN,
                es: 1.0
            }],
            1.0,
            &mut notes
        ));
    }
}
