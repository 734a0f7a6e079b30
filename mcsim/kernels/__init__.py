"""Compiled numerical kernels: arrays in, arrays out, no I/O and no knowledge of configs.

In every array the replication is the last axis. Where that axis has length 1, the value is the
same in all replications.
"""
