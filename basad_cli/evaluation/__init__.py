"""Judging the method: simulated designs, the replication study, cross-validation and rival methods."""
