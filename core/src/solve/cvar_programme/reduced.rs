//! The programme as the solvers see it. Its variables are the coefficients, then one threshold
//! for each tail constraint (Rockafellar and Uryasev, 2000).

use nalgebra::DMatrix;

use crate::stats::vector::add_scaled;

/// Rows `target - sum(column * variable)`, each already multiplied by its weight.
pub struct Hinges {
    /// Each with the index of its variable, ascending.
    pub columns: Vec<(usize, Vec<f64>)>,
    pub target: Vec<f64>,
}

impl Hinges {
    pub fn values(&self, variables: &[f64]) -> Vec<f64> {
        let mut values = self.target.clone();
        for (variable, column) in &self.columns {
            add_scaled(&mut values, -variables[*variable], column);
        }
        values
    }
}

pub enum Objective {
    /// The sum of the rows' absolute values.
    Absolute(Hinges),
    /// `b' gram b / 2 - moments' b`.
    Squared {
        gram: DMatrix<f64>,
        moments: Vec<f64>,
    },
}

impl Objective {
    pub fn hinges(&self) -> Option<&Hinges> {
        match self {
            Self::Absolute(hinges) => Some(hinges),
            Self::Squared { .. } => None,
        }
    }
}

/// `threshold + sum(max(row, 0)) / mass <= bound`.
pub struct TailConstraint {
    pub hinges: Hinges,
    pub mass: f64,
    pub bound: f64,
}

pub struct Reduced {
    pub coefficients: usize,
    pub objective: Objective,
    pub constraints: Vec<TailConstraint>,
    pub total_weight: f64,
    /// A guess at every variable.
    pub start: Vec<f64>,
}

impl Reduced {
    /// In the rows of the objective and of every constraint.
    pub fn entries(&self) -> usize {
        let of_tails = self.constraints.iter().map(|tail| &tail.hinges);
        let size = |hinges: &Hinges| hinges.target.len() * hinges.columns.len();
        of_tails.chain(self.objective.hinges()).map(size).sum()
    }
}

pub struct Optimum {
    pub variables: Vec<f64>,
    /// What had to be added to every bound; zero unless that was being minimised.
    pub loosening: f64,
    /// Any start is known to lead to these coefficients.
    pub unique: bool,
}
