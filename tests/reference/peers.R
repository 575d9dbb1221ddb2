# Writes peers.json: results of coxme, mstate and survival on the shipped data sets.
# Run from this folder, with those packages and jsonlite installed.
suppressMessages({library(survival); library(coxme); library(mstate)})
read <- function(name) read.csv(file.path("../../sm_frailty/datasets/data", paste0(name, ".csv")))
exact <- coxme.control(sparse = c(1e6, 0), eps = 1e-11, optpar = list(method = "BFGS", control = list(reltol = 1e-10)))
mixed <- function(fit) list(
  llf = unname(fit$loglik[2]), coef = I(unname(fixef(fit))), se = I(unname(sqrt(diag(vcov(fit))))),
  variances = unname(lapply(VarCorr(fit), function(v) I(as.vector(v)))),
  effects = I(as.vector(ranef(fit)[[1]])),
  effect_se = I(sqrt(diag(as.matrix(fit$variance)))[seq_along(ranef(fit)[[1]])]))
kidney <- read("kidney"); cgd <- read("cgd"); eyes <- read("retinopathy"); rats <- read("rats")
kidney$count <- 1 + kidney$id %% 3
kin <- outer(1:38, 1:38, function(i, j) ifelse(i == j, 1, 0.5 * ((i - 1) %/% 4 == (j - 1) %/% 4)))
dimnames(kin) <- list(1:38, 1:38)
reml <- coxph(Surv(time, status) ~ sex + age + frailty(id, dist = "gaussian", sparse = FALSE, eps = 1e-10), kidney, outer.max = 100)
out <- list(mixed = list(
  kidney = mixed(coxme(Surv(time, status) ~ sex + age + (1 | id), kidney, control = exact)),
  breslow_strata = mixed(coxme(Surv(time, status) ~ age + strata(sex) + offset(frail / 4) + (1 | disease), kidney, ties = "breslow", vfixed = 0.3, control = exact)),
  recurrent = mixed(coxme(Surv(tstart, tstop, status) ~ treat + age + (1 | id), cgd, control = exact)),
  crossed = mixed(coxme(Surv(futime, status) ~ trt + (1 | id) + (1 | risk), eyes, control = exact)),
  nested = mixed(coxme(Surv(tstart, tstop, status) ~ treat + (1 | center / id), cgd, control = exact)),
  kinship = mixed(coxme(Surv(time, status) ~ sex + age + (1 | id), kidney, varlist = coxmeMlist(kin, rescale = FALSE), control = exact))),
  reml = list(coef = unname(coef(reml)[1:2]), se = unname(sqrt(diag(reml$var))[1:2]), variance = reml$history[[1]]$theta))

mgus <- read("mgus2")
mgus$etime <- ifelse(mgus$pstat == 1, mgus$ptime, mgus$futime)
mgus$event <- factor(ifelse(mgus$pstat == 1, 1, 2 * mgus$death))
at <- c(12, 60, 120, 300)
aj <- summary(survfit(Surv(etime, event) ~ 1, mgus), times = at)
causes <- coxph(Surv(etime, event) ~ age + sex, mgus, id = id)
out$competing <- list(times = at, pstate = aj$pstate, coef = unname(coef(causes)),
                      se = sqrt(diag(causes$naive.var)), robust_se = sqrt(diag(causes$var)), llf = causes$loglik[2])

colon <- read("colon")
wide <- merge(subset(colon, etype == 1), subset(colon, etype == 2, c(id, time, status)), by = "id", suffixes = c("", "_death"))
wide <- subset(wide, !(status == 1 & time == time_death))
graph <- trans.illdeath()
long <- msprep(c(NA, "time", "time_death"), c(NA, "status", "status_death"), wide, graph, keep = "node4", id = "id")
long <- expand.covs(long, "node4")
fit <- coxph(Surv(Tstart, Tstop, status) ~ node4.1 + node4.2 + node4.3 + strata(trans), long, ties = "breslow")
patient <- data.frame(node4.1 = c(1, 0, 0), node4.2 = c(0, 1, 0), node4.3 = c(0, 0, 1), strata = 1:3)
hazards <- msfit(fit, patient, trans = graph)
plain <- msfit(coxph(Surv(Tstart, Tstop, status) ~ strata(trans), long, ties = "breslow"), trans = graph)
pick <- function(table, time) unname(unlist(table[max(which(table$time <= time)), -1]))
out$multistate <- list(coef = unname(coef(fit)), se = unname(sqrt(diag(fit$var))),
  plain = pick(probtrans(plain, 0)[[1]], 1500),
  forward = pick(probtrans(hazards, 0)[[1]], 1500), later = pick(probtrans(hazards, 400)[[2]], 1500),
  stay = unname(ELOS(probtrans(hazards, 0, variance = FALSE), 1500)[1, ]))
jsonlite::write_json(out, "peers.json", digits = NA, auto_unbox = TRUE)
