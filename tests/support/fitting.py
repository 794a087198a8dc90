"""Calling a fitting method as a library."""

from masonry_fragility.fitting.methods import METHODS
from masonry_fragility.schema import parse
from masonry_fragility.tabular.data import Data
from masonry_fragility.tabular.table import Table


def fit(name, data, **options):
    (method,) = (method for method in METHODS if method.name == name)
    columns = {role: values.tolist() if hasattr(values, "tolist") else values for role, values in data.items()}
    request = parse(method.request, {"intensity": {"measure": "PGA", "unit": "g"}, "data": columns, **options})
    return method.fit(request, method.read(request, Data(Table.of(request.data))))
