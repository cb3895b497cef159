# Writes the tmm-* files in this folder: Rscript make_tmm.R. Made with edgeR 3.40.
suppressMessages(library(edgeR))
set.seed(1)
draw <- function(genes, level) {
  depths <- c(1, 1, 0.02, 4, 0.5, 2, 0.1, 1)
  counts <- matrix(rnbinom(genes * 8, mu = outer(exp(rnorm(genes, level, 2)), depths), size = 3), genes)
  counts[1:20, 4:5] <- 10 * counts[1:20, 4:5]
  counts[, 2] <- counts[, 1]
  counts
}
# In the sparse one most upper quartiles are zero, and the reference is chosen in another way.
studies <- list(usual = draw(600, 2), few = draw(600, -1), sparse = draw(600, -2) * rbinom(4800, 1, 0.15))
studies$sparse[1, ] <- 1:8
studies$estimated <- round(studies$usual * runif(4800, 0.9, 1.1), 2)
counts <- do.call(rbind, lapply(names(studies), function(name) data.frame(study = name, studies[[name]])))
write.csv(counts, gzfile("tmm-counts.csv.gz"), row.names = FALSE)
write.csv(format(sapply(studies, calcNormFactors), digits = 15), "tmm-factors.csv", row.names = FALSE, quote = FALSE)
