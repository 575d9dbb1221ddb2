# Fits the cases that tests/formula/random_formulas.py writes to a folder.
# A case that coxph refuses, or for which it finds no finite maximum, gets no answer.
library(survival)
library(splines)
invisible(Sys.setlocale("LC_COLLATE", "C"))
Sys.setenv(TZ = "UTC")
folder <- commandArgs(TRUE)[1]
cases <- jsonlite::read_json(file.path(folder, "cases.json"))

read_table <- function(path) {
  d <- read.csv(path, na.strings = "")
  d$grade <- factor(d$grade, c("low", "middle", "unused", "high"))
  d$smoker <- as.logical(d$smoker)
  d$entered <- as.Date(d$entered)
  d$left <- as.Date(d$left)
  d
}
paths <- list.files(folder, "csv$")
tables <- setNames(lapply(file.path(folder, paths), read_table), paths)

answer <- function(case) {
  d <- tables[[paste0(case$table, ".csv")]]
  call <- sprintf(
    "coxph(%s, d, subset = %s, eps = 1e-11, iter.max = 60)",
    case$formula, if (is.null(case$subset)) "NULL" else case$subset
  )
  finite <- TRUE
  fit <- withCallingHandlers(eval(str2lang(call)), warning = function(w) {
    if (grepl("converge|infinite|iterations", conditionMessage(w))) finite <<- FALSE
    invokeRestart("muffleWarning")
  })
  stopifnot(finite, fit$nevent >= 20, any(!is.na(coef(fit))))
  list(
    rows = fit$n, rank = sum(!is.na(coef(fit))), llf = fit$loglik[2],
    coefficients = if (anyNA(coef(fit))) list() else as.list(signif(unname(coef(fit)), 8))
  )
}
answers <- lapply(cases, function(case) tryCatch(answer(case), error = function(e) NULL))
jsonlite::write_json(
  answers, file.path(folder, "answers.json"), auto_unbox = TRUE, digits = NA, null = "null"
)
