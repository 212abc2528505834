"""The names under which the editors know the evaluator's sets."""

from resolvers.analysis.evaluator import Evaluator
from resolvers.analysis.sets import is_spelt_out, unconditional

__all__ = ["is_spelt_out", "unconditional", "united"]
united = Evaluator.united
