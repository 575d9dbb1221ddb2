# Write weighted_curves.json: survfit's robust curves and coxph's robust score tests, with weights.
#     Rscript tests/reference/weighted_curves.R      (needs r-cran-survival and r-cran-jsonlite)
library(survival)

prepared <- function(data) {
  data$row <- seq_len(nrow(data))
  data$whole <- 1 + data$row %% 3
  data$part <- 0.3 + (data$row %% 7) / 3
  data
}
sets <- list(lung = prepared(lung), cgd = prepared(cgd))
sets$lung$months <- ceiling(sets$lung$time / 30)
sets$lung$exit <- sets$lung$age + sets$lung$months

curves <- function(data, formula, weights, times) {
  fit <- do.call(survfit, list(as.formula(formula), sets[[data]], weights = as.name(weights),
                               id = as.name("row"), robust = TRUE, conf.type = "log-log"))
  at <- summary(fit, times = times)
  list(data = data, formula = formula, weights = weights, times = I(times),
       survival = at$surv, se = at$std.err, lower = at$lower, upper = at$upper,
       cumulative = at$cumhaz, cumulative_se = at$std.chaz,
       median = I(c(quantile(fit, 0.5)$quantile)))
}

score_test <- function(data, formula, weights) {
  fit <- do.call(coxph, list(as.formula(formula), sets[[data]], weights = as.name(weights),
                             cluster = as.name("row"), ties = "breslow"))
  list(data = data, formula = formula, weights = weights, statistic = c(fit$rscore),
       df = length(coef(fit)))
}

out <- list(
  curves = list(
    one = curves("lung", "Surv(time, status) ~ 1", "part", c(30, 180, 365, 800)),
    ties = curves("lung", "Surv(months, status) ~ sex", "part", c(1, 6, 12, 24)),
    whole = curves("lung", "Surv(time, status) ~ sex", "whole", c(30, 180, 365, 700)),
    late_entry = curves("lung", "Surv(age, exit, status) ~ 1", "part", c(55, 60, 70, 85)),
    start_stop = curves("cgd", "Surv(tstart, tstop, status) ~ treat", "part", c(100, 200, 300))
  ),
  tests = list(
    two = score_test("lung", "Surv(time, status) ~ sex", "part"),
    ties = score_test("lung", "Surv(months, status) ~ factor(ph.ecog)", "part"),
    whole = score_test("lung", "Surv(time, status) ~ sex + strata(ph.ecog)", "whole"),
    start_stop = score_test("cgd", "Surv(tstart, tstop, status) ~ hos.cat + strata(sex)", "part")
  )
)
jsonlite::write_json(out, "tests/reference/weighted_curves.json", digits = I(12), auto_unbox = TRUE,
                     na = "null")
