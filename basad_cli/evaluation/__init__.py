"""Judging predictions: cross-validation, rival methods and scores."""
