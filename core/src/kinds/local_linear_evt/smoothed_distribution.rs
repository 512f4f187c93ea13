//! The residuals' distribution, smoothed with Epanechnikov's kernel.

use crate::stats::vector::sorted;

pub struct SmoothedDistribution {
    sorted: Vec<f64>,
    /// The kernel's half-width.
    pub bandwidth: f64,
}

impl SmoothedDistribution {
    /// `values` have a variance near 1. The default bandwidth is a rule of thumb on their
    /// interquartile range, at the rate `n^(-1/5)` that the method's theory asks for.
    pub fn new(values: Vec<f64>, bandwidth: Option<f64>) -> Self {
        let (count, sorted) = (values.len(), sorted(values));
        let spread = (sorted[3 * count / 4] - sorted[count / 4]).max(0.1);
        let bandwidth = bandwidth.unwrap_or(0.79 * spread * (count as f64).powf(-0.2));
        Self { sorted, bandwidth }
    }

    /// The value exceeded with `probability`.
    pub fn quantile(&self, probability: f64) -> f64 {
        let count = self.sorted.len();
        let rank = (((1.0 - probability) * count as f64) as usize).clamp(1, count - 2);
        let mut low = self.sorted[rank - 1] - self.bandwidth;
        let mut high = self.sorted[rank + 1] + self.bandwidth;
        for _ in 0..48 {
            let middle = 0.5 * (low + high);
            // The allowance picks the lower end of a flat stretch, whatever the rounding.
            if self.survival(middle) > probability + 1e-13 {
                low = middle;
            } else {
                high = middle;
            }
        }
        0.5 * (low + high)
    }

    /// `E max(X - at, 0)`.
    pub fn mean_excess(&self, at: f64) -> f64 {
        let (near, above) = self.split(at);
        // The kernel's second integral: 3/16 + x/2 + 3x^2/8 - x^4/16.
        let near: f64 = near
            .map(|x| 0.1875 + x * (0.5 + x * (0.375 - 0.0625 * x * x)))
            .sum();
        (self.bandwidth * near + above.iter().map(|value| value - at).sum::<f64>())
            / self.sorted.len() as f64
    }

    fn survival(&self, at: f64) -> f64 {
        let (near, above) = self.split(at);
        (near.map(|x| 0.5 + x * (0.75 - 0.25 * x * x)).sum::<f64>() + above.len() as f64)
            / self.sorted.len() as f64
    }

    /// The values within a bandwidth of `at`, in bandwidths from it, and the values above those.
    fn split(&self, at: f64) -> (impl Iterator<Item = f64>, &[f64]) {
        let below = |end: f64| self.sorted.partition_point(|&value| value < end);
        let (start, end) = (below(at - self.bandwidth), below(at + self.bandwidth));
        let inverse = 1.0 / self.bandwidth;
        let scaled = move |value: &f64| (value - at) * inverse;
        let near = self.sorted[start..end].iter().map(scaled);
        (near, &self.sorted[end..])
    }
}
