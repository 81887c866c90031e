"""Earthquake relocation in 1-D and 3-D Earth models. The names in `__all__` are the public ones."""

from typing import TYPE_CHECKING

from ttengine.base.errors import InputError
from ttengine.base.lazy import exports

if TYPE_CHECKING:
    from relocate.assess.entropy import clustering_entropy
    from relocate.core.bulletin import Bulletin
    from relocate.methods.bayes.posteriors import Posteriors
    from relocate.methods.bayes.settings import Bayes
    from relocate.methods.cluster.settings import ClusterAnalysis
    from relocate.methods.dd.settings import DoubleDifference
    from relocate.methods.grid.settings import GridSearch
    from relocate.methods.isc.settings import ISC
    from relocate.methods.linear.settings import Linear
    from relocate.read import read_bulletin
    from relocate.runs.cluster import locate_cluster
    from relocate.runs.dd import double_difference
    from relocate.runs.memory import run
    from relocate.runs.result import Result, read_result
    from relocate.studies.correlation.correlate import correlate
    from relocate.studies.correlation.settings import Correlation
    from relocate.studies.tomography import ray_system
    from relocate.studies.truth.evaluation import evaluate_models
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
        "Bayes": "relocate.methods.bayes.settings",
        "Bulletin": "relocate.core.bulletin",
        "ClusterAnalysis": "relocate.methods.cluster.settings",
        "Correlation": "relocate.studies.correlation.settings",
        "DoubleDifference": "relocate.methods.dd.settings",
        "GridSearch": "relocate.methods.grid.settings",
        "ISC": "relocate.methods.isc.settings",
        "Linear": "relocate.methods.linear.settings",
        "Posteriors": "relocate.methods.bayes.posteriors",
        "Result": "relocate.runs.result",
        "clustering_entropy": "relocate.assess.entropy",
        "correlate": "relocate.studies.correlation.correlate",
        "double_difference": "relocate.runs.dd",
        "evaluate_models": "relocate.studies.truth.evaluation",
        "locate_cluster": "relocate.runs.cluster",
        "ray_system": "relocate.studies.tomography",
        "read_bulletin": "relocate.read",
        "read_result": "relocate.runs.result",
        "run": "relocate.runs.memory",
        "write_bulletin": "relocate.write.formats",
    },
)
