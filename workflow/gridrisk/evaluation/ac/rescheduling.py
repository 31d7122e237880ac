"""Algorithm 1 of the tensor paper: a cross-entropy search for what to switch off."""

from collections.abc import Callable

import numpy as np

from gridrisk.arrays import Flags, Floats

_SAMPLES = 12
_ELITE = 3
_SMOOTHING = 0.7
_MOST_ITERATIONS = 12
_DECIDED = 0.03  # a probability this near to 0 or 1 has converged
_BLIND_ITERATIONS = 4  # without any feasible choice


def best_choice(
    score: Callable[[Flags], float], chance: Floats, good_enough: float, random: np.random.Generator
) -> Flags | None:
    """What to keep on, for the least score; None if every choice tried scored infinity.

    The paper prints the search for a maximum. Here the elite are those that shed least.
    """
    scores: dict[bytes, float] = {np.ones(len(chance), np.bool_).tobytes(): np.inf}  # as committed
    for iteration in range(1, _MOST_ITERATIONS + 1):
        choices = random.random((_SAMPLES, len(chance))) < chance  # (4)
        for choice in choices:
            if choice.tobytes() not in scores:
                scores[choice.tobytes()] = score(choice)
                if scores[choice.tobytes()] <= good_enough:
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
