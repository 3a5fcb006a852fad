"""Nested Laplace approximation for a field on a map: `car-ar` and `bym2`.

problem -> conditional (sites, and direct or iterative algebra) -> surface -> sampler
"""
