# Writes the studies of this folder, and what R makes of them. Run it here: Rscript make.R
library(survival)
set.seed(1)
genes <- paste0("g", 1:8)
save <- function(table, name) write.csv(table, paste0(name, ".csv"), row.names = FALSE, quote = FALSE)

# ---- Each gene by itself

n <- 48
d <- data.frame(sample = paste0("s", 1:n), age = round(rnorm(n, 60, 8)), batch = sample(c("a", "b", "c"), n, TRUE))
d$pair <- paste0("p", rep(1:24, each = 2))
d$subject <- paste0("m", rep(1:12, each = 4))
d$weight <- round(rnorm(n, 30, 4) + rep(rnorm(12, 0, 3), each = 4), 1)
d$slipped <- replace(d$weight, 7, 10 * d$weight[7])
d$status <- sample(c("ill", "fit"), n, TRUE)
d$kind <- sample(c("x", "y", "z"), n, TRUE)
d$tissue <- rep(c("normal", "tumour"), 24)
d$dose <- rep(round(runif(24, 0, 10), 1), each = 2)
d$day <- rep(c(0, 1, 3, 7), 12)
d$months <- sample(4:24, n, TRUE)
d$died <- rbinom(n, 1, 0.7)
traits <- with(d, cbind(weight, status == "ill", kind == "x", tissue == "tumour", dose, day, months, age))
noise <- matrix(rnorm(n * 8), n) + matrix(rnorm(96), 12)[rep(1:12, each = 4), ] / 2
d[genes] <- round(8 + sweep(scale(traits) * 0.6 + noise, 2, c(1, -1, 2, -3, 0.1, 1, -2, 1), "*"), 3)
save(d, "study")

by_lm <- function(terms, data = d) function(gene) {
  summary(lm(reformulate(terms, gene), data))$coefficients[2, c(1, 3, 4)]
}
paired <- function(gene) {
  test <- t.test(d[d$tissue == "tumour", gene], d[d$tissue == "normal", gene], paired = TRUE)
  c(test$estimate, test$statistic, test$p.value)
}
by_cox <- function(covariates = NULL, clustered = FALSE) function(gene) {
  start <- if (is.null(covariates)) NULL else coef(coxph(reformulate(covariates, "Surv(months, died)"), d, eps = 1e-11))
  terms <- c(gene, covariates, if (clustered) "cluster(subject)")
  at_null <- coxph(reformulate(terms, "Surv(months, died)"), d, init = c(0, start), iter.max = 0)
  variance <- if (clustered) at_null$naive.var else at_null$var
  step <- (variance %*% colSums(as.matrix(residuals(at_null, "score"))))[1]
  chi_square <- if (clustered) at_null$rscore else at_null$score
  c(step, sign(step) * sqrt(chi_square), pchisq(chi_square, 1, lower.tail = FALSE))
}
# One regression within the subjects and one on their means, joined by Stouffer's method.
two_levels <- function(gene) {
  means <- aggregate(d[c(gene, "weight", "age")], d["subject"], mean)
  tests <- rbind(by_lm(c("weight", "age", "subject"))(gene), by_lm(c("weight", "age"), means)(gene))
  squares <- c(deviance(lm(weight ~ age + subject, d)), deviance(lm(weight ~ age, means)))
  weights <- sqrt(squares / c(1, 1 + 1 / 4))
  weights <- weights / sqrt(sum(weights^2))
  z <- sign(tests[, 2]) * qnorm(tests[, 3] / 2, lower.tail = FALSE)
  joint <- sum(weights * z)
  c(joint / sum(weights * z / tests[, 1]), joint, 2 * pnorm(-abs(joint)))
}
as_z <- function(test) function(gene) {
  found <- test(gene)
  c(found[1], sign(found[2]) * qnorm(found[3] / 2, lower.tail = FALSE), found[3])
}
rows <- function(test, class = NA) {
  found <- t(sapply(genes, test))
  data.frame(class = class, variable = genes, effect = found[, 1], statistic = found[, 2], p_value = found[, 3])
}
against_rest <- function(level) rows(by_lm(c(sprintf("I(kind == '%s')", level), "age")), level)
cases <- list(
  continuous = rows(by_lm(c("weight", "age", "batch"))),
  logged = rows(by_lm("log(weight)")),
  outlier = rows(by_lm(c("slipped", "age"), d[-7, ])),
  binary = rows(by_lm(c("status", "batch"))),
  classes = do.call(rbind, lapply(c("x", "y", "z"), against_rest)),
  paired = rows(paired),
  paired_adjusted = rows(by_lm(c("tissue", "age", "pair"))),
  between = rows(by_lm(c("dose", "age"), aggregate(d[c(genes, "dose", "age")], d["pair"], mean))),
  within_only = rows(as_z(by_lm(c("day", "subject")))),
  repeated = rows(two_levels),
  survival = rows(by_cox()),
  survival_adjusted = rows(by_cox(c("age", "batch"))),
  survival_clustered = rows(by_cox(clustered = TRUE))
)
adjusted <- function(name) cbind(case = name, cases[[name]], q_value = p.adjust(cases[[name]]$p_value, "BH"))
save(do.call(rbind, lapply(names(cases), adjusted)), "association")

