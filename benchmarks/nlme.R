# The median processor seconds of an nlme fit of Device-B, and of Alloy-A, each from a good start.
# Run by peers.py:  Rscript nlme.R device_b.csv alloy_a.csv
suppressMessages(library(nlme))
tables <- lapply(commandArgs(trailingOnly = TRUE), read.csv)
devices <- subset(tables[[1]], hours > 0)
devices$x <- 11604.52 / (devices$celsius + 273.15) - 11604.52 / (195 + 273.15)
cracks <- subset(tables[[2]], megacycles > 0)
device_b <- function() nlme(
  power_db ~ -exp(log_span) * (1 - exp(-exp(log_rate - energy * x) * hours)),
  data = devices, fixed = log_rate + log_span + energy ~ 1,
  random = log_rate + log_span ~ 1 | device, start = c(-7.57, 0.35, 0.667), method = "ML"
)
alloy_a <- function() nlme(
  inches ~ (0.9^(1 - exp(b) / 2) + (1 - exp(b) / 2) * exp(a) * megacycles)^(1 / (1 - exp(b) / 2)),
  data = cracks, fixed = a + b ~ 1, random = a + b ~ 1 | specimen, start = c(1.3, 1.65),
  method = "ML"
)
stopifnot(abs(logLik(device_b()) - 1105.9) < 0.1, abs(logLik(alloy_a()) - 741.2) < 0.5)
for (fit in c(device_b, alloy_a)) {
  times <- replicate(9, system.time(fit()))
  cat(median(times["user.self", ] + times["sys.self", ]), "\n")
}
