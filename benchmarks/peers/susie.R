# susieR with its defaults: up to 10 effects, and 95% credible sets.
library(susieR)
script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
source(file.path(dirname(gsub("~+~", " ", script, fixed = TRUE)), "harness.R"))  # Rscript spells spaces so.

run_peer(function(x, y) {
  fit <- susie(x, y)
  list(pip = fit$pip, sets = fit$sets$cs)
})
