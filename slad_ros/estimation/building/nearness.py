"""The likelihood of an activity that belongs to certain places."""

from collections.abc import Callable

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.records import Floats


def nearness(
    places: Callable[[int], BaseGeometry | None], particles: Particles, reach_m: float, sigma_m: float, elsewhere: float
) -> Floats:
    """Log-likelihoods: 0 within reach of the places on a particle's floor, falling slowly to log(`elsewhere`)."""
    distance_m = np.full(len(particles), np.inf)
    for floor in np.unique(particles.floor):
        shape = places(int(floor))
        if shape is not None and not shape.is_empty:
            on = particles.floor == floor
            distance_m[on] = shapely.distance(shape, shapely.points(particles.x_m[on], particles.y_m[on]))
    return np.log(elsewhere + (1 - elsewhere) / (1 + (np.maximum(distance_m - reach_m, 0.0) / sigma_m) ** 2))
