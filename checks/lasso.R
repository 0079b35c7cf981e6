# The lasso on given folds, its penalty tuned inside each: Rscript lasso.R IN.json OUT.json
suppressMessages(library(glmnet))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1])
set.seed(1)
tuned <- function(rows) cv.glmnet(given$x[rows, ], given$y[rows], family = "binomial")
rules <- c("lambda.min", "lambda.1se")

probability <- matrix(NA, length(given$y), length(rules), dimnames = list(NULL, rules))
for (fold in unique(given$folds)) {
  held_out <- given$folds == fold
  fit <- tuned(!held_out)
  for (rule in rules) {
    probability[held_out, rule] <- predict(fit, given$x[held_out, , drop = FALSE], s = rule, type = "response")
  }
}
fit <- tuned(TRUE)
answer <- sapply(rules, simplify = FALSE, function(rule) {
  list(probability = probability[, rule], size = sum(coef(fit, s = rule)[-1] != 0))
})
jsonlite::write_json(answer, paths[2], digits = NA, auto_unbox = TRUE)
