"""A client for the service.

    from masonry_fragility.client import Client

    with Client("http://127.0.0.1:8000") as client:
        client.evaluate("infill-all", [0.1, 0.3], unit="%").exceedance

Refusals are raised as the exceptions of `masonry_fragility.errors`.
"""

from masonry_fragility.client.client import Client, Download, Evaluation

__all__ = ["Client", "Download", "Evaluation"]
