//! Who may call what, from where, and how often.
//!
//! Paths are guarded unless listed as open, so a new route is safe by default. Each route then
//! checks the role of the caller that is found here.

mod keys;
mod origins;
mod rate;
mod users;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, ensure};
use axum::Router;
use axum::extract::{Request, State};
use axum::http::Method;
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use clap::Args;
use clap::builder::BoolishValueParser;
use tailrisk_codes as codes;

use crate::app::{Error, ErrorKind};
use keys::Keys;
use origins::Origins;
pub use origins::is_this_machine;
use rate::RateLimit;
pub use users::Peer;

#[derive(Args)]
pub struct AccessOptions {
    /// Bearer keys, separated by commas; each is ROLE:NAME:KEY, with the role read, write or admin
    #[arg(long, value_name = "KEYS", hide_env_values = true)]
    api_keys: Option<String>,
    /// File of more keys, one on each line
    #[arg(long, value_name = "FILE")]
    api_keys_file: Option<PathBuf>,
    /// Without keys, serve any user, on any address and under any Host header
    #[arg(long, value_parser = BoolishValueParser::new())]
    allow_unauthenticated: bool,
    /// Origins whose web pages may call the API, separated by commas; `*` needs keys
    #[arg(long, value_name = "ORIGINS", value_delimiter = ',')]
    cors_origins: Vec<String>,
    /// Requests a second for each key in this process; 0 is no limit
    #[arg(long, value_name = "COUNT", default_value_t = 0)]
    max_requests_per_second: u32,
}

pub struct Guard {
    keys: Keys,
    origins: Origins,
    rate: RateLimit,
    loopback_only: bool,
}

impl Guard {
    pub fn new(options: &AccessOptions) -> Result<Self> {
        let keys = Keys::load(
            options.api_keys.as_deref(),
            options.api_keys_file.as_deref(),
        )?;
        Ok(Self {
            origins: Origins::parse(&options.cors_origins, !keys.is_empty())?,
            rate: RateLimit::new(options.max_requests_per_second, keys.len().max(1)),
            loopback_only: keys.is_empty() && !options.allow_unauthenticated,
            keys,
        })
    }

    pub fn check_binding(&self, address: SocketAddr) -> Result<()> {
        ensure!(
            !self.loopback_only || cfg!(target_os = "linux"),
            "only Linux tells which user is calling, so without API keys every user of this \
             machine could read and delete data: set TAILRISK_API_KEYS, or pass \
             --allow-unauthenticated"
        );
        ensure!(
            !self.loopback_only || address.ip().to_canonical().is_loopback(),
            "listening on {address} without API keys would let anyone on the network read and \
             delete data: set TAILRISK_API_KEYS, or pass --allow-unauthenticated"
        );
        Ok(())
    }

    pub fn protect(self, routes: Router) -> Router {
        let cors = self.origins.cors_layer();
        let routes = routes.layer(from_fn_with_state(Arc::new(self), screen));
        // Outermost, because a preflight carries no key and a page must be able to read a 401.
        match cors {
            Some(cors) => routes.layer(cors),
            None => routes,
        }
    }

    /// Why a request is turned away, if it must be. Otherwise notes its caller on it.
    fn refusal(&self, request: &mut Request) -> Option<Error> {
        // A browser never sends a key by itself, so only a service without keys can be driven
        // by a stranger's page.
        if self.keys.is_empty()
            && let Some(refusal) = self.origins.refusal(request, self.loopback_only)
        {
            return Some(refusal);
        }
        let (method, path) = (request.method(), request.uri().path());
        if is_open(method, path) {
            return None;
        }
        if self.loopback_only
            && let Some(refusal) = Peer::refusal(request.extensions().get())
        {
            return Some(refusal);
        }
        let Some((number, caller)) = self.keys.identify(request.headers()) else {
            let detail = "Send a valid API key in the header `Authorization: Bearer KEY`.";
            return Some(ErrorKind::Unauthenticated.error(codes::UNAUTHORIZED, detail));
        };
        request.extensions_mut().insert(caller);
        self.rate.refusal(number)
    }
}

async fn screen(State(guard): State<Arc<Guard>>, mut request: Request, next: Next) -> Response {
    match guard.refusal(&mut request) {
        Some(refusal) => refusal.into_response(),
        None => next.run(request).await,
    }
}

/// Pages, assets and probes, which hold no data.
fn is_open(method: &Method, path: &str) -> bool {
    let is_listed = ["/", "/healthz", "/readyz", "/openapi.json", "/docs"].contains(&path);
    matches!(*method, Method::GET | Method::HEAD)
        && (is_listed || path.starts_with("/docs/") || path.starts_with("/console/"))
}
