"""The covariance of all that is not a gene in the model, and the data whitened by it."""
