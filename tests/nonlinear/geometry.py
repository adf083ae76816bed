"""Public problems of geometry, as requests. Benchmarks use them too."""

import bz2
import gzip

import numpy as np

from tests.reference import reference_path

BUNDLE_FILE = "geometry", "problem-49-7776-pre.txt.bz2"
BUNDLE = [
    "t := sqrt(rx[c]^2 + ry[c]^2 + rz[c]^2)",
    "along := (1 - cos(t))/t^2*(rx[c]*x[p] + ry[c]*y[p] + rz[c]*z[p])",
    "X := cos(t)*x[p] + sin(t)/t*(ry[c]*z[p] - rz[c]*y[p]) + along*rx[c] + tx[c]",
    "Y := cos(t)*y[p] + sin(t)/t*(rz[c]*x[p] - rx[c]*z[p]) + along*ry[c] + ty[c]",
    "Z := cos(t)*z[p] + sin(t)/t*(rx[c]*y[p] - ry[c]*x[p]) + along*rz[c] + tz[c]",
    "r2 := (X^2 + Y^2)/Z^2",
    "zoom := -f[c]*(1 + k1[c]*r2 + k2[c]*r2^2)/Z",
    "zoom*X - u",
    "zoom*Y - v",
]


def read_bundle():
    """The observations (camera, point, u, v), the cameras and the points, a row each."""
    text = bz2.decompress(reference_path(*BUNDLE_FILE).read_bytes())
    numbers = np.array(text.split(), float)
    cameras, _, seen = numbers[:3].astype(int)
    parts = np.split(numbers[3:], [4 * seen, 4 * seen + 9 * cameras])
    return [part.reshape(-1, width) for part, width in zip(parts, (4, 9, 3), strict=True)]


def bundle_request(observations, cameras, points):
    names = ["rx", "ry", "rz", "tx", "ty", "tz", "f", "k1", "k2", "x", "y", "z"]
    return {
        "residuals": BUNDLE,
        "params": dict(zip(names, [*cameras.T, *points.T], strict=True)),
        "data": dict(zip("cpuv", observations.T, strict=True)),
    }


def read_poses():
    """The poses (x, y, θ) and the edges (i, j, dx, dy, dθ), a row each."""
    lines = gzip.decompress(reference_path("geometry", "w10000.graph.gz").read_bytes()).splitlines()
    poses = [line.split()[2:5] for line in lines if line.startswith(b"VERTEX2")]
    edges = [line.split()[1:6] for line in lines if line.startswith(b"EDGE2")]
    return np.array(poses, float), np.array(edges, float)


def pose_request(poses, edges):
    first = (np.arange(len(poses)) == 0).tolist()
    return {
        "residuals": [
            "cos(a[i])*(x[j] - x[i]) + sin(a[i])*(y[j] - y[i]) - dx",
            "cos(a[i])*(y[j] - y[i]) - sin(a[i])*(x[j] - x[i]) - dy",
            "atan2(sin(a[j] - a[i] - da), cos(a[j] - a[i] - da))",
        ],
        "params": {n: {"start": v, "fixed": first} for n, v in zip("xya", poses.T, strict=True)},
        "data": dict(zip(("i", "j", "dx", "dy", "da"), edges.T, strict=True)),
    }
