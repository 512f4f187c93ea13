//! The list of kinds for users, read from the same schemas that requests follow.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::registry::{Entry, KindOptions};
use crate::base::HorizonMethod;
use crate::model::CovariateUse;

/// The best forecaster, the two usual baselines, and the plainest model of conditions.
const RECOMMENDED: [&str; 4] = ["ensemble", "historical", "garch", "quantile_regression"];

/// A model kind and what it accepts.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ModelKind {
    /// The value of `kind` in a request.
    pub kind: String,
    /// A plain name to show people. It may change between releases.
    pub title: String,
    /// One line on when to choose it.
    pub suits: String,
    /// Whether it is among the few to try first.
    pub recommended: bool,
    /// What the kind does and what it suits.
    pub description: String,
    /// Whether forecasts depend on the request's covariates.
    pub uses_covariates: bool,
    /// Whether a covariate's `acts_on` decides how it enters the model.
    pub needs_acts_on: bool,
    /// The lags of the target that it gets as covariates when the request names none.
    pub default_lags: Vec<usize>,
    /// Whether it uses the target's `high` and `low`.
    pub uses_range: bool,
    /// Whether it uses the target's `peers`.
    pub uses_peers: bool,
    /// The accepted values of `horizon_method`.
    pub horizon_methods: Vec<HorizonMethod>,
    /// The fields that may sit beside `kind`.
    pub options: Vec<ModelOption>,
}

/// One option of a model kind.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct ModelOption {
    /// The field's name.
    pub name: String,
    /// What it sets.
    pub description: String,
    /// The value used when it is left out; absent when it is required or chosen from the data.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub default: Option<Value>,
    /// The accepted words, for an option that is a choice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub choices: Option<Vec<String>>,
}

pub fn model_kinds() -> Vec<ModelKind> {
    KindOptions::entries().iter().map(describe_kind).collect()
}

fn describe_kind(entry: &Entry) -> ModelKind {
    let schema = json!(entry.schema);
    let defaults = json!(entry.defaults);
    let capabilities = entry.defaults.kind().capabilities();
    let properties = schema["properties"].as_object().into_iter().flatten();
    let options = properties.map(|(name, property)| {
        let definition = resolve(entry, property);
        ModelOption {
            name: name.clone(),
            description: description(property)
                .or_else(|| description(&definition))
                .unwrap_or_default(),
            default: defaults.get(name).filter(|value| !value.is_null()).cloned(),
            choices: serde_json::from_value(definition["enum"].clone()).ok(),
        }
    });
    ModelKind {
        kind: entry.kind.to_owned(),
        title: entry.title.to_owned(),
        suits: entry.suits.to_owned(),
        recommended: RECOMMENDED.contains(&entry.kind),
        description: description(&schema).unwrap_or_default(),
        uses_covariates: capabilities.covariates != CovariateUse::Ignored,
        needs_acts_on: capabilities.covariates == CovariateUse::Declared,
        default_lags: match capabilities.covariates {
            CovariateUse::DefaultLags(lags) => lags.to_vec(),
            _ => Vec::new(),
        },
        uses_range: capabilities.uses_range,
        uses_peers: capabilities.uses_peers,
        horizon_methods: capabilities.horizon_methods().collect(),
        options: options.collect(),
    }
}

/// The schema that a property refers to, directly or as the one member of a union.
fn resolve(entry: &Entry, property: &Value) -> Value {
    let name =
        alternatives(property).find_map(|schema| schema["$ref"].as_str()?.rsplit('/').next());
    let found = entry
        .referenced
        .iter()
        .find(|(known, _)| Some(known.as_str()) == name);
    found.map_or_else(|| property.clone(), |(_, schema)| json!(schema))
}

fn description(schema: &Value) -> Option<String> {
    alternatives(schema)
        .find_map(|schema| schema["description"].as_str())
        .map(|text| text.replace('\n', " "))
}

fn alternatives(schema: &Value) -> impl Iterator<Item = &Value> {
    std::iter::once(schema).chain(schema["oneOf"].as_array().into_iter().flatten())
}
