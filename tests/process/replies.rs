//! Comparing today's replies with those that a release gave.

use serde_json::Value;

/// Relative. Another processor may round differently.
const ROUNDING: f64 = 1e-9;

/// Something that a release got wrong: the work's model holds the first text, the value's path
/// holds the second, and its field is one of the last.
pub type Correction = (&'static str, &'static str, &'static [&'static str]);

/// Gathers what changed, so that one run shows all of it.
pub struct Changes {
    corrected: &'static [Correction],
    found: Vec<String>,
}

impl Changes {
    pub fn beyond(corrected: &'static [Correction]) -> Self {
        let found = Vec::new();
        Self { corrected, found }
    }

    /// `request` is that of the stored model that was asked; null where a stored reply is read.
    pub fn compare(&mut self, now: &Value, then: &Value, place: &str, request: &Value) {
        let (found, model) = (differences(now, then, place), request["model"].to_string());
        let is_corrected = |path: &str| {
            self.corrected.iter().any(|(kind, within, fields)| {
                model.contains(kind)
                    && path.contains(within)
                    && fields.iter().any(|field| path.ends_with(field))
            })
        };
        let wrong = found.iter().filter(|(path, _)| !is_corrected(path)).take(6);
        let lines = wrong.map(|(path, change)| format!("{model} {path} {change}"));
        self.found.extend(Vec::from_iter(lines));
    }

    #[track_caller]
    pub fn assert_none(self) {
        assert!(self.found.is_empty(), "{}", self.found.join("\n"));
    }
}

/// Later versions may add fields and warnings and reword messages.
fn differences(now: &Value, then: &Value, path: &str) -> Vec<(String, String)> {
    let mut found = Vec::new();
    let same = match then {
        Value::Object(fields) => {
            for (name, field) in fields {
                if name != "message" && name != "detail" {
                    let path = format!("{path}/{name}");
                    found.extend(differences(&now[name], field, &path));
                }
            }
            true
        }
        Value::Array(warnings) if path.ends_with("/warnings") => warnings.iter().all(|old| {
            let mut all = now.as_array().into_iter().flatten();
            old["code"] == "covariates_ignored" || all.any(|new| new["code"] == old["code"])
        }),
        Value::Array(items) => {
            for (position, item) in items.iter().enumerate() {
                let path = format!("{path}/{position}");
                found.extend(differences(&now[position], item, &path));
            }
            now.as_array().map(Vec::len) == Some(items.len())
        }
        Value::Number(_) => (now.as_f64().zip(then.as_f64()))
            .is_some_and(|(now, then)| (now - then).abs() <= ROUNDING * then.abs()),
        _ => now == then,
    };
    if !same {
        found.push((path.to_owned(), format!("is {now}, was {then}")));
    }
    found
}
