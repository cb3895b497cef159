"""From a data set to a regression: the samples used, the covariates, and genes prepared block by block."""
