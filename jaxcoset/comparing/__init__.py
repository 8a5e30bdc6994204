"""A code beside the baselines, and optimizers beside each other."""
