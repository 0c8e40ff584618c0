# Stan on Alloy-A and Device-B. Prints the data set, the parameterisation, and the smallest bulk
# ESS of the population parameters per processor second.
# Run by peers.py:  Rscript stan.R paths.stan ALLOY.csv DEVICE.csv
# On Debian it needs r-base-dev, r-cran-rstan, r-cran-bh and r-cran-posterior.
suppressMessages({library(rstan); library(posterior)})
files <- commandArgs(trailingOnly = TRUE)
if (!nzchar(system.file("include", package = "BH"))) rstan_options(boost_lib = "/usr/include")
model <- stan_model(files[1])

stan_data <- function(path, unit, t, y, x, guess) {
  keep <- t > 0
  unit <- as.integer(factor(unit[keep]))
  x <- x[keep] - mean(x[keep])
  list(path = path, N = sum(keep), U = max(unit), unit = unit, t = t[keep], y = y[keep],
       x = as.vector(tapply(x, unit, mean)), guess = guess)
}
cases <- list(
  alloy_a = with(read.csv(files[2]),
                 stan_data(1, specimen, megacycles, inches, 0 * inches, c(1.3, 1.65))),
  device_b = with(read.csv(files[3]),
                  stan_data(2, device, hours, power_db, 11604.52 / (celsius + 273.15), c(-8, 0.36)))
)
for (name in names(cases)) for (centred in 1:0) {
  d <- c(cases[[name]], centred = centred)
  start <- function() list(mu = d$guess, sigma = c(0.2, 0.1), rho = 0, sigma_eps = 0.02,
                           beta2 = array(0.66, d$path - 1),
                           w1 = rep(centred * d$guess[1], d$U), w2 = rep(centred * d$guess[2], d$U))
  seconds <- system.time(fit <- suppressWarnings(sampling(
    model, d, chains = 4, cores = 1, warmup = 1000, iter = 3000, init = start, seed = 1, refresh = 0
  )))
  seconds <- sum(seconds[c("user.self", "sys.self")])
  s <- summarise_draws(as.array(fit), "ess_bulk")
  ess <- min(as.numeric(s$ess_bulk[!grepl("^(w1|w2|lp__)", s$variable)]))
  cat("RESULT", name, c("non-centred", "centred")[centred + 1], ess / seconds, "\n")
}
