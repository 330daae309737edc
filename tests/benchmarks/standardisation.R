# Times the R peers for standardisation.py, which runs this from shared/reference/glm. Prints JSON.
# Each fit has its package's default controls, is warm, and is the median of three.
source("regenerate.R")
requests <- jsonlite::fromJSON(commandArgs(TRUE)[1], simplifyVector = FALSE)

peers <- function(r, d, f, zero) {
  both <- if (!is.null(zero)) as.formula(paste(r$formula, "|", text(zero[[2]])))
  if (grepl("|", r$formula, fixed = TRUE)) return(list(glmmTMB = function() glmmTMB(f, d, nbinom2())))
  switch(r$family,
    nb2 = list(MASS = function() glm.nb(f, d), glmmTMB = function() glmmTMB(f, d, nbinom2())),
    zinb = list(pscl = function() zeroinfl(both, d, dist = "negbin"), glmmTMB = function() glmmTMB(f, d, nbinom2(), zero)),
    hurdle_nb2 = list(pscl = function() hurdle(both, d, dist = "negbin"),
                      glmmTMB = function() glmmTMB(f, d, truncated_nbinom2(), zero)),
    poisson = list(stats = function() glm(f, poisson, d), glmmTMB = function() glmmTMB(f, d, poisson)),
    tweedie = list(glmmTMB = function() glmmTMB(f, d, glmmTMB::tweedie())))
}

time_case <- function(r) {
  if (r$name == "swordfish_bayes_nb2") {
    a <- fit_jags(swordfish(), SWORD_BAYES, FALSE, 2000)
    return(list(seconds = a$timing$median_cpu_seconds, rate = a$extra$mcmc$min_ess_per_cpu_second))
  }
  d <- read.csv(r$file)
  for (name in intersect(names(d), c("year", "vessel", "station", "area", "moon"))) d[[name]] <- factor(d[[name]])
  lapply(peers(r, d, as.formula(r$formula), if (!is.null(r$zero_formula)) as.formula(r$zero_formula)), function(fit)
    tryCatch(suppressWarnings({
      loglik <- as.numeric(logLik(fit()))
      list(seconds = median(replicate(3, cpu(fit()))), loglik = loglik)
    }), error = function(e) list(seconds = NA, loglik = NA)))
}
cat(jsonlite::toJSON(lapply(requests, time_case), auto_unbox = TRUE, digits = NA, na = "null"))
