"""One posterior over all rectangles, from the whole complex reading."""

from otadiag.methods.bayes.search import bayes

__all__ = ["bayes"]
