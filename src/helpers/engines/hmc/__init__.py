"""Hamiltonian Monte Carlo on compiled gradients, for the models that NUTS samples slowly."""
