"""lcsvd: the modes, from sensors that are placed with no look at the flow."""

from __future__ import annotations

from ..algorithms.placement.constraints import read_placed
from ..algorithms.placement.equidistant import equidistant_points, random_points
from ..algorithms.sensors import Sensors
from ..errors import InputError, listed
from ..readers.inputs.positions import read_positions
from ..snapshots import Snapshots
from ..text import counted
from .outputs.plans import folder_size
from .plan import Plan
from .problem import pose, recipe_for, surveying
from .request import Request
from .result_types import Result


@surveying
def lcsvd(request: Request, data: Snapshots) -> Result:
    settings, count, given = request.settings, request.settings["sensors"], None
    if settings["positions"] is not None:
        given = read_positions(settings["positions"], data.layout, "positions")
        if count not in (None, len(given)):
            raise InputError(
                f"sensors is {count}, but positions holds {len(given)}. Leave sensors out."
            )
        count = len(given)
    recipe = recipe_for(data, settings, data.layout.point_count if count == "all" else count)
    request.check_saving(folder_size(data, 0 if count == "all" else count, recipe.modes, settings))

    problem = pose(data, settings, recipe.modes)
    data, constraints, sensors = problem.data, problem.constraints, None
    if given is not None:
        constraints.check(data, given, "positions")
        sensors = Sensors.at(data, given)
    elif settings["placement"] == "random" and count != "all":
        points = random_points(data, count, constraints, settings["seed"])
        sensors = read_placed(data, points, constraints)
    elif count != "all":
        sensors = read_placed(data, equidistant_points(data, count, constraints), constraints)

    result = Result(request, Plan.of(problem, sensors, recipe))
    if given is not None and sensors is not None and sensors.never_change.any():
        idle = listed(sensors.never_change.nonzero()[0])
        result.warnings.append(f"These sensors sit where the data never changes: {idle}.")
    if result.tolerance_met is False:
        result.warnings.append(
            f"{missed(result, settings['tolerance'])} Try more modes, refine, or os-lcsvd."
        )
    return result


def missed(result: Result, tolerance: float) -> str:
    return (
        f"The tolerance of {tolerance:g} % is not met: the RRMSE is "
        f"{result.rrmse_percent:.4g} % with {counted(len(result.singular_values), 'mode')}."
    )
