"""The compiled sampler of `mixture-link`."""
