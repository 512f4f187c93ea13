//! The recursion `S' = b2 S + c'x` unrolled: for fixed `b2`, `S` is linear in the coefficients `c`.

use multiversion::multiversion;
use nalgebra::{SMatrix, SVector};

use crate::solve::columns::{CACHED_ROWS, add_scaled};
use crate::solve::quantile::kernels::lane_sum;

/// `S = offset + columns * c` for every row after the first, whose `S` is given.
pub(super) struct Filtered<const INPUTS: usize> {
    /// `x` of the row before, column-major; the first column is the constant 1.
    inputs: Vec<f64>,
    first_state: f64,
    persistence: f64,
    /// Column-major, as the quantile solver takes them.
    pub columns: Vec<f64>,
    pub offset: Vec<f64>,
    /// Derivative of `S` by `b2`.
    drift: Vec<f64>,
}

impl<const INPUTS: usize> Filtered<INPUTS> {
    pub fn new(loss: &[f64], first_state: f64, input: impl Fn(f64) -> [f64; INPUTS]) -> Self {
        let rows = loss.len() - 1;
        let mut inputs = Vec::with_capacity(rows * INPUTS);
        (0..INPUTS).for_each(|j| inputs.extend(loss[..rows].iter().map(|&loss| input(loss)[j])));
        Self {
            inputs,
            first_state,
            persistence: 0.0,
            columns: vec![0.0; rows * INPUTS],
            offset: vec![0.0; rows],
            drift: vec![0.0; rows],
        }
    }

    pub fn rows(&self) -> usize {
        self.offset.len()
    }

    pub fn column(&self, input: usize) -> &[f64] {
        &self.columns[input * self.rows()..][..self.rows()]
    }

    pub fn set_persistence(&mut self, persistence: f64) {
        let rows = self.rows();
        self.persistence = persistence;
        for (inputs, column) in self
            .inputs
            .chunks_exact(rows)
            .zip(self.columns.chunks_exact_mut(rows))
        {
            accumulate(0.0, inputs, persistence, column);
        }
        // b2^t from the geometric sum: repeated products would slow to a crawl on subnormals.
        for (offset, sum) in self.offset.iter_mut().zip(&self.columns) {
            *offset = self.first_state * (1.0 - (1.0 - persistence) * sum).max(0.0);
        }
    }

    pub fn states(&self, coefficients: &[f64; INPUTS], states: &mut [f64]) {
        combine(&self.offset, &self.columns, coefficients, states);
    }

    /// Derivative of the objective by `b2` while the `basis` rows stay interpolated and the
    /// `pinned` coefficients stay put. `marginal` is its derivative by each row's state.
    pub fn slope(
        &mut self,
        states: &[f64],
        marginal: &mut [f64],
        basis: &[usize],
        pinned: [bool; INPUTS],
    ) -> f64 {
        let rows = self.rows();
        basis.iter().for_each(|&row| marginal[row] = 0.0);
        let columns: [&[f64]; INPUTS] = std::array::from_fn(|j| &self.columns[j * rows..][..rows]);
        self.drift[0] = self.first_state;
        accumulate(
            self.first_state,
            &states[..rows - 1],
            self.persistence,
            &mut self.drift[1..],
        );
        let by_persistence = dot(marginal, &self.drift);
        let by_coefficient = columns.map(|column| dot(marginal, column));

        let mut held = SMatrix::<f64, INPUTS, INPUTS>::identity();
        let mut held_drift = SVector::<f64, INPUTS>::zeros();
        for (equation, &row) in (0..INPUTS).filter(|&j| !pinned[j]).zip(basis) {
            (0..INPUTS).for_each(|j| held[(equation, j)] = columns[j][row]);
            held_drift[equation] = self.drift[row];
        }
        let response = held
            .try_inverse()
            .map(|inverse| (inverse * held_drift).dot(&by_coefficient.into()));
        by_persistence - response.unwrap_or(0.0)
    }
}

/// Each of `sums` is its value plus `persistence` times the sum before, which starts as `total`.
///
/// Four rows are summed apart from the running total, so that the serial chain is a quarter as long.
fn accumulate(mut total: f64, values: &[f64], persistence: f64, sums: &mut [f64]) {
    let squared = persistence * persistence;
    let powers = [
        persistence,
        squared,
        squared * persistence,
        squared * squared,
    ];
    let (blocks, rest) = values.as_chunks::<4>();
    let (block_sums, rest_sums) = sums.as_chunks_mut::<4>();
    for (block, sums) in blocks.iter().zip(block_sums) {
        let mut local = *block;
        (1..4).for_each(|row| local[row] += persistence * local[row - 1]);
        *sums = std::array::from_fn(|row| local[row] + powers[row] * total);
        total = sums[3];
    }
    for (value, sum) in rest.iter().zip(rest_sums) {
        total = value + persistence * total;
        *sum = total;
    }
}

#[multiversion(targets = "simd")]
pub(super) fn combine(offset: &[f64], columns: &[f64], coefficients: &[f64], states: &mut [f64]) {
    for (start, block) in (0..)
        .step_by(CACHED_ROWS)
        .zip(states.chunks_mut(CACHED_ROWS))
    {
        block.copy_from_slice(&offset[start..][..block.len()]);
        for (column, &coefficient) in columns.chunks_exact(offset.len()).zip(coefficients) {
            add_scaled(block, coefficient, &column[start..]);
        }
    }
}

#[multiversion(targets = "simd")]
fn dot(left: &[f64], right: &[f64]) -> f64 {
    lane_sum(left, right, |left, right| left * right)
}
