//! The recursion `S' = b2 S + c'x` unrolled: for fixed `b2`, `S` is linear in the coefficients `c`.

use nalgebra::{SMatrix, SVector};

/// `S = offset + columns * c` for every row after the first, whose `S` is given.
pub(super) struct Filtered<const INPUTS: usize> {
    /// `x` of the row before; its first entry is the constant 1.
    inputs: Vec<[f64; INPUTS]>,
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
        Self {
            inputs: loss[..rows].iter().map(|&loss| input(loss)).collect(),
            first_state,
            persistence: 0.0,
            columns: vec![0.0; rows * INPUTS],
            offset: vec![0.0; rows],
            drift: vec![0.0; rows],
        }
    }

    pub fn rows(&self) -> usize {
        self.inputs.len()
    }

    pub fn column(&self, input: usize) -> &[f64] {
        &self.columns[input * self.rows()..][..self.rows()]
    }

    pub fn set_persistence(&mut self, persistence: f64) {
        let rows = self.rows();
        self.persistence = persistence;
        let mut sums = [0.0; INPUTS];
        let mut columns = self.columns.chunks_exact_mut(rows);
        let columns: [&mut [f64]; INPUTS] =
            std::array::from_fn(|_| columns.next().unwrap_or_default());
        for (row, input) in self.inputs.iter().enumerate() {
            for j in 0..INPUTS {
                sums[j] = persistence * sums[j] + input[j];
                columns[j][row] = sums[j];
            }
        }
        // b2^t from the geometric sum: repeated products would slow to a crawl on subnormals.
        for (offset, sum) in self.offset.iter_mut().zip(&*columns[0]) {
            *offset = self.first_state * (1.0 - (1.0 - persistence) * sum).max(0.0);
        }
    }

    pub fn states(&self, coefficients: &[f64; INPUTS], states: &mut [f64]) {
        let states = &mut states[..self.rows()];
        let offset = &self.offset[..states.len()];
        let columns: [&[f64]; INPUTS] = std::array::from_fn(|j| self.column(j));
        for row in 0..states.len() {
            states[row] = (0..INPUTS).fold(offset[row], |state, j| {
                state + coefficients[j] * columns[j][row]
            });
        }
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
        let (states, marginal, drifts) =
            (&states[..rows], &marginal[..rows], &mut self.drift[..rows]);
        let (mut last_state, mut drift) = (self.first_state, 0.0);
        let (mut by_persistence, mut by_coefficient) = (0.0, [0.0; INPUTS]);
        for row in 0..rows {
            drift = self.persistence * drift + last_state;
            last_state = states[row];
            drifts[row] = drift;
            by_persistence += marginal[row] * drift;
            for j in 0..INPUTS {
                by_coefficient[j] += marginal[row] * columns[j][row];
            }
        }

        let mut held = SMatrix::<f64, INPUTS, INPUTS>::identity();
        let mut held_drift = SVector::<f64, INPUTS>::zeros();
        for (equation, &row) in (0..INPUTS).filter(|&j| !pinned[j]).zip(basis) {
            (0..INPUTS).for_each(|j| held[(equation, j)] = columns[j][row]);
            held_drift[equation] = drifts[row];
        }
        let response = held
            .try_inverse()
            .map(|inverse| (inverse * held_drift).dot(&by_coefficient.into()));
        by_persistence - response.unwrap_or(0.0)
    }
}
