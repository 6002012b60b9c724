"""The two searches of Zhao et al., arXiv:2408.00379: each edge of one rectangle, a bit a slot."""

from otadiag.methods.paper.bisection import bisect
from otadiag.methods.paper.posterior_matching import sortpm

__all__ = ["bisect", "sortpm"]
