# Reference values for core/src/models/pmrl/tests/regression.rs. Run with: Rscript pmrl_sandwich.R
#
# A gamma regression with a log link solves the same equations as PMRL, with slopes of the
# opposite sign. The data are a formula, so that the Rust test can rebuild them.
library(sandwich)

t <- 1:120
z1 <- sin(0.3 * t) + 0.5 * cos(1.7 * t) + 2
z2 <- 3 * cos(0.11 * t) * sin(2.3 * t)
x <- exp(-0.5 * z1 + 0.2 * z2) * (1.05 + sin(0.21 * t + cos(t^2)))^2
fit <- glm(x ~ I(mean(z1) - z1) + I(mean(z2) - z2), family = Gamma(link = "log"),
           control = glm.control(epsilon = 1e-16, maxit = 500))
fit <- update(fit, start = coef(fit))

cat(R.version.string, "sandwich", format(packageVersion("sandwich")), "\n")
cat("coefficients", sprintf("%.10e,", coef(fit)), "\n")
for (lag in c(4, 0)) {
  covariance <- NeweyWest(fit, lag = lag, prewhite = FALSE, adjust = TRUE)
  cat("lag", lag, sprintf("%.10e,", covariance[lower.tri(covariance, diag = TRUE)]), "\n")
}
cat("pooled", sprintf("%.10e,", vcov(fit)[lower.tri(vcov(fit), diag = TRUE)]), "\n")
