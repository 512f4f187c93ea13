//! Small dense matrices: covariances, Hessians and their inverses.

use multiversion::multiversion;
use nalgebra::allocator::Allocator;
use nalgebra::{Cholesky, DMatrix, DefaultAllocator, Dim, Dyn, OMatrix, U1, VectorViewMut};
use ndarray::{Array2, ArrayView2, s};

use super::vector::dot;

/// The rank tolerances. A column counts as a combination of the earlier ones when they leave less
/// than this share of its sum of squares unexplained.
pub mod rank_tolerance {
    /// For data, orthogonalised without forming squares: 1e-9 of the column's length.
    pub const DATA: f64 = 1e-18;
    /// For a Newton system that is ill-conditioned by design: rounding noise alone.
    pub const ROUNDING: f64 = 1e-15;
    /// For a covariance or Hessian that must be inverted: three digits are left.
    pub const INVERSE: f64 = 1e-13;
    /// For regressors that may well be redundant, and are then left out.
    pub const REDUNDANT: f64 = 1e-10;
}

/// The Cholesky factor of a positive semi-definite matrix, less each variable that depends on the
/// earlier ones. An infinite pivot leaves a variable out.
pub struct Semidefinite<D: Dim = Dyn>(Cholesky<f64, D>)
where
    DefaultAllocator: Allocator<D, D>;

impl<D: Dim> Semidefinite<D>
where
    DefaultAllocator: Allocator<D, D>,
{
    /// Reads the lower triangle. `tolerance` is a [`rank_tolerance`].
    pub fn new(mut matrix: OMatrix<f64, D, D>, tolerance: f64) -> Self {
        loop {
            let factor = Cholesky::new_with_substitute(matrix.clone(), f64::INFINITY)
                .expect("every pivot that is not positive has a substitute");
            let pivot = |i: usize| factor.l_dirty()[(i, i)].powi(2);
            match (0..matrix.nrows()).find(|&i| pivot(i) < tolerance * matrix[(i, i)]) {
                Some(i) => matrix[(i, i)] = f64::INFINITY,
                None => return Self(factor),
            }
        }
    }

    /// The variables left out, ascending. None is if the matrix is positive definite.
    pub fn dependent(&self) -> impl Iterator<Item = usize> {
        let factor = self.0.l_dirty();
        (0..factor.nrows()).filter(|&i| factor[(i, i)].is_infinite())
    }

    /// Turns a right-hand side into the solution, with zero for each variable left out.
    pub fn solve(&self, values: &mut [f64]) {
        let (size, _) = self.0.l_dirty().shape_generic();
        let mut values = VectorViewMut::from_slice_generic(values, size, U1);
        self.0.solve_mut(&mut values);
    }
}

/// The inverse of a symmetric positive definite matrix, or else its first dependent column.
/// Scaling to a unit diagonal first makes the answer independent of units.
pub fn try_invert(matrix: ArrayView2<'_, f64>) -> Result<Array2<f64>, usize> {
    let (size, scale) = (matrix.nrows(), matrix.diag().mapv(f64::sqrt));
    let unit = DMatrix::from_fn(size, size, |i, j| matrix[[i, j]] / scale[i] / scale[j]);
    let factor = Semidefinite::new(unit, rank_tolerance::INVERSE);
    if let Some(column) = factor.dependent().next() {
        return Err(column);
    }
    let inverse = factor.0.inverse();
    let unscaled = |(i, j)| inverse[(i, j)] / scale[i] / scale[j];
    Ok(Array2::from_shape_fn((size, size), unscaled))
}

/// [`try_invert`], for callers with no use for the column.
pub fn invert_positive_definite(matrix: ArrayView2<'_, f64>) -> Option<Array2<f64>> {
    try_invert(matrix).ok()
}

/// `A' diag(weights) A` for the matrix with these columns.
#[multiversion(targets("x86_64+avx2"))]
pub fn gram(columns: &[Vec<f64>], weights: &[f64]) -> DMatrix<f64> {
    let mut gram = DMatrix::zeros(columns.len(), columns.len());
    let mut weighted = weights.to_vec();
    for (i, column) in columns.iter().enumerate() {
        for ((weighted, value), weight) in weighted.iter_mut().zip(column).zip(weights) {
            *weighted = value * weight;
        }
        for j in 0..=i {
            gram[(i, j)] = dot(&weighted, &columns[j]);
        }
    }
    gram.fill_upper_triangle_with_lower_triangle();
    gram
}

