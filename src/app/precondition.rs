//! Keeps a caller from changing what another has changed since they read it.

use std::fmt::Display;

use utoipa::IntoParams;

use super::{ErrorKind, Result};

#[derive(Clone, Default, IntoParams)]
#[into_params(names("If-Match"), parameter_in = Header)]
pub struct IfMatch(
    /// The `ETag` that you read. If the settings have changed since, the call fails with 412.
    #[param(nullable = false)]
    pub Option<String>,
);

impl IfMatch {
    /// Passes without the header. Tags are compared strongly (RFC 9110), with or without quotes.
    pub fn check(&self, edition: impl Display) -> Result<()> {
        let edition = edition.to_string();
        let matches = |tag: &str| tag == "*" || tag.trim_matches('"') == edition;
        match &self.0 {
            Some(tags) if !tags.split(',').map(str::trim).any(matches) => {
                let detail = format!(
                    "Someone has changed this since you read it: its ETag is now \"{edition}\". \
                     Read it again, and make your change to what it holds now."
                );
                Err(ErrorKind::Outdated.error(tailrisk_codes::PRECONDITION_FAILED, detail))
            }
            _ => Ok(()),
        }
    }
}