# ---- A second cohort, for a risk that is the gene g1

cohort <- function(n, shift, prefix) {
  d <- data.frame(sample = paste0(prefix, 1:n), age = round(rnorm(n, 60, 8)), ward = rep(1:(n / 4), each = 4))
  d[genes[1:3]] <- round(matrix(rnorm(3 * n), n) + shift, 3)
  time <- ceiling(exp(3 - 0.8 * d$g1 - 0.03 * (d$age - 60) + rnorm(n, 0, 0.6)))
  end <- sample(10:70, n, TRUE)
  cbind(d, months = pmin(time, end), died = as.integer(time <= end))
}
first <- cohort(60, 0, "a")
second <- cohort(80, 0.4, "b")
save(first, "first")
save(second, "second")
second$high <- second$g1 >= median(first$g1)
ratio <- function(terms) {
  fit <- summary(coxph(reformulate(terms, "Surv(months, died)"), second, eps = 1e-11))
  c(fit$conf.int[1, c(1, 3, 4)], fit$coefficients[1, "Pr(>|z|)"])
}
chi_square <- function(value) c(value, NA, NA, pchisq(value, 1, lower.tail = FALSE))
figures <- rbind(
  c_index = c(concordance(Surv(months, died) ~ g1, second, reverse = TRUE)$concordance, NA, NA, NA),
  hazard_ratio = ratio("high"),
  log_rank = chi_square(survdiff(Surv(months, died) ~ high, second)$chisq),
  hazard_ratio_per_sd = ratio("scale(g1)"),
  per_unit_adjusted = ratio(c("g1", "age")),
  clustered_hazard_ratio = ratio(c("high", "cluster(ward)")),
  clustered_log_rank = chi_square(coxph(Surv(months, died) ~ high + cluster(ward), second)$rscore),
  clustered_hazard_ratio_per_sd = ratio(c("scale(g1)", "cluster(ward)"))
)
colnames(figures) <- c("value", "lower", "upper", "p_value")
save(data.frame(metric = rownames(figures), figures), "validation")
curves <- summary(survfit(Surv(months, died) ~ high, second), times = seq(0, 60, 20), extend = TRUE)
events <- ave(curves$n.event, curves$strata, FUN = cumsum)
risk_group <- ifelse(curves$strata == "high=TRUE", "high", "low")
save(data.frame(risk_group, time = curves$time, at_risk = curves$n.risk, events, survival = curves$surv), "at_risk")

# ---- Ordered levels

level <- cut(d$weight, c(-Inf, 27, 31, 33, Inf), right = FALSE, ordered_result = TRUE)
fit <- summary(MASS::polr(level ~ I(g1 - 8) + I(g2 - 8), d, method = "probit", Hess = TRUE))$coefficients
save(data.frame(term = c("g1", "g2", "first", "second", "third"), estimate = fit[, 1], error = fit[, 2]), "ordinal")
saveRDS(data.frame(sample = d$sample, ranked = factor(d$kind, c("z", "x", "y"), ordered = TRUE), plain = factor(d$kind)), "levels.rds")
