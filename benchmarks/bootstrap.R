# One nlme fit of Device-B. Prints its median processor seconds.
# Run by peers.py:  Rscript bootstrap.R device_b.csv
suppressMessages(library(nlme))
data <- subset(read.csv(commandArgs(trailingOnly = TRUE)[1]), hours > 0)
data$x <- 11604.52 / (data$celsius + 273.15) - 11604.52 / (195 + 273.15)
fit <- function() nlme(
  power_db ~ -exp(log_span) * (1 - exp(-exp(log_rate - energy * x) * hours)),
  data = data, fixed = log_rate + log_span + energy ~ 1, random = log_rate + log_span ~ 1 | device,
  start = c(-7.57, 0.35, 0.667), method = "ML"
)
stopifnot(abs(logLik(fit()) - 1105.9) < 0.1)
times <- replicate(9, system.time(fit()))
cat(median(times["user.self", ] + times["sys.self", ]), "\n")
