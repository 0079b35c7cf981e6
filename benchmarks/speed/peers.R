# The seconds that susieR or cv.glmnet takes with its defaults: Rscript peers.R IN.json OUT.json
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1])
suppressMessages(library(given$package, character.only = TRUE))
set.seed(given$seed)
x <- given$x + 0

taken <- system.time(suppressMessages(suppressWarnings(
  if (given$package == "susieR") susie(x, given$y) else cv.glmnet(x, given$y, family = "binomial")
)))
jsonlite::write_json(list(seconds = taken[["elapsed"]]), paths[2], digits = NA, auto_unbox = TRUE)
