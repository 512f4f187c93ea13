//! API keys. Only digests are kept, and no message quotes a key.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use axum::http::{HeaderMap, header};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::http::{Caller, Role};
use crate::store::audit::Author;

const ADVISED_LENGTH: usize = 16;

pub struct Keys(Vec<([u8; 32], Caller)>);

impl Keys {
    pub fn load(list: Option<&str>, file: Option<&Path>) -> Result<Self> {
        let mut keys = Self(Vec::new());
        if let Some(list) = list {
            keys.extend(list.split(',')).context("TAILRISK_API_KEYS")?;
        }
        if let Some(path) = file {
            let source = || format!("the key file {}", path.display());
            let text = fs::read_to_string(path).with_context(source)?;
            let lines = text
                .lines()
                .filter(|line| !line.trim_start().starts_with('#'));
            keys.extend(lines).with_context(source)?;
        }
        Ok(keys)
    }

    /// A source with no key is an error: a secret that failed to load must not open the service.
    fn extend<'a>(&mut self, entries: impl Iterator<Item = &'a str>) -> Result<()> {
        let before = self.len();
        let entries = entries.map(str::trim).filter(|entry| !entry.is_empty());
        for (number, entry) in (1..).zip(entries) {
            let (key, caller) = parse(entry).with_context(|| {
                format!(
                    "key {number} must be ROLE:NAME:KEY, KEY or read:KEY, where ROLE is read, \
                     write or admin, and the rest are of letters, digits and -._~+/=@"
                )
            })?;
            let digest = digest(key.as_bytes());
            // Names are shown in the audit trail.
            ensure!(
                caller.author.name() != Some(key),
                "key {number} is its own name"
            );
            ensure!(
                self.0.iter().all(|(known, _)| *known != digest),
                "key {number} is listed twice"
            );
            if key.len() < ADVISED_LENGTH {
                tracing::warn!("API key {number} is easy to guess: use `openssl rand -hex 24`");
            }
            self.0.push((digest, caller));
        }
        ensure!(self.len() > before, "it holds no key");
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The key's place in the list, and its holder. With no keys, everyone is the same admin.
    pub fn identify(&self, headers: &HeaderMap) -> Option<(usize, Caller)> {
        if self.is_empty() {
            let (role, author) = (Role::Admin, Author::default());
            return Some((0, Caller { role, author }));
        }
        let authorization = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
        let (scheme, key) = authorization.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("bearer") {
            return None;
        }
        // Digests have one length and every one is compared, so time tells nothing about a key.
        let offered = digest(key.trim().as_bytes());
        let mut found = None;
        for (number, (known, caller)) in self.0.iter().enumerate() {
            if known.ct_eq(&offered).into() {
                found = Some((number, caller));
            }
        }
        found.map(|(number, caller)| (number, caller.clone()))
    }
}

fn parse(entry: &str) -> Option<(&str, Caller)> {
    // No part holds a colon, so that a mistyped role cannot make an admin's key.
    let (role, name, key) = match entry.split(':').collect::<Vec<_>>()[..] {
        [key] => ("admin", None, key),
        ["read", key] => ("read", None, key),
        [role, name, key] => (role, Some(name), key),
        _ => return None,
    };
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-._~+/=@".contains(c);
    let is_token = |text: &str| !text.is_empty() && text.chars().all(is_plain);
    let role = Role::ALL.into_iter().find(|it| it.name() == role)?;
    let author = Author(name.map(Into::into));
    (is_token(key) && name.is_none_or(is_token)).then_some((key, Caller { role, author }))
}

fn digest(key: &[u8]) -> [u8; 32] {
    Sha256::digest(key).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn role(keys: &Keys, authorization: &str) -> Option<Role> {
        let headers =
            HeaderMap::from_iter([(header::AUTHORIZATION, authorization.parse().unwrap())]);
        keys.identify(&headers).map(|(_, caller)| caller.role)
    }

    #[test]
    fn only_a_whole_key_under_the_bearer_scheme_is_accepted() {
        let keys = Keys::load(Some("first, read:second,write:feed:third,"), None).unwrap();
        assert_eq!(role(&keys, "Bearer first"), Some(Role::Admin));
        assert_eq!(role(&keys, "bearer  second"), Some(Role::Read));
        assert_eq!(role(&keys, "Bearer third"), Some(Role::Write));
        for wrong in [
            "Bearer feed",
            "Bearer firs",
            "Bearer first1",
            "Bearer read:second",
            "Bearer ",
            "Basic first",
            "first",
        ] {
            assert_eq!(role(&keys, wrong), None, "{wrong}");
        }
    }

    #[test]
    fn doubtful_lists_are_refused_without_quoting_them() {
        for list in [
            "",
            " , ",
            "readonly:hush",
            "hush:read",
            "read:",
            "write:hush",
            "owner:ann:hush",
            "write::hush",
            "write:hush:hush",
            "write:ann:hush:more",
            "hush hush",
            "hush,read:hush",
        ] {
            let error = Keys::load(Some(list), None).err().expect(list);
            assert!(!format!("{error:#}").contains("hush"), "{error:#}");
        }
    }
}
