"""Control variates: tallies of the same years whose true means are known.

See docs/algorithms/estimation.md.
An element's entry carries its sample's controls, and the system has an entry wherever
a control is not 0. The moments of a summary then give every element's regression on the controls.
"""

from dataclasses import replace

import numpy as np

from gridrisk.arrays import Flags, Floats
from gridrisk.indices.summary import SYSTEM, Summary
from gridrisk.indices.tallies import Tallies

PREFIX = "control_"
SEEN = PREFIX + "seen"  # 1 in every entry, so that its mean counts them
_SAMPLES_PER_CONTROL = 10  # with a shortfall; on fewer, a regression would fit noise
_UNSEEN_YEARS = 3  # the rule of three: if none was seen, more than this are ruled out at 95%
_ROUNDING = 1e-9  # of a control, as a share of its mean


def with_controls(tallies: Tallies, controls: dict[str, Floats]) -> Tallies:
    """`controls` have a value for each sample."""
    by_sample = np.column_stack([*controls.values()])
    lacking = by_sample.any(axis=1) & (np.diff(tallies.ptr) == 0)
    at = tallies.ptr[:-1][lacking]
    tallies = replace(
        tallies,
        ptr=tallies.ptr + np.append(0, lacking.cumsum()),
        element=np.insert(tallies.element, at, SYSTEM),
        values=np.insert(tallies.values, at, 0.0, axis=0),
    )
    columns = dict(zip(controls, by_sample[tallies.row].T, strict=True))
    return tallies.with_columns(**columns, **{SEEN: np.ones(len(tallies.element))})


def _controls(summary: Summary) -> tuple[list[int], Flags]:
    """Their positions among the quantities; and by element, whether it has shed often enough."""
    x = [i for i, name in enumerate(summary.quantities) if name.startswith(PREFIX) and name != SEEN]
    return x, summary.samples * summary.mean_of(SEEN) >= _SAMPLES_PER_CONTROL * len(x)


def explain_generation(summary: Summary) -> bool:
    """Whether the controls have varied in enough years to correct for what a copper plate sheds."""
    if SEEN not in summary.quantities:
        return False
    n, (x, enough) = summary.samples, _controls(summary)
    mean, spread = summary.mean[SYSTEM, x], np.diag(summary.comoment[SYSTEM])[x]
    # (Σx)²/Σx² is the number of years that carry a control.
    is_carried = (n * mean) ** 2 > _SAMPLES_PER_CONTROL * (spread + n * mean**2)
    varies = spread > n * (_ROUNDING * mean) ** 2
    return bool(enough[SYSTEM] and (is_carried & varies).all())


def uncontrolled(summary: Summary) -> Summary:
    """The moments of the same samples, had they no controls."""
    y = _indices(summary)
    return replace(
        summary,
        quantities=tuple(summary.quantities[i] for i in y),
        mean=summary.mean[:, y],
        comoment=summary.comoment[:, y][:, :, y],
    )


def _indices(summary: Summary) -> list[int]:
    """The positions of the quantities that are no controls."""
    return [i for i, name in enumerate(summary.quantities) if not name.startswith(PREFIX)]


def controlled(summary: Summary) -> Summary:
    """The moments of what the controls leave unexplained, about the corrected means.

        ŷ = ȳ - S_yx·S_xx⁺·(x̄ - ξ)        residual = S_yy - S_yx·S_xx⁺·S_xy

    S are the comoments. The true mean ξ of each control is its total, over the number of samples.
    """
    if SEEN not in summary.quantities:
        return summary
    n, names = summary.samples, summary.quantities
    y, (x, enough), plain = _indices(summary), _controls(summary), uncontrolled(summary)
    mean, comoment = plain.mean, plain.comoment
    seen = n * summary.mean_of(SEEN)
    if not enough[SYSTEM]:
        return plain

    x_mean, s_xx = summary.mean[SYSTEM, x], summary.comoment[SYSTEM][np.ix_(x, x)]
    left_out = x_mean - summary.mean[:, None, x]  # of the samples in which an element has no entry
    s_yx = summary.comoment[:, y][:, :, x] - n * mean[:, :, None] * left_out
    # A control that was the same in every year tells nothing. Its spread is then only rounding.
    size = np.sqrt(np.diag(s_xx))
    per_size = 1 / np.where(size > _ROUNDING * np.sqrt(n) * x_mean, size, np.inf)
    scale = np.outer(per_size, per_size)
    inverse = np.linalg.pinv(s_xx * scale, 1e-9, hermitian=True) * scale
    excess = x_mean - np.array([summary.totals[names[i]] for i in x]) / n
    corrected = mean - s_yx @ inverse @ excess
    residual = comoment - s_yx @ inverse @ s_yx.transpose(0, 2, 1)
    # A way of failing that the controls miss may not have shown yet. So a few typical years with a
    # shortfall count as unexplained, and the error is never claimed to be nil.
    squares = comoment + n * mean[:, :, None] * mean[:, None, :]
    residual += _UNSEEN_YEARS * squares / np.maximum(seen, 1)[:, None, None]
    residual *= (n - 1) / (n - 1 - len(x)) * (1 + n * excess @ inverse @ excess)
    sound = enough & ((corrected > 0) | (mean == 0)).all(axis=1)
    return replace(
        plain,
        mean=np.where(sound[:, None], corrected, mean),
        comoment=np.where(sound[:, None, None], residual, comoment),
    )
