"""Each point's signed distance from the model, and its derivatives, when errors are independent.

A foot is a minimum over its shift, so the distance changes with a parameter only as the model does
at that foot. This eliminates δ exactly: JᵀJ is the Schur complement for the Jacobian
[[Ĵ, V], [0, D]] of Boggs, Byrd and Schnabel, "A stable and efficient algorithm for nonlinear
orthogonal distance regression" (1987).
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.solvers.odr.foot_search import project
from lsq_core.solvers.odr.surface import Surface, dot

_SEARCH_WITHOUT_A_FOOT = 4.0  # standard deviations
_NEGLIGIBLE = 1e-6  # of a distance
_PARALLEL = 1e-9  # the angle between two normals


class Feet(NamedTuple):
    u: Floats  # variables × points: the shifts, in standard deviations
    rows: Floats  # [J r], transposed; r is NaN where no foot was found
    sizes: Floats  # of what the residuals subtract


def nearest_feet(surface: Surface, table: Floats, values: Floats, u: Floats) -> Feet:
    """Starts from the shifts `u`, and looks further wherever the model bends within reach."""
    feet, sure = _local_feet(surface, values, table, u.copy())
    if sure.all():
        return feet
    doubtful, axes = np.flatnonzero(~sure), np.eye(len(u))
    held = np.fmin(abs(feet.rows[-1, doubtful]), np.inf)
    directions = np.hstack([np.zeros((len(u), 1)), axes, -axes, axes / 2, -axes / 2])
    starts = directions[:, :, None] * np.where(held < np.inf, held, _SEARCH_WITHOUT_A_FOOT)
    repeated = table.take(np.tile(doubtful, directions.shape[1]), axis=1)
    others, _ = _local_feet(surface, values, repeated, starts.reshape(len(u), -1).copy())
    distances = np.fmin(abs(others.rows[-1]), np.inf).reshape(-1, len(doubtful))
    nearer = np.flatnonzero(distances.min(axis=0) < (1 - _NEGLIGIBLE) * held)
    winners = distances.argmin(axis=0)[nearer] * len(doubtful) + nearer
    for mine, theirs in zip(feet, others, strict=True):
        mine[..., doubtful[nearer]] = theirs[..., winners]
    return feet


def _local_feet(surface: Surface, values: Floats, table: Floats, u: Floats) -> tuple[Feet, Bools]:
    """The feet downhill from `u`, which is overwritten, and which of them have no rival."""
    found = np.empty((len(surface.free) + 3, u.shape[1]))
    smooth = project(surface.step.tape, surface.foot.tape, values, table, u, found)
    rows, (sizes, straight) = found[:-2], found[-2:]
    if not smooth.all():
        stalled = np.flatnonzero(~smooth)
        flags = surface.is_smooth(values, table[:, stalled], u[:, stalled])
        smooth[stalled], corners = flags == 1, stalled[flags == 0]
        if corners.size:
            rows[:, corners] = _corners(surface, values, table[:, corners], u[:, corners])
    return Feet(u, rows, sizes), smooth & (straight == 1)


def _corners(surface: Surface, values: Floats, table: Floats, u: Floats) -> Floats:
    """[J r] at feet where the model has a kink, as abs or where give it, or where it ends.

    The way to such a foot is a blend of the normals on the kink's two sides, and the derivatives
    are the same blend of theirs.
    """
    here, sigma = surface.tangent(values, table, u), table[-1]
    steepness = dot(here.normal, here.normal)
    way = np.vstack([u, np.where(sigma > 0, here.gap / sigma, 0.0)])
    distance = np.sqrt(dot(way, way))
    reached = (sigma > 0) | (abs(here.gap) <= _NEGLIGIBLE * distance * np.sqrt(steepness))
    refused = -u - here.gap_at_data * here.normal / (sigma**2 + steepness)
    across = u + refused * (_NEGLIGIBLE * distance / np.sqrt(dot(refused, refused)))
    there = surface.tangent(values, table, across)
    normals = np.array([np.vstack([side.normal, -sigma]) for side in (here, there)])
    lengths = np.linalg.norm(normals, axis=1)
    units = np.nan_to_num(normals / lengths[:, None])
    blend = -np.einsum("nsj,jn->sn", np.linalg.pinv(units.T, _PARALLEL), way) / lengths
    residuals = np.where(reached, np.copysign(distance, here.gap), np.nan)
    jacobian = blend[0] * here.jacobian + blend[1] * there.jacobian
    # With no other side the foot stays where it is, and only its gap changes.
    has_other_side = np.isfinite(lengths[1] + there.gap)
    jacobian = np.where(has_other_side, jacobian, here.jacobian * way[-1] / sigma)
    return np.vstack([jacobian / residuals, residuals])
