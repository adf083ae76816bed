"""Each point's signed distance from the model, and its derivatives, when errors are independent.

A foot is a minimum over its shift, so the distance changes with a parameter only as the model does
at that foot. This eliminates δ exactly: JᵀJ is the Schur complement for the Jacobian
[[Ĵ, V], [0, D]] of Boggs, Byrd and Schnabel, "A stable and efficient algorithm for nonlinear
orthogonal distance regression" (1987).
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import Bools, Floats
from lsq_core.odr.cloud import Cloud, Surface, Tangent, dot
from lsq_core.odr.projection import project

# A tangent that errs by this share of the gap, a distance away, may hide a nearer foot.
_BENT = 0.25
_SEARCH_WITHOUT_A_FOOT = 4.0  # standard deviations
_NEGLIGIBLE = 1e-6  # of a distance


class Feet(NamedTuple):
    u: Floats  # variables × points: the shifts, in standard deviations
    residuals: Floats  # NaN where no foot was found
    slopes: Floats  # free parameters × points
    sizes: Floats  # of what the residuals subtract


def nearest_feet(surface: Surface, cloud: Cloud, values: Floats, u: Floats) -> Feet:
    """Starts from the shifts `u`, and looks further wherever the model bends within reach."""
    feet, tangent = _local_feet(surface, values, cloud, u.copy())
    if surface.is_flat:
        return feet
    reach = np.where(np.isfinite(feet.residuals), abs(feet.residuals), _SEARCH_WITHOUT_A_FOOT)
    doubtful = np.flatnonzero(_bends_within(reach, surface, values, cloud, tangent))
    if not doubtful.size:
        return feet
    axes = np.eye(len(u))
    directions = np.hstack([np.zeros((len(u), 1)), axes, -axes, axes / 2, -axes / 2])
    starts = (directions[:, :, None] * reach[doubtful]).reshape(len(u), -1)
    repeated = cloud.take(np.tile(doubtful, directions.shape[1]))
    others, _ = _local_feet(surface, values, repeated, starts)
    distances = np.fmin(abs(others.residuals), np.inf).reshape(-1, len(doubtful))
    held = np.fmin(abs(feet.residuals[doubtful]), np.inf)
    nearer = np.flatnonzero(distances.min(axis=0) < (1 - _NEGLIGIBLE) * held)
    winners = distances.argmin(axis=0)[nearer] * len(doubtful) + nearer
    for mine, theirs in zip(feet, others, strict=True):
        mine[..., doubtful[nearer]] = theirs[..., winners]
    return feet


def _local_feet(surface: Surface, values: Floats, cloud: Cloud, u: Floats) -> tuple[Feet, Tangent]:
    tape = surface.second_order.tape
    settled = project(tape, values, cloud.x, cloud.sigma_x, cloud.y, cloud.sigma, u)
    tangent = surface.tangent(values, cloud, u)
    width = np.sqrt(cloud.sigma**2 + dot(tangent.normal, tangent.normal))
    feet = Feet(u, tangent.gap_at_data / width, tangent.slopes / width, cloud.y / width)
    if not settled.all():
        slack = _NEGLIGIBLE * abs(feet.residuals) + surface.rounding(values, cloud, tangent) / width
        step = u + feet.residuals * tangent.normal / width
        stalled = np.flatnonzero(~settled & ~(np.sqrt(dot(step, step)) <= slack))
        at_corners = _corners(surface, values, cloud.take(stalled), u[:, stalled])
        feet.residuals[stalled], feet.slopes[:, stalled] = at_corners
    return feet, tangent


def _corners(surface: Surface, values: Floats, cloud: Cloud, u: Floats) -> tuple[Floats, Floats]:
    """Distances and derivatives at feet where the model has a kink, as abs or where give it.

    The way to such a foot is a blend of the normals on the kink's two sides, and the derivatives
    are the same blend of theirs.
    """
    here = surface.tangent(values, cloud, u)
    steepness = dot(here.normal, here.normal)
    way = np.vstack([u, np.where(cloud.sigma > 0, here.gap / cloud.sigma, 0.0)])
    distance = np.sqrt(dot(way, way))
    reached = (cloud.sigma > 0) | (abs(here.gap) <= _NEGLIGIBLE * distance * np.sqrt(steepness))
    refused = -u - here.gap_at_data * here.normal / (cloud.sigma**2 + steepness)
    across = u + refused * (_NEGLIGIBLE * distance / np.sqrt(dot(refused, refused)))
    there = surface.tangent(values, cloud, across)
    normals = np.array([np.vstack([side.normal, -cloud.sigma]) for side in (here, there)])
    usable = reached & np.isfinite(normals[0]).all(axis=0) & np.isfinite(distance)
    normals = np.nan_to_num(normals, posinf=0.0, neginf=0.0)
    blend = -np.einsum("nsj,jn->sn", np.linalg.pinv(normals.T, rcond=_NEGLIGIBLE), way)
    residuals = np.where(usable, np.copysign(distance, here.gap_at_data), np.nan)
    slopes = blend[0] * here.slopes + np.where(blend[1] == 0, 0.0, blend[1] * there.slopes)
    return residuals, slopes / residuals


def _bends_within(
    reach: Floats, surface: Surface, values: Floats, cloud: Cloud, tangent: Tangent
) -> Bools:
    """Where the tangent misses the model at the ends of some axis, `reach` from the point."""
    allowed = _BENT * abs(tangent.gap_at_data)
    straight = np.isfinite(allowed)
    for axis, slope in enumerate(tangent.normal):
        u = np.zeros_like(tangent.normal)
        for shift in (reach, -reach):
            u[axis] = shift
            error = surface.gap(values, cloud, u) - tangent.gap_at_data - slope * shift
            straight &= abs(error) <= allowed
    return ~straight
