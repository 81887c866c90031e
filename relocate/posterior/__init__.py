"""What is made from the posteriors of `--method bayes`: figures, the probabilistic catalogue and error models."""

from relocate.posterior.fit import fit_errors
from relocate.posterior.stored import Posterior, Posteriors

__all__ = ["Posterior", "Posteriors", "fit_errors"]
