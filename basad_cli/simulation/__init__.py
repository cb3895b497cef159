"""Made-up data whose truth is known, and the paper's study on it."""
