# The lasso on given folds, its penalty tuned inside each: Rscript outcomes_glmnet.R IN.json OUT.json
suppressMessages(library(glmnet))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1], simplifyDataFrame = FALSE)

answer <- lapply(given$folds, function(fold) {
  y <- if (given$family == "cox") survival::Surv(fold$time, fold$y) else factor(fold$y)
  fit <- suppressWarnings(cv.glmnet(
    fold$x, y,
    family = given$family, foldid = fold$inner, penalty.factor = fold$penalized
  ))
  type <- if (given$family == "cox") "link" else "response"
  matrix(predict(fit, fold$new, s = "lambda.min", type = type), nrow(fold$new))
})
jsonlite::write_json(answer, paths[2], digits = NA)
