"""Clusters of draws that predict alike, so that the search projects twenty targets instead of thousands."""

import numpy as np

from sparsefit.arrays import Array, Index
from sparsefit.assessment.selection.projector import Targets


def cluster_draws(eta: Array, count: int, rng: np.random.Generator) -> Index:
    """Labels 0, 1, … (draws,) from k-means++ on the linear predictors (draws, n). No label is left unused."""
    eta = eta - eta.mean(axis=0)
    norms = np.einsum("ij,ij->i", eta, eta)
    seeds = [int(rng.integers(len(eta)))]
    nearest = np.full(len(eta), np.inf)
    while len(seeds) < min(count, len(eta)):
        nearest = np.minimum(nearest, np.maximum(norms - 2 * eta @ eta[seeds[-1]] + norms[seeds[-1]], 0))
        if nearest.sum() == 0:
            break
        seeds.append(int(rng.choice(len(eta), p=nearest / nearest.sum())))
    centres, labels = eta[seeds], np.full(len(eta), -1)
    for _ in range(30):
        closest = np.argmin((centres**2).sum(axis=1) - 2 * eta @ centres.T, axis=1)
        previous, labels = labels, np.unique(closest, return_inverse=True)[1]
        if np.array_equal(previous, labels):
            break
        centres = averages(labels) @ eta
    return labels


def merge(draws: Targets, labels: Index) -> Targets:
    """One target per cluster: the mean of its equally weighted draws."""
    mean = averages(labels)
    levels = None if draws.levels is None else mean @ draws.levels
    precision = None if draws.precision is None else 1 / (mean @ (1 / draws.precision))
    return Targets(
        mean @ draws.mean, 1 / (mean @ (1 / draws.phi)), np.bincount(labels) / len(labels), levels, precision
    )


def averages(labels: Index) -> Array:
    """(clusters, draws): multiplied into values of the draws, it gives the mean of each cluster."""
    members = np.arange(labels.max() + 1)[:, None] == labels
    return members / members.sum(axis=1, keepdims=True)
