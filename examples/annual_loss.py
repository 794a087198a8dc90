"""The annual loss of a mixed stock of masonry houses under a made-up hazard, and its files for OpenQuake."""

from pathlib import Path

import numpy as np

from masonry_fragility.client import Client

levels = np.geomspace(0.02, 3, 20)
hazard = {"measure": "PGA", "unit": "g", "levels": levels, "rates": 2e-5 * levels**-2.3}

with Client() as client:
    parts = [{"id": "hazus-urm-low-rise-pre-code", "weight": 0.7}, {"id": "hazus-urm-low-rise-low-code", "weight": 0.3}]
    stock = client.post("models/combine", name="Masonry houses", models=parts)["id"]

    risk = client.post(f"models/{stock}/risk", hazard=hazard, consequences="hazus-repair", years=50)
    for state, probability in zip(risk["states"], risk["probabilities"], strict=True):
        print(f"{state}: {probability:.1%} in 50 years")
    print(f"Expected annual loss: {risk['expected_annual_loss']:.3%} of the value")

    fragility = client.download(f"models/{stock}/export", format="nrml", name="MUR/H:1")
    request = {"models": [stock], "names": {stock: "MUR/H:1"}, "consequences": "hazus-repair", "format": "nrml"}
    Path("fragility.xml").write_bytes(fragility.content)
    Path("vulnerability.xml").write_bytes(client.download("models/vulnerability", request).content)
