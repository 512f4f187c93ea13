//! Imports run one way. Code under `#[cfg(test)]` is free to use any layer.

use crate::modules::{Crate, Use};
use crate::{Files, assert_none, made_up, rust_files};

/// Each crate's modules, lowest first. A module uses only those before it.
const LAYERS: [(&str, &str); 3] = [
    (
        "core/src",
        "base stats solve sample model kinds fit predict forecast instrument portfolio holdings \
         backtest monitor diagnostics",
    ),
    (
        "ingest/src",
        "error options parsed cell grid layout frame dates table source append holdings",
    ),
    (
        "src",
        "cluster store compute app http console guard telemetry cli",
    ),
];

/// The modules of `kinds` that are not a kind, lowest first. All stand above the kinds.
const ABOVE_KINDS: [&str; 3] = ["registry", "spec", "catalogue"];

/// A kind, and a kind or a part of one that it is built on.
const BUILT_ON: &[(&str, &str)] = &[
    ("cvar_constrained", "linear"),
    ("ensemble", "garch"),
    ("es_regression", "linear"),
    ("es_regression", "scaled"),
    ("historical", "linear"),
    ("historical", "unconditional"),
    ("linear", "scaled"),
    ("local_linear_evt", "scaled"),
    ("pmrl", "caviar"),
];

fn faults(files: &Files, folder: &str, order: &str) -> Vec<String> {
    let order: Vec<_> = order.split(' ').collect();
    let found = Crate::read(files, folder);
    let mut faults = Vec::new();
    for module in &found.modules {
        if let [layer] = &module[..]
            && !order.contains(&layer.as_str())
        {
            faults.push(format!("{folder}: `{layer}` has no place in the order"));
        }
    }
    // The crate's root stands above all layers.
    for it in found.uses.iter().filter(|it| !it.from.is_empty()) {
        let fault = against_order(it, &order).or_else(|| against_kinds(it, &found.modules));
        faults.extend(fault.map(|fault| format!("{}: {fault}", it.place)));
    }
    faults
}

fn against_order(Use { from, to, .. }: &Use, order: &[&str]) -> Option<String> {
    let rank = |path: &[String]| order.iter().position(|it| path.iter().take(1).eq([it]));
    match rank(to) {
        None => Some(format!(
            "`crate::{}` goes through the crate's root, which hides its layer",
            to.first().map_or("*", String::as_str)
        )),
        Some(used) if used > rank(from)? => {
            Some(format!("`{}` uses `{}`, a later layer", from[0], to[0]))
        }
        Some(_) => None,
    }
}

fn against_kinds(Use { from, to, .. }: &Use, modules: &[Vec<String>]) -> Option<String> {
    if to[0] != "kinds" {
        return None;
    }
    let inside = from[0] == "kinds";
    let user = from.get(1).filter(|_| inside).unwrap_or(&from[0]).as_str();
    let Some(used) = to.get(1).map(String::as_str) else {
        return (user != "registry").then(|| format!("`{user}` names all kinds"));
    };
    if used == user || !modules.iter().any(|module| module[..] == to[..2]) {
        return None;
    }
    let rank = |name| ABOVE_KINDS.iter().position(|it| *it == name);
    let allowed = match rank(used) {
        Some(_) => !inside || user == "kinds" || rank(user) > rank(used),
        None => user == "registry" || BUILT_ON.contains(&(user, used)),
    };
    (!allowed).then(|| format!("`{user}` may not use `kinds::{used}`"))
}

#[test]
fn every_module_uses_only_the_layers_before_it() {
    let files = rust_files();
    let all = LAYERS.map(|(folder, order)| faults(&files, folder, order));
    assert_none(&all.concat());
}

#[test]
fn each_way_to_break_the_order_is_found() {
    let low = "use crate::{low::Fine,\n high::{A, B as C}};
        fn f() { vec![super::high::g::<u8>()]; }
        use crate::Reexported;
        mod inner { use super::super::*; use super::f; }
        // crate::high::Comment
        pub(crate) const TEXT: &str = \"crate::high::Text\";
        #[cfg(test)] mod tests { use crate::high::A; }
        fn after_tests(_: crate::high::A) {}";
    let files = made_up(&[
        ("x/lib.rs", "mod low; mod high; mod stray; pub use high::*;"),
        ("x/low.rs", low),
        ("x/high/mod.rs", "use crate::low::f; use std::fmt;"),
        ("x/stray.rs", ""),
    ]);
    let expected = [
        "x: `stray` has no place in the order",
        "x/low.rs:2: `low` uses `high`, a later layer",
        "x/low.rs:2: `low` uses `high`, a later layer",
        "x/low.rs:3: `low` uses `high`, a later layer",
        "x/low.rs:4: `crate::Reexported` goes through the crate's root, which hides its layer",
        "x/low.rs:5: `crate::*` goes through the crate's root, which hides its layer",
        "x/low.rs:9: `low` uses `high`, a later layer",
    ];
    assert_eq!(faults(&files, "x", "low high"), expected);
}

#[test]
fn each_way_to_reach_a_kind_is_found() {
    let kinds = "mod caviar; mod pmrl; mod registry;\npub use pmrl::Pmrl;";
    let fit = "use crate::kinds::{registry, caviar::Caviar};\nuse crate::kinds;";
    let files = made_up(&[
        ("x/lib.rs", "mod kinds; mod fit;"),
        ("x/kinds/mod.rs", kinds),
        ("x/kinds/caviar.rs", "use super::{pmrl, registry::Entry};"),
        ("x/kinds/pmrl.rs", "use super::caviar::Caviar;"),
        ("x/kinds/registry.rs", "use super::{caviar, pmrl};"),
        ("x/fit.rs", fit),
    ]);
    let expected = [
        "x/kinds/caviar.rs:1: `caviar` may not use `kinds::pmrl`",
        "x/kinds/caviar.rs:1: `caviar` may not use `kinds::registry`",
        "x/kinds/mod.rs:2: `kinds` may not use `kinds::pmrl`",
        "x/fit.rs:1: `fit` may not use `kinds::caviar`",
        "x/fit.rs:2: `fit` names all kinds",
    ];
    assert_eq!(faults(&files, "x", "kinds fit"), expected);
}
