# glmnet's predictions for given test sets: cv.glmnet at its own size, and the relaxed lasso at given sizes.
# Arguments: a folder with x.bin, y.bin and tests.txt; the samples; the genes; glmnet's family; the sizes.
library(glmnet)
arguments <- commandArgs(trailingOnly = TRUE)
place <- function(name) file.path(arguments[1], name)
samples <- as.numeric(arguments[2])
genes <- as.numeric(arguments[3])
family <- arguments[4]
sizes <- as.numeric(arguments[-(1:4)])
x <- matrix(readBin(place("x.bin"), "double", samples * genes), samples)
y <- matrix(readBin(place("y.bin"), "double", 2 * samples), samples)
outcomes <- function(rows) {
  # glmnet refuses a time of zero.
  if (family == "cox") cbind(time = y[rows, 1] + 1e-3, status = y[rows, 2]) else y[rows, 1]
}
# With p above n, a Cox path runs on into fits that do not converge.
shortest <- if (family == "cox") 0.1 else 0.01

# The genes at the last penalty that has at most `size`, refitted with a light ridge.
relaxed <- function(path, size, train, test) {
  chosen <- which(path$beta[, max(which(path$df <= size))] != 0)
  if (length(chosen) == 0) return(rep(if (family == "gaussian") mean(y[train, 1]) else 0, length(test)))
  # glmnet needs two columns, so a constant one is added.
  columns <- cbind(x[, chosen, drop = FALSE], 0)
  unit <- if (family == "gaussian") sd(y[train, 1]) else 1
  ridge <- glmnet(columns[train, ], outcomes(train), family = family, alpha = 0, lambda = unit * c(1, 0.2, 0.05))
  predict(ridge, columns[test, ])[, 3]
}

out <- file(place("predictions.txt"), "w")
tests <- lapply(strsplit(readLines(place("tests.txt")), " "), function(rows) as.integer(rows) + 1L)
for (split in seq_along(tests)) {
  set.seed(split)
  test <- tests[[split]]
  train <- setdiff(seq_len(samples), test)
  tuned <- cv.glmnet(x[train, ], outcomes(train), family = family, nfolds = 5, lambda.min.ratio = shortest)
  rows <- list(c(tuned$nzero[tuned$index["min", 1]], predict(tuned, x[test, ], s = "lambda.min")))
  for (size in sizes) rows <- c(rows, list(c(size, relaxed(tuned$glmnet.fit, size, train, test))))
  writeLines(sapply(rows, paste, collapse = " "), out)
}
close(out)
