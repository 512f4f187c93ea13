//! The one list of kinds, by their public names.

use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;
use utoipa::openapi::{RefOr, Schema};

use super::{
    caviar, cvar_constrained, delta_normal, ensemble, es_regression, garch, historical, linear,
    local_linear_evt, pmrl, unconditional,
};
use crate::model::Kind;

pub(crate) type NamedSchemas = Vec<(String, RefOr<Schema>)>;

/// A kind's name with the schema of its options.
pub(crate) struct Entry {
    pub kind: &'static str,
    pub title: &'static str,
    pub suits: &'static str,
    pub type_name: String,
    pub schema: RefOr<Schema>,
    pub referenced: NamedSchemas,
    pub defaults: KindOptions,
}

fn entry<Options: ToSchema>(
    [kind, title, suits]: [&'static str; 3],
    defaults: KindOptions,
) -> Entry {
    let mut referenced = Vec::new();
    Options::schemas(&mut referenced);
    Entry {
        kind,
        title,
        suits,
        type_name: Options::name().into_owned(),
        schema: Options::schema(),
        referenced,
        defaults,
    }
}

fn parse_options<Options: serde::de::DeserializeOwned>(options: Value) -> Result<Options, String> {
    serde_path_to_error::deserialize(options).map_err(|error| error.to_string())
}

macro_rules! kinds {
    ($($name:literal => $module:ident :: $options:ident, $title:literal, $suits:literal;)*) => {
        /// A kind with its options.
        #[derive(Clone, Debug, Serialize)]
        #[serde(tag = "kind")]
        pub enum KindOptions {
            $(#[serde(rename = $name)] $options($module::$options),)*
        }

        impl KindOptions {
            pub fn name(&self) -> &'static str {
                match self { $(Self::$options(_) => $name,)* }
            }

            pub fn kind(&self) -> &dyn Kind {
                match self { $(Self::$options(options) => options,)* }
            }

            pub(crate) fn parse(name: &str, options: Value) -> Result<Self, String> {
                match name {
                    $($name => parse_options(options).map(Self::$options),)*
                    _ => {
                        let known = [$($name),*].join(", ");
                        Err(format!("unknown kind `{name}`, expected one of {known}"))
                    }
                }
            }

            pub(crate) fn entries() -> Vec<Entry> {
                vec![$(entry::<$module::$options>(
                    [$name, $title, $suits],
                    Self::$options(Default::default()),
                ),)*]
            }
        }
    };
}

kinds! {
    "ensemble" => ensemble::Ensemble, "Volatility ensemble",
        "The best all-round forecast for market prices, with or without conditions.";
    "historical" => historical::Historical, "Historical simulation",
        "A benchmark or a regulatory figure: past losses as they were.";
    "delta_normal" => delta_normal::DeltaNormal, "Normal distribution",
        "A quick figure that adds up across a book. It understates fat tails.";
    "least_squares_residual" => linear::LeastSquaresResidual, "Least-squares regression",
        "Scenarios that shift every outcome by the same amount.";
    "quantile_regression" => linear::QuantileRegression, "Quantile regression",
        "Conditions that widen the tail, with slopes that are easy to read.";
    "mixed_quantile" => linear::MixedQuantile, "Mixed-quantile regression",
        "Conditions that widen the tail, when ES matters more than VaR.";
    "cvar_constrained" => cvar_constrained::CvarConstrained, "Tail-constrained regression",
        "A cautious forecast of the series itself, with a bound on its errors.";
    "caviar" => caviar::Caviar, "Autoregressive VaR (CAViaR)",
        "A VaR that follows the market, with no assumed distribution.";
    "pmrl" => pmrl::Pmrl, "Tail-size regression",
        "Asking what drives the size of losses beyond VaR. It needs a long history.";
    "local_linear_evt" => local_linear_evt::LocalLinearEvt, "Local tail regression",
        "Far levels, and risk that is not linear in one to three conditions.";
    "garch" => garch::Garch, "GARCH volatility",
        "The usual baseline for volatility that comes in clusters.";
    "es_regression" => es_regression::EsRegression, "Joint VaR and ES regression",
        "Separate slopes for VaR and for ES, and tests of them.";
    "cornish_fisher" => unconditional::CornishFisher, "Modified VaR (Cornish-Fisher)",
        "Returns that are skewed or fat-tailed, but not far from normal.";
    "peaks_over_threshold" => unconditional::PeaksOverThreshold, "Extreme-value tail",
        "Levels beyond the reach of the sample.";
}

impl Default for KindOptions {
    fn default() -> Self {
        Self::Ensemble(Default::default())
    }
}
