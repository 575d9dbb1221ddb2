# Write survival.json, the numbers of R's survival package that the tests compare with:
#     Rscript tests/reference/survival.R      (needs r-cran-survival and r-cran-jsonlite)
library(survival)
tight <- coxph.control(eps = 1e-12, toler.chol = 1e-14, iter.max = 100)
lung$whole <- 1 + seq_len(nrow(lung)) %% 3
lung$part <- lung$whole / 2
lung$months <- ceiling(lung$time / 30)

cox <- function(data, formula, ties = "efron", weights = NULL, new = NULL, times = NULL) {
  call <- list(as.formula(formula), data = as.name(data), ties = ties, control = tight, model = TRUE)
  if (!is.null(weights)) call$weights <- as.name(weights)
  fit <- do.call(coxph, call)
  out <- list(data = data, formula = formula, ties = ties, weights = weights, llf = fit$loglik[2],
              coef = I(unname(coef(fit))), se = I(unname(sqrt(diag(fit$var)))))
  if (is.null(new)) return(out)
  curves <- lapply(seq_len(nrow(new)), function(i) survfit(fit, new[i, , drop = FALSE]))
  at <- lapply(curves, summary, times = times)
  sorted <- function(x) apply(as.matrix(x), 2, sort)
  c(out, list(
    new = new, times = times,
    survival = lapply(at, `[[`, "surv"), survival_se = lapply(at, `[[`, "std.err"),
    lower = lapply(at, `[[`, "lower"), upper = lapply(at, `[[`, "upper"),
    quartile = lapply(curves, function(curve) unname(unlist(quantile(curve, 0.25)))),
    martingale = unname(resid(fit)), deviance = unname(resid(fit, "deviance", weighted = FALSE)),
    schoenfeld = sorted(resid(fit, "schoenfeld", weighted = FALSE)),
    scaled_schoenfeld = if (is.null(weights)) sorted(resid(fit, "scaledsch")),
    zph = sapply(c("km", "rank", "identity", "log"), simplify = FALSE,
                 function(transform) unname(cox.zph(fit, transform)$table[, "chisq"]))))
}

people <- data.frame(age = c(50, 72), sex = c(1, 2), ph.ecog = c(0, 2))
children <- data.frame(treat = c("placebo", "rIFN-g"), age = c(8, 20))
days <- c(30, 180, 365, 700)
out <- list(cox = list(
  lung = cox("lung", "Surv(time, status) ~ age + sex + ph.ecog", new = people, times = days),
  lung_breslow = cox("lung", "Surv(time, status) ~ age + sex", "breslow", new = people, times = days),
  lung_strata = cox("lung", "Surv(time, status) ~ age + ph.ecog + strata(sex)", new = people, times = days),
  lung_ties = cox("lung", "Surv(months, status) ~ age + factor(sex)", new = people, times = c(1, 6, 12)),
  lung_weights = cox("lung", "Surv(months, status) ~ age + sex", weights = "whole", new = people, times = c(1, 6, 12)),
  kidney_factor = cox("kidney", "Surv(time, status) ~ age + disease",
                      new = data.frame(age = c(30, 60), disease = c("GN", "PKD")), times = c(10, 100, 300)),
  cgd = cox("cgd", "Surv(tstart, tstop, status) ~ treat + age", new = children, times = c(100, 300)),
  fractional_weights = cox("lung", "Surv(months, status) ~ age + sex", weights = "part"),
  sandwich = cox("lung", "Surv(months, status) ~ age + sex + cluster(inst)"),
  sandwich_recurrent = cox("cgd", "Surv(tstart, tstop, status) ~ treat + age + cluster(id)"),
  spellings = cox("lung", "Surv(time, status == 2) ~ factor(sex) + log(age) + I(wt.loss^2 / 100) + offset(0.01 * ph.karno)"),
  logic = cox("lung", "Surv(time, status) ~ I(age > 60 & sex == 1 | age %in% c(50, 53)) + I((age > 70) + (sex == 2))"),
  interaction = cox("lung", "Surv(time, status) ~ age * factor(sex) + ifelse(is.na(meal.cal), 0, meal.cal)"),
  by_stratum = cox("lung", "Surv(time, status) ~ age:strata(sex) + strata(sex)"),
  discrete = cox("lung", "Surv(months, status) ~ age + sex", "exact"),
  discrete_strata = cox("lung", "Surv(months, status) ~ age + strata(sex)", "exact"),
  discrete_start_stop = cox("cgd", "Surv(tstart, tstop, status) ~ treat + age", "exact")
))
out$natural_spline_llf <- coxph(Surv(time, status) ~ splines::ns(age, df = 3), lung)$loglik[2]

curve <- function(data, formula, times) {
  fit <- survfit(as.formula(formula), get(data), conf.type = "log-log")
  at <- summary(fit, times = times)
  list(data = data, formula = formula, times = times, survival = at$surv, se = at$std.err,
       lower = at$lower, upper = at$upper, cumulative = at$cumhaz, cumulative_se = at$std.chaz,
       median = unname(summary(fit)$table[, 7:9]))
}
out$curves <- list(lung = curve("lung", "Surv(time, status) ~ sex", days),
                   cgd = curve("cgd", "Surv(tstart, tstop, status) ~ treat", c(100, 300)))
out$logrank <- list(
  "Surv(time, status) ~ sex" = survdiff(Surv(time, status) ~ sex, lung)$chisq,
  "Surv(time, status) ~ ph.ecog + strata(sex)" = survdiff(Surv(time, status) ~ ph.ecog + strata(sex), lung)$chisq)
out$logrank_start_stop <- coxph(Surv(tstart, tstop, status) ~ treat + strata(sex), cgd, ties = "exact")$score

lung$left <- ifelse(lung$status == 2, 90 * floor(lung$time / 90), lung$time)
lung$right <- ifelse(lung$status == 2, lung$left + 90, NA)
lung$left[lung$left == 0] <- NA
weibull <- function(formula) {
  fit <- survreg(formula, lung, control = survreg.control(rel.tolerance = 1e-13))
  median <- predict(fit, people, type = "quantile", p = 0.5, se.fit = TRUE)
  list(llf = fit$loglik[2], coef = unname(-coef(fit)[-1] / fit$scale), rho = 1 / fit$scale,
       median = unname(median$fit), median_se = unname(median$se.fit))
}
out$weibull <- list(right = weibull(Surv(time, status) ~ age + sex),
                    interval = weibull(Surv(left, right, type = "interval2") ~ age + sex))

pieces <- survSplit(Surv(time, status) ~ age + sex, lung, cut = c(150, 400), episode = "episode")
poisson <- glm(status ~ 0 + factor(episode) + age + sex + offset(log(time - tstart)), poisson, pieces,
               control = glm.control(epsilon = 1e-14))
out$piecewise <- list(rows = nrow(pieces), coef = unname(coef(poisson)), se = unname(sqrt(diag(vcov(poisson)))),
                      varying = unname(coef(coxph(Surv(tstart, time, status) ~ sex:strata(episode), pieces))))

mgus2$etime <- with(mgus2, ifelse(pstat == 1, ptime, futime))
mgus2$cause <- factor(with(mgus2, ifelse(pstat == 1, 1, 2 * death)))
at <- summary(survfit(Surv(etime, cause) ~ 1, mgus2), times = c(12, 60, 120, 240, 360))
out$aalen_johansen <- list(times = at$time, probability = at$pstate, se = at$std.err)

jsonlite::write_json(out, "tests/reference/survival.json", digits = I(10), auto_unbox = TRUE,
                     null = "null", na = "null")
