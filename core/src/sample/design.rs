//! A model's covariates and their polynomial expansion.

use super::{Covariate, Derived};
use crate::base::{Error, Result, codes, enforce, first_repeated};

const HIGHEST_DEGREE: u32 = 10;

#[derive(Clone, Debug, Default)]
pub struct Design {
    pub covariates: Vec<Covariate>,
    /// Where the covariates sit in the request.
    pub pointer: String,
    /// One per column of the expansion; the plain covariates come first.
    pub names: Vec<String>,
    /// The last columns, after the expansion, which have no names.
    pub derived: Vec<Derived>,
    /// Each further column is an earlier column times a plain covariate.
    products: Vec<(usize, usize)>,
}

impl Design {
    pub fn new(
        covariates: Vec<Covariate>,
        degree: u32,
        pointer: &str,
        most_columns: usize,
    ) -> Result<Self> {
        if !(1..=HIGHEST_DEGREE).contains(&degree) {
            return Err(Error::invalid(
                "/degree",
                format!("`degree` must be from 1 to {HIGHEST_DEGREE}."),
            ));
        }
        let count = covariates.len();
        // C(count + degree, degree) monomials, one of them the constant.
        let monomials = (1..=degree as usize).fold(1usize, |total, step| {
            total.saturating_mul(count + step) / step
        });
        enforce(
            monomials - 1,
            most_columns,
            "covariates after expansion",
            pointer,
        )?;

        let plain: Vec<String> = covariates.iter().map(Covariate::label).collect();
        let mut factors: Vec<Vec<usize>> = (0..count).map(|covariate| vec![covariate]).collect();
        let mut products = Vec::new();
        let mut parent = 0;
        while parent < factors.len() && factors[parent].len() < degree as usize {
            for covariate in factors[parent][factors[parent].len() - 1]..count {
                factors.push([&factors[parent][..], &[covariate]].concat());
                products.push((parent, covariate));
            }
            parent += 1;
        }
        let names: Vec<String> = factors.iter().map(|term| term_name(term, &plain)).collect();
        check_names(&names, pointer)?;
        Ok(Self {
            covariates,
            pointer: pointer.to_owned(),
            derived: Vec::new(),
            names,
            products,
        })
    }

    pub fn width(&self) -> usize {
        self.names.len() + self.derived.len()
    }

    pub fn uses_range(&self) -> bool {
        self.derived.contains(&Derived::Range)
    }

    /// Where a column of the expansion comes from in the request.
    pub fn pointer_to(&self, column: usize) -> String {
        match column < self.covariates.len() {
            true => format!("{}/{column}", self.pointer),
            false => "/degree".to_owned(),
        }
    }

    pub fn plain_names(&self) -> &[String] {
        &self.names[..self.covariates.len()]
    }

    /// Appends one expanded row.
    pub fn expand(&self, plain: impl Iterator<Item = f64>, rows: &mut Vec<f64>) {
        let start = rows.len();
        rows.extend(plain);
        for &(parent, covariate) in &self.products {
            rows.push(rows[start + parent] * rows[start + covariate]);
        }
    }
}

fn term_name(factors: &[usize], plain: &[String]) -> String {
    let powers = factors.chunk_by(|a, b| a == b).map(|run| match run.len() {
        1 => plain[run[0]].clone(),
        power => format!("{}^{power}", plain[run[0]]),
    });
    powers.collect::<Vec<_>>().join("*")
}

fn check_names(names: &[String], pointer: &str) -> Result<()> {
    if let Some(position) = names.iter().position(|name| name.trim().is_empty()) {
        return Err(Error::invalid(
            format!("{pointer}/{position}/name"),
            "A covariate's name cannot be blank.",
        ));
    }
    match first_repeated(names) {
        Some(name) => {
            let detail =
                format!("Two covariates are called `{name}`. Give one of them another `name`.");
            Err(Error::new(codes::DUPLICATE_NAME, detail).at(pointer))
        }
        None => Ok(()),
    }
}
