"""The compiled sampler. `_sweep.pyx` lists its parts, and `mcmc/problem.py` lays out what it reads."""
