"""What is made of the draws: mixtures, summaries, signals and the selected genes."""
