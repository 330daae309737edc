# Fits the simulated swordfish and halibut data in R, and writes the answers that test_r_answers.py compares with.
# It needs glmmTMB, mgcv and jsonlite. From the top of the checkout:
#
#     Rscript tests/r_answers/regenerate.R
#
# Parameters are stored under cpueidx's names, as an estimate and its SE. An index's SE is by the delta method.

library(glmmTMB)

read_sets <- function(name) {
  sets <- read.csv(sprintf("models/%s/%s.csv", name, name), stringsAsFactors = TRUE)
  transform(sets, year = factor(year))
}
swordfish <- read_sets("swordfish")
halibut <- read_sets("halibut")

# One row a year, with the covariates held at reference values.
at_reference <- function(sets, ...) data.frame(year = factor(levels(sets$year)), ...)
west <- at_reference(swordfish, area = factor("west", levels(swordfish$area)), hooks = 2500, vessel = NA)
at_200_m <- at_reference(halibut, depth = 200, effort = 1000)

pairs <- function(names, estimate, se) setNames(Map(c, unname(estimate), unname(se)), names)

coefficients_of <- function(table, part, sign = 1) {
  table <- table[!startsWith(rownames(table), "s(") & rownames(table) != "", , drop = FALSE]
  pairs(sprintf("%s[%s]", part, rownames(table)), sign * table[, 1], table[, 2])
}

# glmmTMB's parameters other than coefficients: its name for each, under ours.
others_of <- function(fit, ...) {
  theirs <- c(...)
  table <- summary(fit$sdr, "fixed")
  rownames(table) <- make.unique(rownames(table))
  pairs(names(theirs), table[theirs, 1], table[theirs, 2])
}

answer <- function(peer, log_likelihood, parameters, years, estimate, se) {
  index <- list(year = as.integer(as.character(years)), estimate = as.vector(estimate), se = as.vector(se))
  list(peer = peer, log_likelihood = as.numeric(log_likelihood), parameters = parameters, index = index)
}

converged <- function(fit) {
  stopifnot(fit$fit$convergence == 0, fit$sdr$pdHess)
  fit
}

# A few Newton steps take nlminb's answer to the maximum itself.
tight_glmmTMB <- function(...) {
  fit <- converged(glmmTMB(...))
  best <- fit$fit$par
  for (step in 1:2) best <- best - solve(optimHess(best, fit$obj$fn, fit$obj$gr), as.vector(fit$obj$gr(best)))
  arguments <- list(...)
  start <- split(unname(best), names(best))
  arguments$start <- modifyList(start, as.list(arguments$start[names(arguments$map)]))
  converged(do.call(glmmTMB, arguments))
}

of_glmmTMB <- function(fit, rows, others = list(), ...) {
  index <- predict(fit, rows, type = "response", se.fit = TRUE, ...)
  parameters <- c(coefficients_of(coef(summary(fit))$cond, "log_mean"), others)
  answer("glmmTMB", logLik(fit), parameters, rows$year, index$fit, index$se.fit)
}

of_glm <- function(fit, rows, part) {
  index <- predict(fit, rows, type = "response", se.fit = TRUE)
  answer("glm", logLik(fit), coefficients_of(coef(summary(fit)), part), rows$year, index$fit, index$se.fit)
}

cases <- list()
counts <- catch ~ year + area + offset(log(hooks))
exactly <- glm.control(epsilon = 1e-12)

cases$poisson <- of_glm(glm(counts, poisson, swordfish, control = exactly), west, "log_mean")

presence <- glm(I(catch > 0) ~ year + area + log(hooks), binomial, swordfish, control = exactly)
cases$binomial <- of_glm(presence, west, "logit_probability")

fit <- tight_glmmTMB(counts, data = swordfish, family = nbinom2)
cases$nb2 <- of_glmmTMB(fit, west, others_of(fit, log_theta = "betadisp"))

# The swordfish have no excess zeros, but the bluefin of the same logbook do.
fit <- tight_glmmTMB(update(counts, bluefin ~ .), data = swordfish, family = nbinom2, ziformula = ~1)
cases$zinb <- of_glmmTMB(fit, west, others_of(fit, logit_excess_zero = "betazi", log_theta = "betadisp"))

# glmmTMB models the chance of a zero, and cpueidx that of a catch, so the signs are opposite.
fit <- tight_glmmTMB(counts, data = swordfish, family = truncated_nbinom2, ziformula = ~ year + area + log(hooks))
any_catch <- coefficients_of(coef(summary(fit))$zi, "logit_positive", sign = -1)
cases$hurdle_nb2 <- of_glmmTMB(fit, west, c(any_catch, others_of(fit, log_theta = "betadisp")))

fit <- tight_glmmTMB(counts, data = swordfish, family = ziGamma("log"), ziformula = ~ year + area + log(hooks))
any_catch <- coefficients_of(coef(summary(fit))$zi, "logit_positive", sign = -1)
cases$delta_gamma <- of_glmmTMB(fit, west, c(any_catch, others_of(fit, log_shape = "betadisp")))

fit <- tight_glmmTMB(catch ~ year + log(depth) + offset(log(effort)), data = halibut, family = tweedie)
cases$tweedie <- of_glmmTMB(fit, at_200_m, others_of(fit, log_phi = "betadisp", logit_power_less_1 = "psi"))

# The index of a log response is the median.
fit <- lm(log(catch / hooks) ~ year + area, subset(swordfish, catch > 0))
index <- predict(fit, west, se.fit = TRUE)
parameters <- coefficients_of(coef(summary(fit)), "log_median")
cases$lognormal <- answer("lm", logLik(fit), parameters, west$year, exp(index$fit), exp(index$fit) * index$se.fit)

