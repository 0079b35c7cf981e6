# The logistic lasso on given splits, its penalty tuned inside each: Rscript lasso.R IN.json OUT.json
suppressMessages(library(glmnet))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1], simplifyDataFrame = FALSE)
set.seed(given$seed)

answer <- lapply(given$splits, function(split) {
  fit <- cv.glmnet(given$x[split$train, ], given$y[split$train], family = "binomial")
  sapply(c("lambda.min", "lambda.1se"), simplify = FALSE, function(rule) {
    probability <- predict(fit, given$x[split$test, , drop = FALSE], s = rule, type = "response")
    list(probability = I(as.vector(probability)), size = sum(coef(fit, s = rule)[-1] != 0))
  })
})
jsonlite::write_json(answer, paths[2], digits = NA, auto_unbox = TRUE)
