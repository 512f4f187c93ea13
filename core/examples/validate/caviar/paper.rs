//! Tables 1 to 4 of Cai, Su and Sufianti: an exponential response with mean `exp(-0.5 z1 - z2)`
//! and two independent AR(1) covariates. The paper does not say how they start; ours do at zero.

use ndarray::{Array1, Array2, aview1, s};
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use statrs::distribution::{ChiSquared, ContinuousCDF, FisherSnedecor};
use tailrisk_core::base::Unobserved;
use tailrisk_core::kinds::pmrl::regression::Regression;
use tailrisk_core::stats::matrix::{invert_positive_definite, quadratic_form};

const REPLICATIONS: usize = 4000;
const PUBLISHED_REPLICATIONS: f64 = 1000.0;
const SLOPES: [f64; 2] = [0.5, 1.0];
/// How far the hypothesis is from the truth, as a share of the true slopes.
const DEPARTURES: [f64; 4] = [0.0, 0.1, 0.2, 0.3];

/// The covariates' autocorrelation, the rows, the published mean and deviation of each slope, and
/// the published rejections per thousand at 5% for each departure, without and with HAC.
type Case = (f64, usize, [[f64; 2]; 2], [[u16; 4]; 2]);

#[rustfmt::skip]
const CASES: [Case; 9] = [
    (0.0, 100, [[0.5018, 0.1070], [0.9985, 0.1119]], [[43, 243, 515, 871], [46, 260, 580, 900]]),
    (0.0, 200, [[0.5021, 0.0692], [1.0010, 0.0719]], [[54, 295, 783, 986], [41, 317, 802, 987]]),
    (0.0, 500, [[0.5006, 0.0440], [0.9995, 0.0454]], [[51, 586, 994, 1000], [44, 583, 995, 1000]]),
    (0.5, 100, [[0.5049, 0.0912], [1.0029, 0.0943]], [[71, 239, 616, 937], [51, 292, 664, 937]]),
    (0.5, 200, [[0.5010, 0.0619], [0.9982, 0.0630]], [[68, 388, 912, 995], [51, 427, 942, 994]]),
    (0.5, 500, [[0.4997, 0.0388], [1.0001, 0.0391]], [[63, 696, 999, 1000], [58, 714, 1000, 1000]]),
    (0.9, 100, [[0.5025, 0.0582], [0.9998, 0.0594]], [[85, 505, 905, 994], [57, 570, 926, 994]]),
    (0.9, 200, [[0.4993, 0.0363], [1.0006, 0.0368]], [[62, 821, 1000, 1000], [42, 823, 997, 1000]]),
    (0.9, 500, [[0.4994, 0.0201], [0.9994, 0.0209]],
        [[51, 999, 1000, 1000], [51, 1000, 1000, 1000]]),
];

pub fn run() {
    let fits = CASES.map(|(autocorrelation, rows, ..)| simulate(autocorrelation, rows));
    print_estimates(&fits);
    print_tests(&fits);
    print_small_samples();
}

/// What the tables need of one fit; the arrays hold the figures without and with HAC.
struct Fit {
    slopes: [f64; 2],
    statistics: [[f64; 4]; 2],
    degrees_of_freedom: [f64; 2],
}

fn simulate(autocorrelation: f64, rows: usize) -> Vec<Fit> {
    let mut random =
        Xoshiro256PlusPlus::seed_from_u64(rows as u64 + (1e4 * autocorrelation) as u64);
    let replicate = |_| {
        let mut covariates = Array2::zeros((rows, 2));
        for mut column in covariates.columns_mut() {
            let mut value = 0.0;
            for cell in &mut column {
                value = autocorrelation * value + random.sample::<f64, _>(StandardNormal);
                *cell = value;
            }
        }
        let response: Array1<f64> = covariates
            .dot(&aview1(&SLOPES))
            .mapv(|index| (-index).exp() * random.sample::<f64, _>(Exp1));
        let fit = Regression::fit(response.view(), covariates.view(), &Unobserved)
            .expect("the regression converges");
        let slopes = [fit.slopes[0], fit.slopes[1]];
        // The error does not depend on the true slopes, so one fit serves every departure.
        let statistics = [false, true].map(|hac| {
            let precision = invert_positive_definite(fit.covariance(hac).slice(s![1.., 1..]))
                .expect("a covariance");
            DEPARTURES.map(|departure| {
                quadratic_form(
                    precision.view(),
                    &[0, 1].map(|j| slopes[j] - (1.0 - departure) * SLOPES[j]),
                )
            })
        });
        Fit {
            slopes,
            statistics,
            degrees_of_freedom: [false, true].map(|hac| fit.test_degrees_of_freedom(hac)),
        }
    };
    (0..REPLICATIONS).map(replicate).collect()
}

