"""The compiled sampler of `leroux-ar`."""
