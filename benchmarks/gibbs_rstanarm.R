# rstanarm's hs() on standardized binary data, for benchmarks/gibbs.py. Arguments: the request and the answer, as JSON.
files <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(files[1])
suppressMessages(library(rstanarm))

x <- given$x
y <- given$y
spent <- system.time(fit <- suppressWarnings(stan_glm(
  y ~ x, family = binomial(), refresh = 0, seed = given$seed,
  prior = hs(df = 1, global_df = 1, global_scale = given$global_scale, slab_df = 4, slab_scale = 2),
  prior_intercept = normal(0, 10),
  chains = 4, cores = given$cores, warmup = given$warmup, iter = given$warmup + given$draws
)))

draws <- aperm(as.array(fit), c(2, 1, 3))  # chain, draw, parameter
largest <- 1 + order(-abs(apply(draws[, , -1], 3, mean)))[1:10]
jsonlite::write_json(list(
  seconds = spent[["elapsed"]],
  cpu = sum(spent[c("user.self", "sys.self", "user.child", "sys.child")]),
  intercept = draws[, , 1],
  beta = draws[, , largest],
  log_lik = matrix(rowSums(log_lik(fit)), nrow = 4, byrow = TRUE)
), files[2], digits = NA, auto_unbox = TRUE)
