# Prints the reference values in core/src/tail/gpd/tests.rs. Run: Rscript gpd.R
library(evd)
cat(R.version.string, "evd", as.character(packageVersion("evd")), "\n")
uniform <- ((1:400) * 0.6180339887498949) %% 1
for (shape in c(-0.3, 0.001, 0.25, 0.7)) {
  values <- 1 + 2 * (uniform^(-shape) - 1) / shape
  fit <- fpot(values, 1,
    start = list(scale = 2, shape = shape), method = "Nelder-Mead",
    control = list(reltol = 1e-15)
  )
  cat(shape, sprintf("%.7f", c(fit$estimate, fit$std.err)), "\n")
}
