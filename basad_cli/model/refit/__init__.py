"""Ordinary regressions on a few chosen genes. `design.py` is the one way to them."""
