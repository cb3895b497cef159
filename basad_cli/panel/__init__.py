"""`basad panel`: a fit, the few genes that predict like it, and how well they do. Start at `pipeline.py`."""
