# Reference values for the linear kinds:  Rscript linear.R > linear.json
# The data are simulated by a generator that the Rust test repeats.
suppressMessages({
  library(quantreg)
  library(sandwich)
})

n <- 990
level <- 0.95
point <- c(1.5, -2)

state <- 20240
logistic <- function() {
  state <<- (state * 16807) %% 2147483647
  qlogis(state / 2147483647)
}
draws <- matrix(replicate(3 * n, logistic()), ncol = 3, byrow = TRUE)
x <- cbind(draws[, 1], 3 + draws[, 1] + draws[, 2])
loss <- drop(x %*% c(0.5, -1)) + (1 + 0.2 * abs(x[, 1])) * draws[, 3]

# VaR, then ES: value, standard error, and the ends of the adjusted 90% interval.
prediction <- function(slopes, slope_factor = NULL) {
  e <- drop(loss - x %*% slopes)
  p <- 1 - level
  z <- qnorm(0.95)
  h <- bandwidth.rq(level, n, hs = TRUE)
  w2 <- level * p * (diff(quantile(e, level + c(-h, h), names = FALSE)) / (2 * h))^2
  d <- mahalanobis(point, colMeans(x), cov(x) * (n - 1) / n)
  added <- (if (is.null(slope_factor)) w2 else slope_factor) * d / n
  figures <- function(intercept, variance, ends) {
    value <- intercept + sum(slopes * point)
    c(value, sqrt(variance / n + added), value + c(-1, 1) * sqrt((ends - intercept)^2 + z^2 * added))
  }

  q <- sort(e)[ceiling(n * level)]
  q_ends <- quantile(e, qbeta(c(0.05, 0.95), level * (n + 1), p * (n + 1)), type = 6, names = FALSE)
  terms <- q + pmax(e - q, 0) / p
  centred <- terms - mean(terms)
  g <- mean(centred^3) / mean(centred^2)^1.5 / sqrt(n)
  cubic <- function(t, target) t + g * t^2 / 3 + g^2 * t^3 / 27 + g / 6 - target
  roots <- sapply(c(z, -z), function(target) uniroot(cubic, c(-50, 50), target, tol = 1e-13)$root)
  c(figures(q, w2, q_ends), figures(mean(terms), var(terms), mean(terms) - roots * sd(terms) / sqrt(n)))
}

ols <- lm(loss ~ x)
newey_west <- NeweyWest(ols, lag = floor(4 * (n / 100)^(2 / 9)), prewhite = FALSE, adjust = FALSE)
quantile_fit <- rq(loss ~ x, tau = level)

list_of <- function(values) paste0("[", paste(sprintf("%.14g", values), collapse = ", "), "]")
fields <- c(
  source = sprintf(
    '"R %s, quantreg %s, sandwich %s"', getRversion(), packageVersion("quantreg"), packageVersion("sandwich")
  ),
  least_squares_fit = list_of(c(deviance(ols), coef(ols)[-1])),
  least_squares_errors = list_of(sqrt(diag(vcov(ols)))[-1]),
  least_squares_robust_errors = list_of(sqrt(diag(newey_west))[-1]),
  least_squares_prediction = list_of(prediction(coef(ols)[-1], sigma(ols)^2)),
  quantile_fit = list_of(c(quantile_fit$rho, coef(quantile_fit)[-1])),
  quantile_prediction = list_of(prediction(coef(quantile_fit)[-1]))
)
cat("{\n", paste0('  "', names(fields), '": ', fields, collapse = ",\n"), "\n}\n", sep = "")
