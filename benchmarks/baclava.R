# Fits baclava's model to the wide cohort file, and prints one line of JSON. Run by histories.py.
arguments <- commandArgs(trailingOnly = TRUE)
wide <- read.csv(arguments[1])
iterations <- as.integer(arguments[2])

ages <- as.matrix(wide[grep("^screen_no", names(wide))])
used <- which(ages > 0, arr.ind = TRUE)
used <- used[order(used[, 1], used[, 2]), ]
who <- used[, 1]
found <- wide$case == 1 & wide$screen == 1
screens <- data.frame(
  id = wide$WomanID[who],
  age_assess = ages[used],
  disease_detected = as.integer(found[who] & used[, 2] == wide$ni[who])
)
persons <- data.frame(
  id = wide$WomanID,
  age_entry = ages[, 1],
  endpoint_type = ifelse(found, "preclinical", ifelse(wide$case == 1, "clinical", "censored")),
  age_endpoint = wide$eventime
)

set.seed(1)
fit <- baclava::fit_baclava(
  screens, persons,
  M = iterations, t0 = 40, verbose = FALSE,
  theta_0 = list(rate_H = 8e-5, shape_H = 2, rate_P = 0.25, shape_P = 1, beta = 0.8, psi = 0.25),
  prior = list(
    rate_H = 0.01, shape_H = 1, rate_P = 0.01, shape_P = 1,
    a_psi = 1, b_psi = 1, a_beta = 38.5, b_beta = 5.8
  ),
  epsilon_rate_H = 3e-6, epsilon_rate_P = 0.02, epsilon_psi = 0.03,
  adaptive = list(delta = 0.4, warmup = iterations %/% 5, m0 = 10, kappa = 0.75, gamma = 0.05)
)
draws <- sapply(fit$theta[c("rate_H", "rate_P", "beta", "psi")], function(x) toString(signif(x, 8)))
cat("\n{", toString(sprintf('"%s": [%s]', names(draws), draws)), "}\n")
