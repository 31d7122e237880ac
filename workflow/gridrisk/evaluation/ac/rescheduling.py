"""Algorithm 1 of the tensor paper: a cross-entropy search for what to switch off.

See docs/algorithms/ac-power-flow.md.
"""

from collections.abc import Callable

import numpy as np

from gridrisk.arrays import Flags, Floats

_SAMPLES = 12
_ELITE = 3
_SMOOTHING = 0.7  # α
_MOST_ITERATIONS = 12
_DECIDED = 0.03  # a probability this near to 0 or 1 has converged
_BLIND_ITERATIONS = 4  # without any feasible choice


def cross_entropy_search(score: Callable[[Flags], float], chance: Floats) -> Flags | None:
    """What to keep on, for the least score; None if every choice tried scored infinity.

    Each round keeps item j on with probability chance[j], and then moves towards the elite:
        chance = α · mean of the choices that scored least + (1 − α) · chance
    A score of 0 ends the search. The draws are the same for every state, so that its answer depends
    on nothing that came before.
    """
    random = np.random.default_rng(0)
    scores: dict[bytes, float] = {np.ones(len(chance), np.bool_).tobytes(): np.inf}  # as committed
    for iteration in range(1, _MOST_ITERATIONS + 1):
        choices = random.random((_SAMPLES, len(chance))) < chance  # (4)
        for choice in choices:
            if choice.tobytes() not in scores:
                scores[choice.tobytes()] = score(choice)
                if scores[choice.tobytes()] <= 0:
                    return choice
        drawn = np.array([scores[choice.tobytes()] for choice in choices])
        elite = np.argsort(drawn, kind="stable")[: min(_ELITE, np.isfinite(drawn).sum())]
        if len(elite):
            chance = _SMOOTHING * choices[elite].mean(axis=0) + (1 - _SMOOTHING) * chance
            if np.all(np.minimum(chance, 1 - chance) < _DECIDED):
                break
        elif iteration >= _BLIND_ITERATIONS and np.isinf(min(scores.values())):
            break
        else:
            chance = (chance + 0.5) / 2
    best = min(scores, key=scores.__getitem__)
    return np.frombuffer(best, np.bool_) if np.isfinite(scores[best]) else None
