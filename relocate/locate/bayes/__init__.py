"""Full posteriors of hypocentres."""

from relocate.locate.bayes.passes import locate

__all__ = ["locate"]
