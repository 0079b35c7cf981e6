# Concordance within folds, and the Kaplan-Meier curve: Rscript survival.R IN.json OUT.json
library(survival)
paths <- commandArgs(trailingOnly = TRUE)
rows <- as.data.frame(jsonlite::fromJSON(paths[1]))
found <- concordance(Surv(entry, exit, event) ~ risk + strata(fold), rows, weights = w, cluster = id, reverse = TRUE)
curve <- summary(survfit(Surv(entry, exit, event) ~ 1, rows, weights = w, robust = FALSE))
answer <- list(concordance = found$concordance, se = sqrt(found$var[[1]]), time = curve$time, survival = curve$surv)
jsonlite::write_json(answer, paths[2], digits = NA, auto_unbox = TRUE)
