//! The VaR and ES of an innovation with mean 0 and variance 1, in closed form.

use statrs::distribution::{Continuous, ContinuousCDF, StudentsT};

use super::Distribution;
use super::ged::Ged;
use super::parameters::{INVERSE_NU, Parameters, SKEW};
use crate::base::Risk;
use crate::stats::normal;

/// The distribution of the standardised loss.
#[derive(Clone)]
pub enum Parametric {
    Normal,
    Ged(Ged),
    Student(SkewedStudent),
}

/// Hansen's (1994) skewed t: a unit-variance t stretched by `1 + skew` to the right of its mode and
/// by `1 - skew` to the left, less `mean`, over `std_dev`.
#[derive(Clone)]
pub struct SkewedStudent {
    student: StudentsT,
    skew: f64,
    mean: f64,
    std_dev: f64,
}

impl Parametric {
    /// `sign` turns a shock to the target into a loss, which mirrors the skew.
    pub fn new(distribution: Distribution, parameters: &Parameters, sign: f64) -> Self {
        match distribution {
            Distribution::Normal => return Self::Normal,
            Distribution::Ged => return Self::Ged(Ged::new(parameters[INVERSE_NU])),
            Distribution::T | Distribution::SkewT => {}
        }
        let (nu, skew) = (1.0 / parameters[INVERSE_NU], sign * parameters[SKEW]);
        let student = StudentsT::new(0.0, (1.0 - 2.0 / nu).sqrt(), nu).expect("nu is above 2");
        let mean = 4.0 * skew * moment_above(&student, 0.0);
        let std_dev = (1.0 + 3.0 * skew * skew - mean * mean).sqrt();
        Self::Student(SkewedStudent {
            student,
            skew,
            mean,
            std_dev,
        })
    }

    /// The chance of a standardised loss above `z`.
    pub fn tail_probability(&self, z: f64) -> f64 {
        match self {
            Self::Normal => normal::cdf(-z),
            Self::Ged(ged) => ged.tail_probability(z),
            Self::Student(skewed) => {
                let (x, skew) = (z * skewed.std_dev + skewed.mean, skewed.skew);
                if x >= 0.0 {
                    (1.0 + skew) * skewed.student.sf(x / (1.0 + skew))
                } else {
                    1.0 - (1.0 - skew) * skewed.student.cdf(x / (1.0 - skew))
                }
            }
        }
    }

    pub fn risk(&self, level: f64) -> Risk {
        let tail = 1.0 - level;
        let skewed = match self {
            Self::Normal => return normal::risk(level),
            Self::Ged(ged) => return ged.risk(level),
            Self::Student(skewed) => skewed,
        };
        let (student, skew, mean) = (&skewed.student, skewed.skew, skewed.mean);
        let (stretch, point, offset) = if level < 0.5 * (1.0 - skew) {
            (1.0 - skew, student.inverse_cdf(level / (1.0 - skew)), mean)
        } else {
            (1.0 + skew, -student.inverse_cdf(tail / (1.0 + skew)), 0.0)
        };
        let moment = offset + stretch * stretch * moment_above(student, point);
        Risk {
            var: (stretch * point - mean) / skewed.std_dev,
            es: (moment / tail - mean) / skewed.std_dev,
        }
    }
}

/// `E[z; z > point]` for a unit-variance t.
fn moment_above(student: &StudentsT, point: f64) -> f64 {
    let nu = student.freedom();
    student.ln_pdf(point).exp() * (nu - 2.0 + point * point) / (nu - 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn es_is_the_mean_var_beyond_the_level_on_both_sides_of_the_mode() {
        use Distribution::{Ged, SkewT};
        for (kind, inverse_nu, skew) in [
            (SkewT, 0.2, -0.6),
            (SkewT, 0.2, 0.0),
            (SkewT, 0.2, 0.6),
            (Ged, 0.99, 0.0),
            (Ged, 0.05, 0.0),
        ] {
            let mut parameters = Parameters::default();
            (parameters[INVERSE_NU], parameters[SKEW]) = (inverse_nu, skew);
            let distribution = Parametric::new(kind, &parameters, 1.0);
            for level in [1e-5, 0.3, 0.5, 0.55, 0.975, 0.99999] {
                let chance = distribution.tail_probability(distribution.risk(level).var);
                assert!(
                    (chance / (1.0 - level) - 1.0).abs() < 1e-7,
                    "{kind:?} at {level}"
                );
            }
            for (from, to) in [(0.5, 0.9), (0.9, 0.99)] {
                let width = (to - from) / 1000.0;
                let slices = (0..1000).map(|slice| {
                    distribution
                        .risk(from + (f64::from(slice) + 0.5) * width)
                        .var
                        * width
                });
                let exact = distribution.risk(from).es * (1.0 - from)
                    - distribution.risk(to).es * (1.0 - to);
                assert!(
                    (slices.sum::<f64>() - exact).abs() < 1e-6,
                    "{skew} from {from}"
                );
            }
        }
    }
}
