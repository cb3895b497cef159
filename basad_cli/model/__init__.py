"""The statistics: arrays in, arrays out. Start at `spec.py`, which says what a model is, and `sample.py`.

An array of genes has the shape (genes, samples). `docs/sampler.md` defines the symbols in the formulas.
"""
