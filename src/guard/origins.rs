//! Which web pages may call the service: the Host and Origin headers, and CORS.

use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use axum::extract::Request;
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, Method, Uri, header};
use tailrisk_codes as codes;
use tower_http::cors::{AllowOrigin, CorsLayer};

use crate::app::{Error, ErrorKind};
use crate::http::{LAST_EVENT_ID, REQUEST_ID};

const PREFLIGHT_LIFETIME: Duration = Duration::from_secs(3600);

pub enum Origins {
    Any,
    Listed(Vec<HeaderValue>),
}

impl Origins {
    pub fn parse(entries: &[String], has_keys: bool) -> Result<Self> {
        let entries = entries.iter().map(|entry| entry.trim());
        let entries = entries.filter(|entry| !entry.is_empty());
        if entries.clone().any(|entry| entry == "*") {
            ensure!(
                has_keys,
                "--cors-origins '*' without API keys would let any web page read and delete \
                 data: name the origins, or set TAILRISK_API_KEYS"
            );
            return Ok(Self::Any);
        }
        let listed = entries.map(|entry| {
            normalise(entry).with_context(|| {
                format!("--cors-origins takes SCHEME://HOST or SCHEME://HOST:PORT, not `{entry}`")
            })
        });
        Ok(Self::Listed(listed.collect::<Result<_>>()?))
    }

    pub fn cors_layer(&self) -> Option<CorsLayer> {
        let origins = match self {
            Self::Any => AllowOrigin::any(),
            Self::Listed(origins) if origins.is_empty() => return None,
            Self::Listed(origins) => AllowOrigin::list(origins.clone()),
        };
        let layer = CorsLayer::new()
            .allow_origin(origins)
            .allow_methods([Method::GET, Method::POST, Method::PATCH, Method::DELETE])
            .allow_headers([
                header::AUTHORIZATION,
                header::CONTENT_TYPE,
                header::CONTENT_ENCODING,
                HeaderName::from_static("idempotency-key"),
                header::IF_MATCH,
                LAST_EVENT_ID,
                REQUEST_ID,
            ])
            .expose_headers([
                header::ETAG,
                header::LOCATION,
                header::RETRY_AFTER,
                header::CONTENT_DISPOSITION,
                REQUEST_ID,
            ])
            .max_age(PREFLIGHT_LIFETIME);
        Some(layer)
    }

    /// The Host check stops a page whose own name was pointed at this machine (DNS rebinding);
    /// the Origin check stops a page that calls this machine by its address.
    pub fn refusal(&self, request: &Request, loopback_only: bool) -> Option<Error> {
        let headers = request.headers();
        let host = match headers.get(header::HOST) {
            Some(host) => Some(host.to_str().unwrap_or_default()),
            None => request.uri().authority().map(Authority::as_str),
        };
        if loopback_only && host.is_some_and(|host| !is_loopback(host)) {
            let detail = "Without API keys the service answers only to localhost. \
                          Call it by that name, or set TAILRISK_API_KEYS.";
            return Some(ErrorKind::Forbidden.error(codes::FOREIGN_HOST, detail));
        }
        if self.allows(headers.get(header::ORIGIN)?, host) {
            return None;
        }
        let detail = "Pages from this origin may not call the service. Add it to --cors-origins.";
        Some(ErrorKind::Forbidden.error(codes::FOREIGN_ORIGIN, detail))
    }

    fn allows(&self, origin: &HeaderValue, host: Option<&str>) -> bool {
        let Self::Listed(listed) = self else {
            return true;
        };
        let parts = origin.to_str().unwrap_or_default().split_once("://");
        parts.is_some_and(|(_, authority)| Some(authority) == host) || listed.contains(origin)
    }
}

/// An origin as browsers write it: lower case, with no slash and no default port.
fn normalise(entry: &str) -> Option<HeaderValue> {
    let uri: Uri = entry.to_ascii_lowercase().parse().ok()?;
    let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
    if uri.path_and_query()? != "/" || authority.contains(['*', '@']) {
        return None;
    }
    let authority = match (scheme, uri.port_u16()) {
        ("http", Some(80)) | ("https", Some(443)) => uri.host()?,
        _ => authority,
    };
    format!("{scheme}://{authority}").parse().ok()
}

fn is_loopback(host: &str) -> bool {
    is_this_machine(match host.rsplit_once(':') {
        Some((name, port)) if port.bytes().all(|byte| byte.is_ascii_digit()) => name,
        _ => host,
    })
}

pub fn is_this_machine(name: &str) -> bool {
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loopback_names_are_told_from_their_look_alikes() {
        for host in [
            "localhost",
            "LOCALHOST:8080",
            "127.0.0.1:1",
            "127.0.0.2",
            "[::1]",
            "[::1]:80",
        ] {
            assert!(is_loopback(host), "{host}");
        }
        for host in [
            "",
            "localhost.example",
            "127.0.0.1.example:80",
            "localhost:80@a.example",
            "0.0.0.0",
        ] {
            assert!(!is_loopback(host), "{host}");
        }
    }

    #[test]
    fn origins_take_the_form_that_browsers_send() {
        assert_eq!(
            normalise("HTTPS://Desk.example:443/").unwrap(),
            "https://desk.example"
        );
        assert_eq!(
            normalise("http://localhost:3000").unwrap(),
            "http://localhost:3000"
        );
        for entry in [
            "desk.example",
            "null",
            "https://desk.example/risk",
            "https://*.example",
        ] {
            assert_eq!(normalise(entry), None, "{entry}");
        }
    }
}