fit <- tight_glmmTMB(update(counts, ~ . + (1 | vessel)), data = swordfish, family = nbinom2)
others <- others_of(fit, log_theta = "betadisp", `log_sd[vessel]` = "theta")
cases$random_intercept <- of_glmmTMB(fit, west, others, re.form = NA)

# glmmTMB integrates a smooth out as cpueidx does. The two scale its coefficients differently, so those are not stored.
smooth <- catch ~ year + s(depth, bs = "cr", k = 8) + offset(log(effort))
fit <- tight_glmmTMB(smooth, data = halibut, family = nbinom2)
index <- predict(fit, rbind(at_200_m, halibut[names(at_200_m)]), type = "response", se.fit = TRUE)
years <- seq_len(nrow(at_200_m))
parameters <- c(coefficients_of(coef(summary(fit))$cond[years, ], "log_mean"), others_of(fit, log_theta = "betadisp"))
cases$smooth <- answer("glmmTMB", logLik(fit), parameters, at_200_m$year, index$fit[years], index$se.fit[years])

# mgcv's SEs use the expected information and take the smoothing parameter as known, so only its estimates are stored.
fit <- mgcv::gam(smooth, family = mgcv::nb(), data = halibut, method = "ML")
cases$smooth_by_mgcv <- list(peer = "mgcv", index = list(estimate = as.vector(predict(fit, at_200_m, "response"))))

# A Matern field of smoothness 1, independent from year to year, on the equirectangular projection at 43 N.
# The index is the sum of the plug-in means at the first year's stations. In the second year those are kriged. The SE
# with no bias correction is that of the kriged surface, so the kriging variance is taken out of glmmTMB's.
sets <- droplevels(subset(halibut, year %in% c(2020, 2021) & longitude < -62))
km_per_degree <- 6371 * pi / 180
sets$position <- numFactor(km_per_degree * cospi(43 / 180) * sets$longitude, km_per_degree * sets$latitude)
fit <- tight_glmmTMB(
  target ~ year + mat(position + 0 | year),
  data = sets, family = poisson,
  start = list(theta = c(0, log(30), log(1))), map = list(theta = factor(c(1, 2, NA)))
)
cells <- merge(at_reference(sets), sets[sets$year == 2020, "position", drop = FALSE])
eta <- predict(fit, cells, se.fit = TRUE, cov.fit = TRUE)
by_eta <- model.matrix(~ year + 0, cells) * exp(eta$fit)
parameters <- c(
  coefficients_of(coef(summary(fit))$cond, "log_mean"),
  others_of(fit, `log_sd[mean]` = "theta", `log_range_km[mean]` = "theta.1")
)
between <- VarCorr(fit)$cond$year
new <- paste0("position", cells$position[cells$year == 2021])
seen <- paste0("position", sets$position[sets$year == 2021])
kriging <- between[new, new] - between[new, seen] %*% solve(between[seen, seen], between[seen, new])
covariance <- eta$cov.fit
covariance[cells$year == 2021, cells$year == 2021] <- covariance[cells$year == 2021, cells$year == 2021] - kriging
se <- sqrt(diag(t(by_eta) %*% covariance %*% by_eta))
cases$field <- answer("glmmTMB", logLik(fit), parameters, levels(sets$year), colSums(by_eta), se)

# MEM1 with no field, from the table in docs/hook-model.md. The years share no parameter, so each is fitted alone.
mem1_deviance <- function(parameters, sets) {
  target <- exp(parameters[1])
  other <- exp(parameters[2])
  p <- plogis(parameters[3])
  b <- exp(-(target + other) * sets$soak)
  t <- target / (target + other)
  chances <- cbind(b, (1 - b) * t, (1 - b) * (1 - t) * (1 - p), (1 - b) * (1 - t) * p)
  hooks <- as.matrix(sets[c("baited", "target", "other", "empty")])
  -2 * (sum(lfactorial(rowSums(hooks))) - sum(lfactorial(hooks)) + sum(hooks * log(chances)))
}
fits <- lapply(split(halibut, halibut$year), function(sets) {
  control <- list(reltol = 1e-15, ndeps = rep(1e-4, 3), maxit = 1000)
  fit <- optim(c(-10, -6, 2), mem1_deviance, sets = sets, method = "BFGS", control = control, hessian = TRUE)
  stopifnot(fit$convergence == 0)
  fit
})
estimates <- sapply(fits, `[[`, "par")
errors <- sapply(fits, function(fit) sqrt(diag(solve(fit$hessian / 2))))
labels <- outer(c("log_rate_target", "log_rate_other", "logit_escape"), names(fits), sprintf, fmt = "%s[year%s]")
rate <- exp(estimates[1, ])
log_likelihood <- -sum(sapply(fits, `[[`, "value")) / 2
cases$mem1 <- answer("optim", log_likelihood, pairs(labels, estimates, errors), names(fits), rate, rate * errors[1, ])

# One line a case.
packages <- c("glmmTMB", "TMB", "mgcv")
versions <- c(R = format(getRversion()), sapply(packages, function(name) format(packageVersion(name))))
document <- c(list(versions = as.list(versions)), cases)
lines <- sapply(document, jsonlite::toJSON, auto_unbox = TRUE, digits = I(10))
writeLines(c("{", paste0('"', names(document), '": ', lines, collapse = ",\n"), "}"), "tests/r_answers/answers.json")
