"""A tree's limbs, from its points: the skeleton and its circles. `analysis.cylinders` makes the model of them."""

from typing import TYPE_CHECKING

import numpy as np

from tlsviewer.algorithms.branches.routes import busiest_children, find_routes
from tlsviewer.algorithms.branches.skeleton import Skeleton, grow_skeleton
from tlsviewer.algorithms.branches.tree_cloud import TreeCloud, tree_cloud
from tlsviewer.algorithms.cells import VOXEL
from tlsviewer.algorithms.crowns.paths import carried
from tlsviewer.analysis.cylinders import NO_CYLINDERS, scale_level
from tlsviewer.analysis.wood import model_of
from tlsviewer.model.plot import Plot
from tlsviewer.model.settings import Settings
from tlsviewer.model.slices import Status
from tlsviewer.model.stem_geometry import axis_at, off_axis, radius_at
from tlsviewer.model.tree import Stem, Tree

if TYPE_CHECKING:
    from tlsviewer.pipeline.stages import Site

_LEAST_VOXELS = 30
_BARK, _BARK_SHARE = 0.1, 0.25  # m, and share of the radius: voxels so near a stem's circle are the stem's
_LEADER_FROM = 0.6  # m below the last slice, above which the leader leaves the stem
_LEADER_RISE = 0.5  # of the height that is left: a limb without circles that rises less is no leader


def measure(site: "Site", stem: Stem, xyz: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays of `Limbs`, from a tree's voxel points (n, 3). There are none if it has too few."""
    accepted = stem.slices[stem.slices["status"] == Status.ACCEPTED]
    if len(xyz) < _LEAST_VOXELS or not len(accepted):
        return {}
    cloud = cloud_of(site, xyz)
    z, last = cloud.centres[:, 2].astype(np.float64), float(accepted["z"][-1])
    slant = np.hypot(1, np.interp(z, accepted["z"], np.hypot(accepted["tilt_x"], accepted["tilt_y"])))
    reach = (1 + _BARK_SHARE) * slant * radius_at(stem, z) + _BARK
    apart = off_axis(stem, cloud.centres[:, 0], cloud.centres[:, 1], z)
    on_stem = (apart < reach) & (z < last + VOXEL)
    if not on_stem.any():
        return {}
    routes = find_routes(cloud.centres, cloud.counts, on_stem, np.where(z > last, apart, np.inf))
    level = max(scale_level(z[on_stem], routes.load[on_stem]), stem.base + site.settings.measuring.breast_height)
    skeleton = grow_skeleton(cloud, routes, on_stem, 2 * float(radius_at(stem, level)))

    is_leader = np.zeros(len(skeleton.parent), bool)
    if leader := _leader(skeleton, last, float(z.max())):
        is_leader[leader], skeleton.xyz[leader[0]] = True, (*axis_at(stem, last), last)
    arrays = {name: values.astype(np.float32) for name, values in skeleton._asdict().items()}
    arrays["parent"] = skeleton.parent.copy()
    return arrays | {"edited": np.zeros_like(is_leader), "is_leader": is_leader}


def cloud_of(site: "Site", xyz: np.ndarray) -> TreeCloud:
    """All the points in the voxels of `xyz` (n, 3). One point a voxel would be too few for a limb's circles."""
    return tree_cloud(xyz, site.store.around(xyz, VOXEL))


def _leader(skeleton: Skeleton, last: float, top: float) -> list[int]:
    """The nodes of the limb that carries the stem on above its `last` slice, if one does."""
    nodes = np.arange(len(skeleton.parent), dtype=np.int32)
    roots = nodes[(skeleton.parent < 0) & (skeleton.xyz[:, 2] > last - _LEADER_FROM)]
    if not len(roots):
        return []
    load = carried(nodes, skeleton.parent, skeleton.space)
    onward, way = busiest_children(nodes, skeleton.parent, load), [int(roots[load[roots].argmax()])]
    while onward[way[-1]] >= 0:
        way.append(int(onward[way[-1]]))
    rises = skeleton.xyz[way, 2].max() > last + max(_LEADER_RISE * (top - last), _LEADER_FROM)
    return way if rises or np.isfinite(skeleton.diameter[way]).any() else []


def rows(tree: Tree, settings: Settings, plot: Plot) -> dict[str, np.ndarray]:
    """Of branches.csv."""
    model = model_of(tree) or NO_CYLINDERS
    return {
        "cylinder_id": np.arange(len(model.parent)) + 1,
        "parent_id": model.parent + 1,
        "branch_id": model.branch + 1,
        "order": model.order,
        **dict(zip(("x0", "y0", "z0", "x1", "y1", "z1"), (*model.start.T, *model.end.T), strict=True)),
        "diameter_cm": 100 * model.diameter,
        "measured": model.measured,
    }
