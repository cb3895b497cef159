# The lasso with glmnet's defaults: 10-fold cross-validation, and the model at lambda.1se.
library(glmnet)
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "harness.R"))  # Rscript spells spaces so.

run_peer(function(x, y) {
  coefficients <- coef(cv.glmnet(x, y), s = "lambda.1se")
  list(pip = coefficients[-1, 1] != 0)
})
