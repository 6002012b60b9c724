"""Pure functions of patterns and readings: the error model, the estimates and the verdict.

With x = ±1 for each element's two states, a reading on one channel is

    y = gain · drift(t) · exp(j·jitter) · (c + Σ_n a_n x_n + coupling(x)) + noise

where a_n, the element's response, is half of what switching it changes. Arrays are flat over the
elements, row by row, and their last axis is the channel.
"""
