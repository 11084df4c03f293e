"""The one class that touches VTK.

It draws off screen and hands back pictures. The window paints those, so that stepping through slices never waits
for OpenGL, and a cloud can be added to a picture part by part without holding up the keyboard.
"""

import gc
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from PySide6.QtGui import QImage
from pyvistaqt import QtInteractor
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkFloatArray, vtkPoints, vtkUnsignedCharArray
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkPlane, vtkPlaneCollection, vtkPolyData
from vtkmodules.vtkRenderingCore import vtkActor, vtkPolyDataMapper

from tlsviewer.ui import theme
from tlsviewer.ui.scene.camera import LENS_ANGLE_DEG, Camera
from tlsviewer.ui.scene.parts import Part, Shape
from tlsviewer.ui.scene.shading import eye_depth, shade

CLOSE_UP = 0.01  # metres to a pixel; closer than this, rings are drawn bolder
BARK_DEPTH = 0.015  # metres that points stand out from a ring
BARK_PIXELS = 3  # and as many pixels' width, for a point is drawn as a square


@dataclass(frozen=True, eq=False)
class Picture:
    image: QImage  # clear where nothing was drawn
    depth: np.ndarray  # metres in front of the eye, infinite where nothing was drawn
    camera: Camera


def prepare() -> None:
    """Compile the shading. For a worker thread, which also takes the long import of this module off the window's."""
    depth = eye_depth(np.zeros((1, 1), np.float32), 1.0, 2.0, False)
    shade(np.zeros((1, 1, 4), np.uint8), depth, 1, 1.0, 1.0, 2.0, np.zeros(3, np.uint8))
    # The last large import is done. Collecting garbage among all their objects would stall the window for 0.2 s.
    gc.freeze()


