"""Infections of kidney catheters: two catheters in each of 38 patients."""

import sm_frailty as sf

FORMULA = 'Surv(time, status) ~ sex + age + frailty(id, dist="gamma")'

kidney = sf.datasets.load("kidney")
# Lognormal and loglogistic baselines have no free multiplier, so the origin of sex matters.
kidney["sex"] -= 1

print(sf.datasets.info("kidney"), "\nHere sex is recoded: 0 male, 1 female.\n")
print(FORMULA, "\n")
print(sf.CoxFrailty.from_formula(FORMULA, kidney).fit().summary(), "\n")
print(sf.ParametricFrailty.from_formula(FORMULA, kidney, baseline="weibull").fit().summary(), "\n")
print(sf.select_model(FORMULA, kidney).summary())
