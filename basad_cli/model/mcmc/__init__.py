"""Markov chains over models: where they start, how they are tuned and run, and whether they converged."""
