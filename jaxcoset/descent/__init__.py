"""The constrained gradient descent of Hunn and Harrison, and optax optimizers on its problem."""
