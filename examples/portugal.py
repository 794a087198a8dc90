"""From sampled stone buildings to fragility and fatality curves.

The analysis results and the fatality relation here are MADE UP. Real results come from a structural solver,
and a real relation from a source such as Abeling and Ingham (2020).
"""

from pathlib import Path

import numpy as np

from masonry_fragility.client import Client

SA = {"measure": "SA", "unit": "g", "period": 0.5}
MADE_UP_RELATION = {"survival_space_loss": [0, 0.2, 0.6, 1], "fatality_ratio": [0, 0.01, 0.1, 0.4]}


def made_up_analyses(building, generator):
    """Stands in for the solver: 30 records, and more damage where the walls are thin."""
    sa, thickness = generator.lognormal(np.log(0.5), 0.7, 30), building["wall_thickness"]
    area, perimeter = building["length_x"] * building["length_y"], 2 * (building["length_x"] + building["length_y"])
    volume = perimeter * sum(storey["wall_thickness"] * storey["height"] for storey in building["storeys"])
    cracked = 0.5 * sa**0.9 * (0.66 / thickness) * generator.lognormal(0, 0.3, 30)
    fallen = 0.05 * sa**2.7 * (0.66 / thickness) ** 5 * generator.lognormal(0, 1.2, 30)
    return {
        "building": np.full(30, building["id"]),
        "im": sa,
        "joints": np.full(30, 10_000),
        "broken_joints": np.round(10_000 * np.minimum(cracked, 1)),
        "volume": np.full(30, volume),
        "debris": volume * np.minimum(fallen, 1),
        "plan_area": np.full(30, area),
    }


with Client() as client:
    buildings = client.post("buildings/sample", stone="limestone", storeys=3, count=20, seed=1)["buildings"]
    generator = np.random.default_rng(1)
    analyses = [made_up_analyses(building, generator) for building in buildings]
    damage = client.post(
        "buildings/damage", data={role: np.concatenate([a[role] for a in analyses]) for role in analyses[0]}
    )

    def columns(*roles):
        return {role: damage["data"][role] for role in ("im", "building", *roles)}

    fragility = client.fit(
        "cloud",
        name="Limestone buildings, from made-up results",
        intensity=SA,
        states=damage["states"],
        data=columns("crack_level", "volume_loss"),
        censor_at={"crack_level": 1, "volume_loss": 1},
    )
    for state in fragility["statistics"]["states"]:
        print(f"{state['name']}: median {state['median']:.2f} g, beta {state['beta']:.2f}")
    for regression in fragility["statistics"]["regressions"]:
        split = regression["variability"]
        print(f"{regression['edp']}: records {split['sigma_rtr']:.2f}, buildings {split['sigma_btb']:.2f}")

    fatalities = client.post(
        "loss/fatalities",
        name="Fatalities, from made-up results",
        intensity=SA,
        relation=MADE_UP_RELATION,
        data=columns("survival_space_loss"),
    )
    print("Fatality ratio at 1.5 g:", client.evaluate(fatalities["model"]["id"], 1.5, "g").exceedance.round(3))
    for name, fit in (("fragility", fragility), ("fatalities", fatalities)):
        Path(f"{name}.png").write_bytes(client.download(f"fits/{fit['id']}/plot", format="png").content)
