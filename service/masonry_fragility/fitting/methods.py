"""The methods behind `/fits/{method}`. A new one is a module and a line here."""

from typing import Any

from masonry_fragility.fitting import cloud, points, specimens, stripes, surface, survey
from masonry_fragility.fitting.method import Method

METHODS: list[Method[Any, Any]] = [
    stripes.METHOD,
    specimens.METHOD,
    surface.METHOD,
    cloud.METHOD,
    survey.METHOD,
    points.METHOD,
]
