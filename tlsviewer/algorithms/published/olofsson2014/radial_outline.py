"""Crowns as solids of revolution about their stems (Olofsson, Holmgren and Olsson 2014, sections 2.7.2 and 2.7.3)."""

from typing import Protocol

import numpy as np


class OutlineRules(Protocol):
    """The paper's values; lengths are metres."""

    crown_ring: float
    crown_layer: float
    crown_threshold: float
    crown_start: float
    greatest_crown_radius: float
    greatest_height: float
    stem_class: float  # times the stem's radius


def radial_image(distance: np.ndarray, height: np.ndarray, rules: OutlineRules) -> np.ndarray:
    """Points for each unit of area, by layer and by ring about the stem, with each layer scaled to at most 1."""
    layers = int(np.ceil(rules.greatest_height / rules.crown_layer))
    rings = int(np.ceil(rules.greatest_crown_radius / rules.crown_ring))
    layer, ring = np.floor(height / rules.crown_layer).astype(int), (distance / rules.crown_ring).astype(int)
    shown = (layer >= 0) & (layer < layers) & (ring < rings)
    counts = np.bincount(layer[shown] * rings + ring[shown], minlength=layers * rings).reshape(layers, rings)
    image = counts / (2 * np.arange(rings) + 1)
    return image / np.maximum(image.max(axis=1, keepdims=True), 1e-9)


def crown_radii(image: np.ndarray, rules: OutlineRules) -> np.ndarray:
    """The outline's radius in each layer of a `radial_image`, followed down from the top; 0 above the tree."""
    canopy, radii = image > rules.crown_threshold, np.zeros(len(image))
    last = image.shape[1] - 1
    ring = min(max(round(rules.crown_start / rules.crown_ring) - 1, 0), last)
    tops = np.flatnonzero(canopy[:, ring])
    for layer in range(tops[-1] if len(tops) else -1, -1, -1):
        while ring < last and canopy[layer, ring] and canopy[layer, ring + 1]:
            ring += 1
        while ring > 0 and not canopy[layer, ring]:
            ring -= 1
        radii[layer] = (ring + 1) * rules.crown_ring
    return radii


def within_crown(distance: np.ndarray, height: np.ndarray, rules: OutlineRules) -> np.ndarray:
    """Whether each point is inside the outline that these points give, or inside the cone that every tree has."""
    radii = crown_radii(radial_image(distance, height, rules), rules)
    layer = np.clip(height / rules.crown_layer, 0, len(radii) - 1).astype(int)
    cone = rules.crown_start * height / rules.greatest_height
    return (distance < np.maximum(radii[layer], cone)) & (height >= 0) & (height < rules.greatest_height)
