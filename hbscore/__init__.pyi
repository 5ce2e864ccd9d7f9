# The public names. Type checkers and editors read this file, and so does `__init__.py`, to load each on first use.

from . import plot as plot
from .api.build import build as build
from .api.cluster import cluster as cluster
from .api.column_scores import column_scores as column_scores
from .api.combine import combine as combine
from .api.divergence import divergence as divergence
from .api.doctor import doctor as doctor
from .api.evaluate import evaluate as evaluate
from .api.fit import fit as fit
from .api.index import index as index
from .api.info import info as info
from .api.inspect import embed as embed
from .api.inspect import inspect as inspect
from .api.matrix import matrix as matrix
from .api.merge import merge as merge
from .api.msa import msa as msa
from .api.report import report as report
from .api.score import score as score
from .api.search import align as align
from .api.search import compare as compare
from .api.simulate import simulate as simulate
from .errors import HbscoreWarning as HbscoreWarning
from .errors import InputError as InputError
from .fitting.fit import Fit as Fit
from .io.mixtures import load_mixture as load_mixture
from .io.mixtures import save_mixture as save_mixture
from .model.direct import component_posterior as component_posterior
from .model.direct import log_likelihood as log_likelihood
from .model.direct import pair_score as pair_score
from .model.direct import posterior_mean as posterior_mean
from .model.forward import forward_score as forward_score
from .model.mixture import Mixture as Mixture
from .profiles.library import Library as Library
from .profiles.profile import Profile as Profile
from .results.clusters.result import Clusters as Clusters
from .results.hit import Hit as Hit
from .results.hits import Hits as Hits
from .results.score_reader import Scores as Scores

__version__: str
