# Tall public tables, and the maximum likelihood estimates that R finds for them. See against_r.py.
paths <- commandArgs(trailingOnly = TRUE)
wanted <- jsonlite::fromJSON(paths[1])$only

# `outcome` has the columns that are no covariates. The covariates go as numbers, under the names that R gives them.
case <- function(data, covariates, outcome, estimate, se, spec, sd = NULL) {
  x <- as.data.frame(model.matrix(covariates, data))[-1]
  names(estimate) <- sub("(Intercept)", "intercept", names(estimate), fixed = TRUE)
  list(
    table = c(outcome, x), covariates = I(names(x)), spec = spec,
    names = I(names(estimate)), estimate = I(unname(estimate)), se = I(unname(se)), sd = as.list(sd)
  )
}

cox <- function(data, covariates, end, event, start = NULL) {
  data <- na.omit(cbind(data[all.vars(covariates)], end = end, event = event, start = if (is.null(start)) 0 else start))
  fit <- survival::coxph(update(covariates, survival::Surv(start, end, event) ~ .), data)
  spec <- list(family = "cox", target = "end", event = "event")
  if (!is.null(start)) spec$entry <- "start"
  case(data, covariates, data[unlist(spec[-1])], coef(fit), sqrt(diag(vcov(fit))), spec)
}

housing <- function(family) {
  data <- MASS::housing
  covariates <- ~ Infl + Type + Cont
  if (family == "ordinal") {
    fit <- MASS::polr(Sat ~ Infl + Type + Cont, data, weights = Freq, Hess = TRUE)
    estimate <- c(coef(fit), setNames(fit$zeta, sprintf("cut[%s]", names(fit$zeta))))
  } else {
    fit <- nnet::multinom(Sat ~ Infl + Type + Cont, data, weights = Freq, Hess = TRUE, trace = FALSE)
    by_class <- t(coef(fit))
    estimate <- setNames(c(by_class), outer(rownames(by_class), colnames(by_class), sprintf, fmt = "%s[%s]"))
  }
  spec <- list(family = family, target = "Sat", weights = "Freq", classes = levels(data$Sat))
  case(data, covariates, data[c("Sat", "Freq")], estimate, sqrt(diag(vcov(fit))), spec)
}

mixed <- function(data, covariates, y, groups, family, trials = NULL) {
  data$y <- y
  data$failures <- (if (is.null(trials)) 1 else trials) - y
  target <- if (family == "binomial") "cbind(y, failures)" else "y"
  formula <- reformulate(c(labels(terms(covariates)), sprintf("(1 | %s)", groups)), target)
  fit <- if (family == "gaussian") lme4::lmer(formula, data) else lme4::glmer(formula, data, family = family)
  outcome <- c(list(y = y), lapply(data[groups], function(level) paste0("level ", level)))
  outcome$trials <- trials
  spec <- list(family = family, target = "y", random_intercepts = I(groups))
  if (!is.null(trials)) spec$trials <- "trials"
  sd <- sapply(lme4::VarCorr(fit), function(variance) sqrt(variance[1]))
  case(data, covariates, outcome, lme4::fixef(fit), sqrt(diag(as.matrix(vcov(fit)))), spec, sd)
}

cases <- list(
  lung = function(d = survival::lung) cox(d, ~ age + sex + ph.ecog + wt.loss, d$time, d$status - 1),
  colon = function(d = subset(survival::colon, etype == 2)) {
    cox(d, ~ rx + sex + age + obstruct + nodes + extent, d$time, d$status)
  },
  mgus2 = function(d = survival::mgus2) cox(d, ~ sex + hgb + mspike, d$age + d$futime / 12, d$death, d$age),
  housing_ordinal = function() housing("ordinal"),
  housing_multinomial = function() housing("multinomial"),
  sleepstudy = function(d = lme4::sleepstudy) mixed(d, ~Days, d$Reaction, "Subject", "gaussian"),
  cbpp = function(d = lme4::cbpp) mixed(d, ~period, d$incidence, "herd", "binomial", d$size),
  grouseticks = function(d = transform(lme4::grouseticks, height = (HEIGHT - 450) / 100)) {
    mixed(d, ~ YEAR + height, d$TICKS, c("BROOD", "LOCATION"), "poisson")
  },
  VerbAgg = function(d = transform(lme4::VerbAgg, anger = (Anger - 20) / 5)) {
    mixed(d, ~ anger + Gender + btype + situ, as.numeric(d$r2 == "Y"), c("id", "item"), "binomial")
  }
)
chosen <- if (length(wanted)) cases[wanted] else cases
jsonlite::write_json(lapply(chosen, function(make) make()), paths[2], auto_unbox = TRUE, digits = NA)
