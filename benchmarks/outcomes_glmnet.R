# The lasso on given folds, its penalty tuned inside each: Rscript outcomes_glmnet.R IN.json OUT.json
suppressMessages(library(glmnet))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1], simplifyDataFrame = FALSE)

answer <- lapply(given$folds, function(fold) {
  cox <- given$family == "cox"
  y <- if (cox) survival::Surv(fold$time, fold$y) else factor(fold$y)
  tune <- function(...) {
    suppressWarnings(cv.glmnet(fold$x, y, family = given$family, foldid = fold$inner, penalty.factor = fold$penalized, ...))
  }
  # A Cox path takes minutes at its smallest penalties, so it is followed there only if the best one lies that way.
  fit <- if (cox) tune(lambda.min.ratio = 0.1, nlambda = 40) else tune()
  if (cox && fit$lambda.min == min(fit$lambda)) fit <- tune(lambda.min.ratio = 0.02, nlambda = 60)
  type <- if (cox) "link" else "response"
  matrix(predict(fit, fold$new, s = "lambda.min", type = type), nrow(fold$new))
})
jsonlite::write_json(answer, paths[2], digits = NA)
