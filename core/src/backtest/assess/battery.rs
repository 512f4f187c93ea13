//! The table of tests. A new test is a module and one row here.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::test_result::{Computed, OVERFLOW, Outcome};
use super::{
    Evidence, acerbi_szekely, berkowitz, christoffersen, du_escanciano, durations, e_value,
    es_regression, first_failure, mcneil_frey, multinomial,
};

/// Each row gives the variant, its name on the wire, how to compute it, and what it asks.
macro_rules! tests {
    ($($variant:ident $name:tt = $compute:expr, $meaning:literal;)*) => {
        /// A test of VaR or ES forecasts.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
        pub enum TestName {
            $(#[serde(rename = $name)] $variant,)*
        }

        impl TestName {
            /// In the order of a run's `tests`.
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            /// The name on the wire.
            pub fn as_str(self) -> &'static str {
                [$($name,)*][self as usize]
            }

            /// What the test asks, in one plain line. A rejection answers no.
            pub fn meaning(self) -> &'static str {
                [$($meaning,)*][self as usize]
            }

            pub(super) fn compute(self, run: &Evidence<'_>) -> Computed<Outcome> {
                const TESTS: &[fn(&Evidence<'_>) -> Computed<Outcome>] = &[$($compute,)*];
                if run.paths.loss.is_empty() {
                    return Err("there are no forecasts");
                }
                let outcome = TESTS[self as usize](run)?;
                let finite = outcome.statistic.is_finite() && outcome.p_value.is_finite();
                finite.then_some(outcome).ok_or(OVERFLOW)
            }
        }
    };
}

impl TestName {
    /// The tests of every run. The others are computed on request, and stay out of the verdict.
    pub const STANDARD: &[Self] = Self::ALL.split_at(Self::EsKupiec as usize).0;

    pub(super) fn shares_draws(self) -> bool {
        use TestName::*;
        matches!(
            self,
            ChristoffersenConditional
                | HaasIndependence
                | HaasMixed
                | DynamicQuantile
                | NoldeZiegel
        )
    }

    /// Whether the test needs each outcome's forecast probability.
    pub(crate) fn needs_probabilities(self) -> bool {
        self as usize >= Self::DuEscancianoUnconditional as usize
    }
}

tests! {
    Binomial "binomial" = |run| Ok(run.violations.binomial()),
        "Is the number of violations close to the number expected?";
    Kupiec "kupiec" = |run| Ok(run.violations.kupiec()),
        "Does the rate of violations fit the level?";
    ChristoffersenIndependence "christoffersen_independence" =
        |run| christoffersen::independence(&run.violations),
        "Is a violation as likely straight after another as at any other time?";
    ChristoffersenConditional "christoffersen_conditional" =
        |run| run.shared_draws().conditional_coverage,
        "Is the rate of violations right, whether or not the last period had one?";
    HaasIndependence "haas_independence" = |run| run.shared_draws().haas,
        "Are the waits between violations as long as the level implies?";
    HaasMixed "haas_mixed" = |run| run.shared_draws().haas_mixed,
        "Are both the number of violations and the waits between them right?";
    DynamicQuantile "dynamic_quantile" = |run| run.shared_draws().dynamic_quantile,
        "Are violations unpredictable from the last four periods and from the VaR itself?";
    WeibullDuration "weibull_duration" = durations::weibull,
        "Is the chance of a violation the same however long ago the last one was?";
    McneilFrey "mcneil_frey" = mcneil_frey::test,
        "When VaR is exceeded, is the loss on average no larger than ES?";
    AcerbiSzekely "acerbi_szekely" = acerbi_szekely::unconditional,
        "Taking their number and size together, are tail losses no larger than ES implies?";
    NoldeZiegel "nolde_ziegel" = |run| run.shared_draws().nolde_ziegel,
        "Are VaR and ES, as a pair, right on average?";
    EsChristoffersen "es_christoffersen" = |run| christoffersen::independence(run.beyond_es()?),
        "Is a loss beyond ES as likely straight after another as at any other time?";
    TimeUntilFirstFailure "time_until_first_failure" = first_failure::test,
        "Is the wait for the first violation as long as the level implies?";
    AcerbiSzekelyConditional "acerbi_szekely_conditional" = acerbi_szekely::conditional,
        "When VaR is exceeded, is the loss over ES on average no more than 1?";
    AcerbiSzekelyRidge "acerbi_szekely_ridge" = acerbi_szekely::ridge,
        "Is ES high enough, whether or not VaR is exactly right?";
    EValue "e_value" = e_value::test,
        "Would betting that risk is understated have failed to pay at every point?";

    // On request: these two assume a shape for the tail, and the rest are slow.
    EsKupiec "es_kupiec" = |run| Ok(run.beyond_es()?.kupiec()),
        "Do losses exceed ES at the nominal rate, which assumes a shape for the tail?";
    EsHaasMixed "es_haas_mixed" = durations::es_haas_mixed,
        "Do the number of losses beyond ES and the waits between them fit the nominal rate?";
    EsRegression "es_regression" = es_regression::test,
        "Is ES right when it is high as well as when it is low?";
    DuEscancianoUnconditional "du_escanciano_unconditional" = du_escanciano::unconditional,
        "Do losses reach as deep into the forecast tail as they should?";
    DuEscancianoConditional "du_escanciano_conditional" = du_escanciano::conditional,
        "Is a loss's depth in the forecast tail unrelated to the last five?";
    BerkowitzTail "berkowitz_tail" = berkowitz::test,
        "Does the forecast tail have the right place and width?";
    Multinomial "multinomial" = multinomial::test,
        "Does each quarter of the forecast tail get its share of the losses?";
}