class Scene:
    def __init__(self) -> None:
        self._plotter: Any = QtInteractor(auto_update=False, multi_samples=0, lighting="none")
        self._plotter.setAcceptDrops(False)
        self._plotter.resize(8, 8)
        self._plotter.grabFramebuffer()  # Makes the OpenGL context, though the widget is never shown.
        self.works = bool(self._plotter.isValid())
        self._window: Any = self._plotter.GetRenderWindow()
        self._renderer: Any = self._plotter.renderer
        self._window.SwapBuffersOff()
        self._renderer.SetBackgroundAlpha(0)
        self._renderer.SetBackground(0, 0, 0)
        self._planes = vtkPlaneCollection()
        self._actors: WeakKeyDictionary[Part, vtkActor] = WeakKeyDictionary()
        self._added: list[vtkActor] = []
        self._camera = Camera(np.zeros(3))
        self._ratio = self._point_size = 1.0
        self._blank = True

    def begin(self, camera: Camera, ratio: float, point_size: float, clip_box: np.ndarray | None) -> None:
        """Start a picture with `ratio` pixels to each of the window's, cut to a box (2, 3) if one is given."""
        self._camera, self._ratio, self._point_size, self._blank = camera, ratio, point_size * ratio, True
        self._window.SetSize(max(round(camera.width * ratio), 2), max(round(camera.height * ratio), 2))
        lens = self._renderer.GetActiveCamera()
        lens.SetPosition(*camera.eye)
        lens.SetFocalPoint(*camera.pivot)
        lens.SetViewUp(*camera.axes[1])
        lens.SetViewAngle(LENS_ANGLE_DEG)
        lens.SetParallelProjection(camera.parallel)
        lens.SetParallelScale(camera.half_height)
        lens.SetClippingRange(*camera.depth_range)
        self._cut(clip_box)
        self._drop_unused()

    def draw(self, parts: Sequence[Part]) -> float:
        """Add parts to the picture. Returns the seconds that the drawing took, without their building."""
        actors = [self._actor(part) for part in parts]
        started = time.perf_counter()
        for part, actor in zip(parts, actors, strict=True):
            if part.on_bark:
                self._bring_nearer(actor)
            actor.GetProperty().SetPointSize(self._point_size)
            actor.GetProperty().SetLineWidth(2 * self._ratio if self._camera.pixel < CLOSE_UP else 1)
            actor.VisibilityOn()
        self._renderer.SetPreserveColorBuffer(not self._blank)
        self._renderer.SetPreserveDepthBuffer(not self._blank)
        self._window.Render()
        self._window.WaitForCompletion()
        for actor in actors:
            actor.VisibilityOff()
        self._blank = False
        return time.perf_counter() - started

    def is_built(self, parts: Iterable[Part]) -> bool:
        return all(part in self._actors for part in parts)

    def picture(self, shaded: bool, haze: tuple[float, float]) -> Picture:
        """What has been drawn since `begin`. `haze` is the depth at which it starts, and that at which it is full."""
        width, height = self._window.GetSize()
        colours, depths = vtkUnsignedCharArray(), vtkFloatArray()
        self._window.GetRGBACharPixelData(0, 0, width - 1, height - 1, 0, colours, 0)
        self._window.GetZbufferData(0, 0, width - 1, height - 1, depths)
        camera = self._camera
        near, far = map(float, camera.depth_range)
        depth = eye_depth(vtk_to_numpy(depths).reshape(height, width), near, far, camera.parallel)
        image = QImage(width, height, QImage.Format.Format_RGBA8888_Premultiplied)
        rgba = np.frombuffer(image.bits(), np.uint8).reshape(height, width, 4)
        rgba[:] = vtk_to_numpy(colours).reshape(height, width, 4)[::-1]
        if shaded:
            sky = theme.rgb(theme.current().sky)[0]
            shade(rgba, depth, max(round(self._point_size), 1), float(camera.pixel), *map(float, haze), sky)
        image.setDevicePixelRatio(self._ratio)
        return Picture(image.convertToFormat(QImage.Format.Format_ARGB32_Premultiplied), depth, camera)

    def close(self) -> None:
        self._plotter.close()
        self._plotter.deleteLater()

    def _bring_nearer(self, actor: vtkActor) -> None:
        """Move an actor towards the eye along the lines of sight, so that it keeps its place in the picture."""
        camera = self._camera
        step = BARK_DEPTH + camera.pixel * BARK_PIXELS
        actor.SetOrigin(*camera.eye)
        actor.SetScale(1 if camera.parallel else 1 - step / camera.distance)
        actor.SetPosition(*(-step * camera.parallel * camera.axes[2]))

    def _cut(self, clip_box: np.ndarray | None) -> None:
        was_cut = bool(self._planes.GetNumberOfItems())
        self._planes.RemoveAllItems()
        for corner, sign in () if clip_box is None else zip(clip_box, (1, -1), strict=True):
            for normal in sign * np.eye(3):
                plane = vtkPlane()
                plane.SetOrigin(*corner)
                plane.SetNormal(*normal)
                self._planes.AddItem(plane)
        if was_cut != (clip_box is not None):
            self._actors.clear()  # Their shaders were built for the other number of planes.

    def _drop_unused(self) -> None:
        used = list(self._actors.values())
        if len(used) < len(self._added):
            for actor in set(self._added).difference(used):
                self._renderer.RemoveViewProp(actor)
            self._added = used

    def _actor(self, part: Part) -> vtkActor:
        if part not in self._actors:
            mapper = vtkPolyDataMapper()
            mapper.SetInputData(_poly_data(part.build()))
            mapper.SetColorModeToDirectScalars()
            mapper.SetClippingPlanes(self._planes)
            mapper.StaticOn()
            actor = self._actors[part] = vtkActor()
            actor.SetMapper(mapper)
            actor.GetProperty().LightingOff()
            actor.ForceOpaqueOn()
            actor.VisibilityOff()
            self._renderer.AddViewProp(actor)
            self._added.append(actor)
        return self._actors[part]


def _poly_data(shape: Shape) -> vtkPolyData:
    data, points, cells = vtkPolyData(), vtkPoints(), vtkCellArray()
    points.SetData(numpy_to_vtk(np.ascontiguousarray(shape.xyz, np.float32), deep=True))
    data.SetPoints(points)
    data.GetPointData().SetScalars(numpy_to_vtk(np.ascontiguousarray(shape.rgb), deep=True))
    corners = np.arange(len(shape.xyz))[None] if shape.cells is None else shape.cells
    if corners.size:
        offsets = np.arange(0, corners.size + 1, corners.shape[1])
        cells.SetData(*(numpy_to_vtk(array.astype(np.int32).ravel(), deep=True) for array in (offsets, corners)))
    if shape.cells is None:
        data.SetVerts(cells)
    elif corners.shape[1] == 2:
        data.SetLines(cells)
    else:
        data.SetPolys(cells)
    return data
