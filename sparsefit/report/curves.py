"""The ROC and calibration curves of a validation whose predictions are probabilities."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

from sparsefit.report.svg import Axis, Plot

SIZE = (390, 330)

Points = Sequence[Mapping[str, Any]]


def roc(points: Points) -> Markup:
    specificity, sensitivity = columns(points, "specificity", "sensitivity")
    plot = _unit_square("False positive rate (1 − specificity)", "Sensitivity")
    plot.line(1 - specificity, sensitivity, "path")
    return plot.svg("The ROC curve of the held-out samples")


def calibration(bins: Points) -> Markup:
    predicted, observed, low, high = columns(bins, "predicted", "observed", "low", "high")
    plot = _unit_square("Predicted probability", "Observed share")
    plot.segments(predicted, low, predicted, high, "stem")
    plot.line(predicted, observed, "path")
    plot.dots(predicted, observed, "point solid", 3.4)
    return plot.svg("The calibration curve of the held-out samples")


def columns(points: Points, *names: str) -> list[np.ndarray]:
    return [np.array([point[name] for point in points], dtype=float) for name in names]


def _unit_square(across: str, up: str) -> Plot:
    plot = Plot.framed(Axis.linear(0, 1, across, pad=0.02), Axis.linear(0, 1, up, pad=0.02), SIZE)
    plot.line([0, 1], [0, 1], "guide")
    return plot
