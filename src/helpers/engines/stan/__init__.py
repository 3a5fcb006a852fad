"""A model's Stan twin, sampled by CmdStan or by stanli, which needs no compiler."""
