"""The draws in ArviZ's layout, in memory. The netCDF download has the same groups and names."""

from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsefit.results.export.formats import arviz_name
from sparsefit.results.export.selection import SAMPLER_VARIABLES, Selection

if TYPE_CHECKING:
    import xarray as xr


def for_installed_arviz(selection: Selection) -> Any:
    """ArviZ 1 takes a DataTree. Earlier releases, the only ones for Python 3.11, take their own InferenceData."""
    tree = _data_tree(selection)
    try:
        early = version("arviz").startswith("0.")
    except PackageNotFoundError:
        return tree
    if not early:
        return tree
    return import_module("arviz").InferenceData(**{name: group.to_dataset() for name, group in tree.children.items()})


def _data_tree(selection: Selection) -> "xr.DataTree":
    import xarray as xr

    axes, shape = ("chain", "draw"), selection.fit.shape
    groups: dict[str, dict[str, Any]] = {}
    for name, values in selection.scalars.items():
        group = groups.setdefault("sample_stats" if name in SAMPLER_VARIABLES else "posterior", {})
        group[arviz_name(name)] = (axes, values.copy())
    if selection.coefficients:
        beta = np.empty((*shape, len(selection.coefficients)))
        for j, (_, draws) in enumerate(selection.fit.coefficient_draws(selection.coefficients)):
            beta[:, :, j] = draws
        names = {"coefficient": list(selection.coefficients)}
        groups.setdefault("posterior", {})["beta"] = xr.DataArray(beta, names, (*axes, "coefficient"))
    coordinates = {axis: np.arange(length) for axis, length in zip(axes, shape, strict=True)}
    about = {"inference_library": "sparsefit", "inference_library_version": version("sparsefit")}
    return xr.DataTree.from_dict({name: xr.Dataset(group, coordinates, about) for name, group in groups.items()})
