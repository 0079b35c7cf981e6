# susieR's credible sets for each target on the same columns: Rscript susie.R IN.json OUT.json
suppressMessages(library(susieR))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1])
x <- given$x * 1.0

answer <- lapply(seq_len(nrow(given$targets)), function(k) {
  set.seed(k)
  y <- given$targets[k, ] * 1.0
  fit <- suppressMessages(susie(x, y, L = 10, coverage = given$level, min_abs_corr = given$min_correlation))
  lapply(unname(fit$sets$cs), function(set) I(set[order(-fit$pip[set])] - 1))
})
jsonlite::write_json(answer, paths[2], auto_unbox = TRUE)
