"""The fast path for all that is drawn observation by observation.

A design states its variables as a `Graph` on a `Grid`. The compiler turns that into instructions for one kernel,
and a `Sampler` turns what the kernel gives back into samples.
"""
