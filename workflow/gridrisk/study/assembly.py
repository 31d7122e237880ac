"""From a method's choices to the objects that carry them out."""

from gridrisk.case.model import Case
from gridrisk.evaluation.dc.evaluator import dc_evaluator
from gridrisk.sampling.components import Fallible
from gridrisk.sampling.sequential import SequentialSampler
from gridrisk.states import Evaluator
from gridrisk.study.methods import Method
from gridrisk.study.settings import Settings
from gridrisk.study.suitability import network_of


def make_evaluator(case: Case, method: Method, settings: Settings) -> Evaluator:
    return dc_evaluator(
        case,
        copper=network_of(method, settings) == "copper",
        shortcut=method.shortcut,
        shedding=settings.shedding,
        islands=settings.islands,
    )


def make_sampler(case: Case, method: Method, settings: Settings) -> SequentialSampler:
    fallible = Fallible.of(case, branches=network_of(method, settings) != "copper")
    return SequentialSampler(fallible, case.hours, case.n_steps, settings.seed)
