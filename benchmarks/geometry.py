"""Bundle adjustment beside GTSAM, and a pose graph beside Gauss–Newton on SciPy's `splu`.

The peers' times are of their iterations alone. Ours include the request, errors and diagnosis.
"""

import bz2
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

import lsq_core
from benchmarks.measure import Report, fastest
from tests.nonlinear.geometry import (
    BUNDLE_FILE,
    bundle_request,
    pose_request,
    read_bundle,
    read_poses,
)
from tests.reference import reference_path

BUNDLE_COST, POSE_RSS = 13_345, 289.7259


def bundle_cost(observations, result):
    values = np.array([each.value for each in list(result.params.values())[:9]]).T
    points = np.array([result.params[name].value for name in "xyz"]).T
    cameras, seen = values[observations[:, 0].astype(int)], points[observations[:, 1].astype(int)]
    local = Rotation.from_rotvec(cameras[:, :3]).apply(seen) + cameras[:, 3:6]
    flat, (f, k1, k2) = -local[:, :2] / local[:, 2:], cameras[:, 6:].T
    square = (flat**2).sum(axis=1)
    images = flat * (f * (1 + k1 * square + k2 * square**2))[:, None]
    return np.sum((images - observations[:, 2:]) ** 2) / 2


def gtsam_solver():
    import gtsam
    from gtsam.symbol_shorthand import P

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.txt")
        path.write_bytes(bz2.decompress(reference_path(*BUNDLE_FILE).read_bytes()))
        data = gtsam.readBal(str(path))
    graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    noise = gtsam.noiseModel.Unit.Create(2)
    for camera in range(data.numberCameras()):
        start.insert(camera, data.camera(camera))
    for point in range(data.numberTracks()):
        track = data.track(point)
        start.insert(P(point), track.point3())
        for camera, image in map(track.measurement, range(track.numberMeasurements())):
            graph.add(gtsam.GeneralSFMFactorCal3Bundler(image, noise, camera, P(point)))
    settings = gtsam.LevenbergMarquardtParams.CeresDefaults()
    return lambda: graph.error(gtsam.LevenbergMarquardtOptimizer(graph, start, settings).optimize())


def bundle(report, repeats):
    observations, cameras, points = read_bundle()
    request = bundle_request(observations, cameras, points)
    *ours, (peer_seconds, peer_cost) = fastest(
        lambda: lsq_core.solve(request | {"options": {"ftol": 1e-6}}),
        lambda: lsq_core.solve(request),
        gtsam_solver(),
        repeats=repeats,
    )
    # GTSAM leaves out the points that are behind a camera, so its cost is a little lower.
    assert 0.99 * BUNDLE_COST < peer_cost <= BUNDLE_COST
    for name, (seconds, result) in zip(("at its tolerance", "by default"), ours, strict=True):
        cost = bundle_cost(observations, result)
        assert result.converged and cost <= BUNDLE_COST and np.isclose(cost, result.rss / 2)
        note = f"{seconds:.2f} s, {result.iterations} steps, {cost:.2f}; GTSAM {peer_seconds:.2f} s"
        report.figure(f"49 cameras, {name}: × GTSAM", peer_seconds / seconds, at_least=2, note=note)


def pose_residuals(poses, edges):
    """With the Jacobian by all poses but the first."""
    i, j = edges[:, :2].T.astype(int)
    (dx, dy, turn), cos, sin = (poses[j] - poses[i]).T, np.cos(poses[i, 2]), np.sin(poses[i, 2])
    ahead, left, one = cos * dx + sin * dy, cos * dy - sin * dx, np.ones(len(i))
    wrapped = (turn - edges[:, 4] + np.pi) % (2 * np.pi) - np.pi
    residuals = np.concatenate([ahead - edges[:, 2], left - edges[:, 3], wrapped])
    places = [3 * i, 3 * i + 1, 3 * i + 2, 3 * j, 3 * j + 1]
    columns = np.concatenate([*places, *places, 3 * i + 2, 3 * j + 2])
    rows = (np.repeat([0, 1, 2], [5, 5, 2])[:, None] * len(i) + np.arange(len(i))).ravel()
    entries = np.concatenate([-cos, -sin, left, cos, sin, sin, -cos, -ahead, -sin, cos, -one, one])
    return residuals, sparse.csc_array((entries, (rows, columns)))[:, 3:]


def gauss_newton(poses, edges):
    """With the order and pivoting that suit a positive definite matrix. It stops at the target."""
    poses = poses.copy()
    for steps in range(50):
        residuals, J = pose_residuals(poses, edges)
        if residuals @ residuals <= POSE_RSS:
            return steps
        normal = sparse.csc_array(J.T @ J)
        factor = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        poses[1:] -= factor.solve(J.T @ residuals).reshape(-1, 3)
    raise AssertionError("The peer did not converge.")


def pose_graph(report, repeats):
    poses, edges = read_poses()
    request = pose_request(poses, edges)
    (seconds, result), (peer_seconds, steps) = fastest(
        lambda: lsq_core.solve(request), lambda: gauss_newton(poses, edges), repeats=repeats
    )
    residuals, _ = pose_residuals(np.array([result.params[n].value for n in "xya"]).T, edges)
    assert result.converged and residuals @ residuals <= POSE_RSS
    note = f"{seconds:.2f} s, {result.iterations} steps; SciPy {peer_seconds:.2f} s, {steps} steps"
    report.figure(
        "10,000 poses: × Gauss–Newton on splu", peer_seconds / seconds, at_least=2, note=note
    )


def main(repeats=3):
    report = Report()
    pose_graph(report, repeats)
    bundle(report, repeats)
    report.finish()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
