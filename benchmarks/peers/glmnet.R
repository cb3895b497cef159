# The lasso with glmnet's defaults: 10-fold cross-validation, and the model at lambda.1se.
library(glmnet)
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "harness.R"))  # Rscript spells spaces so.

family <- Sys.getenv("PEER_FAMILY", "gaussian")

run_peer(function(x, y) {
  if (family == "cox") y <- cbind(time = abs(y), status = y > 0)
  coefficients <- tail(coef(cv.glmnet(x, y, family = family), s = "lambda.1se")[, 1], ncol(x))
  list(pip = coefficients != 0)
})
