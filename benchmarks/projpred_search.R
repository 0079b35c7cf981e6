# projpred's forward search and projection on draws that it is given: Rscript projpred_search.R IN.json OUT.json
suppressMessages(library(projpred))
paths <- commandArgs(trailingOnly = TRUE)
given <- jsonlite::fromJSON(paths[1])
columns <- paste0("x", seq_len(ncol(given$x)))
data <- data.frame(setNames(as.data.frame(given$x), columns), y = given$y)

reference <- init_refmodel(
  structure(list(), class = "given_draws"),
  data = data,
  formula = reformulate(columns, "y"),
  family = get(given$family)(),
  dis = given$sigma,
  ref_predfun = function(fit, newdata = NULL) t(given$eta),
  extract_model_data = function(object, newdata = NULL, wrhs = NULL, orhs = NULL, extract_y = TRUE) {
    list(y = if (extract_y) data$y, weights = rep(1, nrow(data)), offset = rep(0, nrow(data)))
  },
  cvrefbuilder = function(cvfit) stop("not cross-validated")
)
time <- system.time(search <- varsel(
  reference, method = "forward", nterms_max = given$size, nclusters = given$clusters,
  refit_prj = FALSE, verbose = FALSE, seed = 1
))
order <- solution_terms(search)
# At its default threshold projpred stops some 1e-4 short of the optimum.
projected <- as.matrix(project(reference, solution_terms = order, ndraws = nrow(given$eta), thresh = 1e-14))
jsonlite::write_json(list(
  order = match(order, columns) - 1,
  labels = search$search_path$p_sel$cl - 1,
  coefficients = unname(projected[, c("(Intercept)", order)]),
  sigma = if (given$family == "gaussian") unname(projected[, "sigma"]),
  cpu_seconds = time[["user.self"]] + time[["sys.self"]],
  version = as.character(packageVersion("projpred"))
), paths[2], digits = NA, null = "null", auto_unbox = TRUE)