fn print_estimates(fits: &[Vec<Fit>]) {
    println!(
        "\n### PMRL slopes against Table 1 ({REPLICATIONS} replications; the paper's in \
         brackets)\n"
    );
    println!("| AR | T | mean b1 | sd b1 | mean b2 | sd b2 | largest gap, in simulation errors |");
    println!("|---|---|---|---|---|---|---|");
    for ((autocorrelation, rows, published, _), fits) in CASES.iter().zip(fits) {
        print!("| {autocorrelation} | {rows} |");
        let mut largest_gap = 0f64;
        for (slope, [published_mean, published_deviation]) in published.iter().enumerate() {
            let estimates: Array1<f64> = fits.iter().map(|fit| fit.slopes[slope]).collect();
            let (mean, deviation) = (estimates.sum() / REPLICATIONS as f64, estimates.std(1.0));
            let error =
                deviation * (1.0 / PUBLISHED_REPLICATIONS + 1.0 / REPLICATIONS as f64).sqrt();
            largest_gap = largest_gap
                .max((mean - published_mean).abs() / error)
                .max((deviation - published_deviation).abs() / (error / 2f64.sqrt()));
            print!(
                " {mean:.4} ({published_mean:.4}) | {deviation:.4} ({published_deviation:.4}) |"
            );
        }
        println!(" {largest_gap:.1} |");
    }
}

/// The share of 5% tests that reject: with our F reference, and with the paper's chi-square.
fn rejections(fits: &[Fit], hac: usize, departure: usize) -> (f64, f64) {
    let corrected = FisherSnedecor::new(2.0, fits[0].degrees_of_freedom[hac])
        .expect("positive degrees of freedom");
    let plain = ChiSquared::new(2.0).expect("positive degrees of freedom");
    let share = |p_value: &dyn Fn(f64) -> f64| {
        fits.iter()
            .filter(|fit| p_value(fit.statistics[hac][departure]) < 0.05)
            .count() as f64
            / fits.len() as f64
    };
    (
        share(&|statistic| corrected.sf(statistic / 2.0)),
        share(&|statistic| plain.sf(statistic)),
    )
}

fn print_tests(fits: &[Vec<Fit>]) {
    println!(
        "\n### Rejections by a 5% Wald test against Tables 2 to 4 (the paper's in brackets)\n"
    );
    println!(
        "| AR | T | hac | size, uncorrected | size | power, slopes 10% off | 20% off | 30% off |"
    );
    println!("|---|---|---|---|---|---|---|---|");
    for ((autocorrelation, rows, _, published), fits) in CASES.iter().zip(fits) {
        for (hac, published) in published.iter().enumerate() {
            print!(
                "| {autocorrelation} | {rows} | {} | {:.3} |",
                hac == 1,
                rejections(fits, hac, 0).1
            );
            for (departure, &published) in published.iter().enumerate() {
                print!(
                    " {:.3} ({:.3}) |",
                    rejections(fits, hac, departure).0,
                    f64::from(published) / 1000.0
                );
            }
            println!();
        }
    }
}

fn print_small_samples() {
    println!("\n### Size of a 5% Wald test on few violations (AR 0; uncorrected in brackets)\n");
    println!("| T | without HAC | with HAC |\n|---|---|---|");
    for rows in [15, 25, 50] {
        let fits = simulate(0.0, rows);
        let [without, with] = [0, 1].map(|hac| rejections(&fits, hac, 0));
        println!(
            "| {rows} | {:.3} ({:.3}) | {:.3} ({:.3}) |",
            without.0, without.1, with.0, with.1
        );
    }
}
