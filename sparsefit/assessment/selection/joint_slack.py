"""A candidate's slack where a row has several η, and its loss is known only through its slopes."""

import numpy as np

from sparsefit.arrays import Array
from sparsefit.assessment.selection.projector import IN_CACHE, Targets
from sparsefit.model.families.losses.base import Expansion, Loss


def rows_slack(
    loss: Loss,
    target: Targets,
    eta: Array,
    found: Expansion,
    z: Array,
    cross: Array,
    hessian: Array,
    x: Array,
    ridge: float,
) -> Array:
    """For one target at η (W, n), and each of the columns x (M, n). `cross` (q, W, n) and `hessian` are those of z.

    A row's loss falls below its quadratic by the integral of the gap in their slopes. The trapezoid rule gives that,
    and errs on the high side while the gap grows faster than the step.
    """
    (width, n), slope, curvature = eta.shape, found.slope[0], found.curvature[0]
    taken = np.linalg.solve(hessian, cross.reshape(len(cross), -1)).reshape(-1, n)
    slack, step = np.empty(len(x)), max(1, IN_CACHE // eta.size)
    for first in range(0, len(x), step):
        block = x[first : first + step]
        count = len(block)
        shared, given_up = ((block @ each.T).reshape(count, -1, width) for each in (cross.reshape(-1, n), taken))
        information = np.moveaxis(curvature @ (block * block).T, 2, 0) - shared.mT @ given_up + ridge * np.eye(width)
        own = -np.linalg.solve(information, (block @ slope.T)[:, :, None])
        others = (given_up @ own).reshape(count, -1, width).mT.reshape(count * width, -1)
        move = own * block[:, None] - (others @ z.T).reshape(count, width, n)
        same = target.take(np.zeros(count, dtype=np.intp))
        with np.errstate(all="ignore"):
            reached = loss.expand(eta + move, np.empty((count, 0)), same.mean, same.phi).slope
            gap = slope + np.einsum("abi,mbi->mai", curvature, move) - reached
            slack[first : first + step] = np.fmax(np.einsum("mai,mai->mi", gap, move), 0).sum(axis=1) / 2
    return slack