/// A covariance that is at least `first` and `second` in every direction: `L max(I, M) L'`, where
/// `first = L L'`, `second = L M L'`, and the maximum is taken of each eigenvalue.
pub fn upper_bound(first: &DMatrix<f64>, second: DMatrix<f64>) -> DMatrix<f64> {
    let bound = first.clone().cholesky().and_then(|factor| {
        let root = factor.unpack();
        let half = root.solve_lower_triangular(&second)?;
        let relative = root.solve_lower_triangular(&half.transpose())?;
        let mut eigen = relative.try_symmetric_eigen(f64::EPSILON, 100 * first.nrows())?;
        eigen.eigenvalues.apply(|value| *value = value.max(1.0));
        Some(&root * eigen.recompose() * root.transpose())
    });
    bound.unwrap_or_else(|| first + second)
}

/// `bread meat bread'`.
pub fn sandwich(bread: ArrayView2<'_, f64>, meat: ArrayView2<'_, f64>) -> Array2<f64> {
    bread.dot(&meat).dot(&bread.t())
}

/// `v' M v`.
pub fn quadratic_form(matrix: ArrayView2<'_, f64>, vector: &[f64]) -> f64 {
    matrix
        .indexed_iter()
        .map(|((i, j), value)| vector[i] * value * vector[j])
        .sum()
}

/// Writes a square `block` on the diagonal of `matrix`, from the row and column `first` on.
pub fn set_block(matrix: &mut Array2<f64>, first: usize, block: &Array2<f64>) {
    let end = first + block.nrows();
    matrix.slice_mut(s![first..end, first..end]).assign(block);
}

/// Nested rows, the form in which matrices are stored.
pub fn to_rows(matrix: ArrayView2<'_, f64>) -> Vec<Vec<f64>> {
    matrix.outer_iter().map(|row| row.to_vec()).collect()
}

/// Stores a square matrix as nested rows, under `#[serde(with)]`.
pub mod as_rows {
    use ndarray::Array2;
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

    pub fn serialize<S: Serializer>(matrix: &Array2<f64>, to: S) -> Result<S::Ok, S::Error> {
        super::to_rows(matrix.view()).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Array2<f64>, D::Error> {
        super::from_rows(&Vec::deserialize(from)?)
            .ok_or_else(|| Error::custom("a matrix is not square"))
    }
}

/// The square matrix with these rows, or `None` if they do not form one.
pub fn from_rows(rows: &[Vec<f64>]) -> Option<Array2<f64>> {
    let size = rows.len();
    rows.iter()
        .all(|row| row.len() == size)
        .then(|| Array2::from_shape_fn((size, size), |(i, j)| rows[i][j]))
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    #[test]
    fn inverse_ignores_units_and_refuses_singular_matrices() {
        let inverse = invert_positive_definite(array![[2e-20, 1.0], [1.0, 1e20]].view()).unwrap();
        assert!((inverse[[0, 0]] / 1e20 - 1.0).abs() < 1e-12);
        assert!((inverse[[0, 1]] + 1.0).abs() < 1e-12);
        assert!(invert_positive_definite(array![[1.0, 2.0], [2.0, 4.0]].view()).is_none());
    }

    #[test]
    fn the_upper_bound_takes_the_larger_variance_in_each_direction() {
        let turn = DMatrix::from_row_slice(2, 2, &[1.0, 2.0, -1.0, 3.0]);
        let with = |a: f64, b: f64| {
            &turn * DMatrix::from_row_slice(2, 2, &[a, 0.0, 0.0, b]) * turn.transpose()
        };
        assert!((upper_bound(&with(1.0, 5.0), with(2.0, 3.0)) - with(2.0, 5.0)).norm() < 1e-12);
    }

    #[test]
    fn a_dependent_variable_is_left_out_of_the_solution() {
        for rounding in [0.0, 1e-12, -1e-12] {
            let gram = [[1.0, 2.0, 1.0], [2.0, 4.0 + rounding, 2.0], [1.0, 2.0, 5.0]];
            let factor = Semidefinite::new(gram.into(), rank_tolerance::REDUNDANT);
            let mut values = [3.0, 6.0, 11.0];
            factor.solve(&mut values);
            assert_eq!(values, [1.0, 0.0, 2.0]);
            assert!(factor.dependent().eq([1]));
        }
        assert_eq!(try_invert(array![[1.0, 0.0], [0.0, 0.0]].view()), Err(1));
    }
}
