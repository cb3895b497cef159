"""The compiled sampler, and the layout of what it reads. `_sweep.pyx` lists its parts."""
