"""Earthquake relocation in 1-D and 3-D Earth models. The names in `__all__` are the public ones."""

from typing import TYPE_CHECKING

from ttengine.errors import InputError
from ttengine.lazy import exports

if TYPE_CHECKING:
    from relocate.bulletin import Bulletin
    from relocate.entropy import clustering_entropy
    from relocate.methods.bayes import Bayes
    from relocate.methods.grid import GridSearch
    from relocate.methods.isc import ISC
    from relocate.methods.linear import Linear
    from relocate.pipeline import run
    from relocate.posterior.stored import Posteriors
    from relocate.read import read_bulletin
    from relocate.relative.cluster.run import locate_cluster
    from relocate.relative.dd.run import double_difference
    from relocate.relative.settings import ClusterAnalysis, Correlation, DoubleDifference
    from relocate.relative.waveforms.run import correlate
    from relocate.result import Result
    from relocate.stored import read_result
    from relocate.tomography import ray_system
    from relocate.truth.evaluation import evaluate_models
    from relocate.write.formats import write_bulletin

__all__ = [
    "ISC",
    "Bayes",
    "Bulletin",
    "ClusterAnalysis",
    "Correlation",
    "DoubleDifference",
    "GridSearch",
    "InputError",
    "Linear",
    "Posteriors",
    "Result",
    "clustering_entropy",
    "correlate",
    "double_difference",
    "evaluate_models",
    "locate_cluster",
    "ray_system",
    "read_bulletin",
    "read_result",
    "run",
    "write_bulletin",
]
__getattr__ = exports(
    __name__,
    {
        "Bayes": "methods.bayes",
        "Bulletin": "bulletin",
        "ClusterAnalysis": "relative.settings",
        "Correlation": "relative.settings",
        "DoubleDifference": "relative.settings",
        "GridSearch": "methods.grid",
        "ISC": "methods.isc",
        "Linear": "methods.linear",
        "Posteriors": "posterior.stored",
        "Result": "result",
        "clustering_entropy": "entropy",
        "correlate": "relative.waveforms.run",
        "double_difference": "relative.dd.run",
        "evaluate_models": "truth.evaluation",
        "locate_cluster": "relative.cluster.run",
        "ray_system": "tomography",
        "read_bulletin": "read",
        "read_result": "stored",
        "run": "pipeline",
        "write_bulletin": "write.formats",
    },
)
