"""The one way from a Dataset to a result. `pipeline` has the steps."""
