//! Whether a model has enough rows, and if not, which kind has.

use super::Method;
use crate::base::{Error, Result, Warning, codes};
use crate::kinds::registry::KindOptions;
use crate::model::{CovariateUse, Kind, Setup};
use crate::stats::empirical::expected_violations;

const FEWEST_ROWS: usize = 30;
const ROWS_PER_COVARIATE: usize = 3;
const THIN_TAIL: f64 = 10.0;

/// Refuses by the largest of the model's needs.
pub fn check_rows(method: &Method, setup: &Setup, rows: usize) -> Result<()> {
    check(&method.name, method.kind(), setup, rows, &method.pointer).map_err(|mut error| {
        if error.code == codes::TOO_FEW_ROWS {
            error.detail += &alternatives(setup, rows);
        }
        error
    })
}

fn check(name: &str, kind: &dyn Kind, setup: &Setup, rows: usize, pointer: &str) -> Result<()> {
    let own = |rows| {
        kind.check(setup, rows)
            .map_err(|error| error.within(pointer))
    };
    let level = setup.levels[setup.levels.len() - 1];
    let for_size = FEWEST_ROWS.max(ROWS_PER_COVARIATE * (setup.covariate_names.len() + 1));
    let for_tail = match kind.capabilities().extrapolates_tail {
        true => 0,
        false => (1.0 / (1.0 - level) - 1e-6).ceil() as usize,
    };
    let needed = for_size.max(for_tail);
    if rows >= needed || own(needed).is_err_and(|error| error.code == codes::TOO_FEW_ROWS) {
        own(rows)
    } else if for_tail > for_size {
        let detail = format!(
            "At level {level}, {rows} rows hold less than one expected violation; `{name}` needs \
             at least {needed} rows. Use more rows, a lower level, or a kind with a parametric \
             tail."
        );
        Err(Error::too_few_rows(detail).at("/levels"))
    } else {
        Err(Error::too_few_rows(format!(
            "`{name}` needs at least {needed} rows and has {rows}. Use more rows."
        )))
    }
}

/// A sentence that names the kinds that fit on `rows` rows, or else on the fewest.
fn alternatives(setup: &Setup, rows: usize) -> String {
    let plain = Setup::at_levels(&setup.levels);
    let fitting = |rows| -> Vec<&str> {
        let fits = |options: &KindOptions| {
            let (kind, capabilities) = (options.kind(), options.kind().capabilities());
            let (setup, suits) = match capabilities.covariates {
                CovariateUse::Used => (setup, !setup.covariate_names.is_empty()),
                _ => (&plain, true),
            };
            suits && check("", kind, setup, rows, "").is_ok()
        };
        let kinds = KindOptions::entries()
            .into_iter()
            .map(|entry| entry.defaults);
        kinds
            .filter(fits)
            .map(|options| options.name())
            .take(3)
            .collect()
    };
    match fitting(rows.max(FEWEST_ROWS)).join("` or `") {
        kinds if kinds.is_empty() => String::new(),
        kinds if rows < FEWEST_ROWS => format!(" The least is {FEWEST_ROWS}, for `{kinds}`."),
        kinds => format!(" These rows are enough for `{kinds}`."),
    }
}

pub fn thin_tail_warnings(setup: &Setup, rows: usize) -> impl Iterator<Item = Warning> + '_ {
    // Overlapping sums hold no more information than the separate periods that they cover.
    let independent = rows / setup.overlap;
    setup.levels.iter().filter_map(move |&level| {
        let expected =
            Some(expected_violations(independent, level)).filter(|&it| it < THIN_TAIL)?;
        let message = format!(
            "At level {level}, {independent} separate periods hold only {expected:.1} expected \
             violations, so VaR and especially ES rest on few losses or on the model's shape."
        );
        Some(Warning::new(codes::THIN_TAIL, message))
    })
}
