# Time one fit in R: Rscript fits.R PROGRAM FIT FILE SECONDS. The output is that of fits.py.
arguments <- commandArgs(TRUE)
program <- arguments[1]
fit <- arguments[2]
suppressMessages(library(survival))
if (program != "r-survival") suppressMessages(library(program, character.only = TRUE))
data <- read.csv(arguments[3], colClasses = "numeric")

formula <- function(term = NULL) {
  as.formula(paste("Surv(time, status) ~", paste(c(grep("^x", names(data), value = TRUE), term), collapse = " + ")))
}

run <- function() {
  if (fit == "cox") {
    coxph(formula(), data)
    return(list())
  }
  if (program == "r-survival") {
    model <- coxph(formula("frailty(g)"), data)
    return(list(params = c(coef(model), model$history[[1]]$theta)))
  }
  if (program == "frailtyEM") {
    family <- if (fit == "gamma") emfrail_dist("gamma") else emfrail_dist("pvf", pvfm = -0.5)
    model <- emfrail(formula("cluster(g)"), data, distribution = family)
    return(list(params = c(coef(model), exp(-model$logtheta))))
  }
  if (program == "coxme") {
    model <- coxme(formula(if (fit == "slope") "(1 + x0 | g)" else "(1 | g)"), data)
    variances <- VarCorr(model)$g
    return(list(params = c(fixef(model), if (fit == "slope") c(diag(variances), variances[1, 2]) else variances)))
  }
  grid <- expand.grid(
    frailty = c("gamma", "ingau", "possta", "lognormal"),
    baseline = c("exponential", "weibull", "gompertz", "loglogistic", "lognormal"),
    stringsAsFactors = FALSE
  )
  list(llf = mapply(function(frailty, baseline) {
    # A cell that stops with an error counts for the time it took.
    tryCatch(
      attr(parfm(formula(), cluster = "g", dist = baseline, frailty = frailty, data = data), "loglik"),
      error = function(e) NaN
    )
  }, grid$frailty, grid$baseline))
}

used <- 0
for (count in 1:10) {
  took <- system.time(found <- suppressWarnings(run()))[["elapsed"]]
  parts <- vapply(names(found), function(name) sprintf('"%s": [%s], ', name, paste(sprintf("%.15g", found[[name]]), collapse = ", ")), "")
  cat(sprintf('{%s"seconds": %g}\n', paste(parts, collapse = ""), took))
  flush(stdout())
  used <- used + took
  if (used > as.numeric(arguments[4]) * (if (count > 1) 1 else 2)) break
}
