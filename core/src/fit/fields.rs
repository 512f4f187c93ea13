//! The one definition of the fields that several requests share.

/// Declares a request. A bare name stands for the shared field of that name; other fields are
/// written out. `serde(flatten)` would accept unknown fields and give poor generated clients.
macro_rules! request {
    (@ [$(#[$($doc:tt)*])* $name:ident] [$($done:tt)*]) => {
        #[derive(Clone, Debug, serde::Serialize, serde::Deserialize, utoipa::ToSchema)]
        $(#[$($doc)*])*
        #[serde(deny_unknown_fields)]
        pub struct $name { $($done)* }
    };
    (@ $head:tt [$($done:tt)*] dataset_id, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// The dataset that holds the columns.
        pub dataset_id: Uuid,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] target, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// The series whose risk is measured.
        pub target: Target,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] covariates, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Market conditions that VaR and ES depend on, for models that name none of their own.
        #[serde(default)]
        pub covariates: Vec<Covariate>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] degree, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Adds all powers and products of the covariates up to this degree. Default 1.
        #[serde(default = "crate::fit::one")]
        #[schema(minimum = 1, maximum = 10)]
        pub degree: u32,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] tail, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Which side of the target is a loss. Default `lower`.
        #[serde(default)]
        pub tail: Tail,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] levels, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Probabilities that the loss stays at or below the VaR, in [0.5, 1). Default [0.975].
        #[serde(default = "crate::fit::default_levels")]
        pub levels: Vec<f64>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] period, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// First target date used, a first window included, as `YYYY-MM-DD` or RFC 3339.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub from: Option<String>,
        /// Last target date used, as `YYYY-MM-DD` or RFC 3339.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub to: Option<String>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] horizon, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Number of rows that a loss spans; a backtest steps by as many. Default 1.
        #[serde(default = "crate::fit::one")]
        #[schema(minimum = 1, maximum = 1000)]
        pub horizon: u32,
        /// How to reach a horizon above 1. Default: `simulation` or `overlapping` where the kind
        /// has one, else `square_root`.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub horizon_method: Option<HorizonMethod>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] compound, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// The loss over the horizon is the compounded move, not the sum. It needs a book or
        /// `simple_return`, and `overlapping` or `simulation`. Default: true where it can be.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub compound: Option<bool>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] covariance, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Default: whatever the rows call for.
        #[serde(skip_serializing_if = "Option::is_none")]
        pub covariance: Option<Covariance>,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] seed, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Seeds every bootstrap and simulation. Default 0.
        #[serde(default)]
        pub seed: u64,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] refits, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// Keep all earlier rows, so that a window is only the first fit's size. Default false.
        #[serde(default)]
        pub expanding: bool,
        /// Forecasts made from each fit. Default 1.
        #[serde(default = "crate::fit::one")]
        #[schema(minimum = 1)]
        pub refit_every: u32,
    ] $($rest)*); };
    (@ $head:tt [$($done:tt)*] significance, $($rest:tt)*) => { request!(@ $head [$($done)*
        /// The p-value at or below which a test rejects, from 0.001 to 0.5. Default 0.05.
        #[serde(default = "crate::base::default_significance")]
        pub significance: f64,
    ] $($rest)*); };
    // Token by token, since utoipa cannot see into a type that is passed as one fragment.
    (@ $head:tt [$($done:tt)*] $(#[$($meta:tt)*])+ pub $field:ident: $outer:ident
        $(<$inner:ident>)?, $($rest:tt)*) => { request!(@ $head [$($done)*
        $(#[$($meta)*])+ pub $field: $outer $(<$inner>)?,
    ] $($rest)*); };
    ($(#[$($doc:tt)*])* pub struct $name:ident { $($fields:tt)* }) => {
        request!(@ [$(#[$($doc)*])* $name] [] $($fields)*);
    };
}
pub(crate) use request;

pub fn one() -> u32 {
    1
}

pub fn default_levels() -> Vec<f64> {
    vec![0.975]
}
