"""The commands for models."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from masonry_fragility.cli import console
from masonry_fragility.cli.console import LOCAL, Covariate, Json, Url, connect, path_of, plain

commands = typer.Typer()


@commands.command("models")
def list_models(url: Url = LOCAL, json: Json = False) -> None:
    """List the published models, and yours."""
    with connect(url) as client:
        models = list(client.items("models"))
    console.print_json(models) if json else _print_models(models)


def _print_models(models: list[dict[str, Any]]) -> None:
    rows = ([m["id"], console.intensity_label(m["intensity"]), len(m["states"]), m["name"]] for m in models)
    console.print_table(["id", "intensity", "states", "name"], rows)


@commands.command()
def show(model: str, url: Url = LOCAL, json: Json = False) -> None:
    """Show a model's curves, source and notes."""
    with connect(url) as client:
        found = client.get(f"models/{path_of(model).partition('/')[2]}")
    if json:
        console.print_json(found)
        return
    valid = (
        found["valid_range"] and f", valid from {found['valid_range']['low']:.4g} to {found['valid_range']['high']:.4g}"
    )
    print(plain(found["name"]), plain(console.intensity_label(found["intensity"]) + (valid or "")), "", sep="\n")
    rows = []
    for state in found["states"]:
        curve = state["curve"].get("lognormal") or state["curve"]
        median = curve.get("median")
        rows.append(
            [state["name"], state["curve"]["type"], median, median and curve["beta"], state.get("description", "")]
        )
    console.print_table(["state", "curve", "median", "beta", "description"], rows)
    print("\nSource:", plain(", ".join(found["source"].values())))
    for note in found["notes"]:
        print("-", plain(note))


@commands.command(context_settings={"ignore_unknown_options": True})
def evaluate(
    model: str,
    intensities: list[float],
    unit: Annotated[str, typer.Option(help="Of the intensities: g, m/s2, mm/s, %, ratio, ...")],
    confidence: Annotated[float | None, typer.Option(help="Add a confidence band, e.g. 0.9.")] = None,
    covariate: Covariate = None,
    url: Url = LOCAL,
    json: Json = False,
) -> None:
    """Give the probability of reaching each state."""
    with connect(url) as client:
        answer = client.post(
            f"{path_of(model)}/evaluate", intensities=intensities, unit=unit, confidence=confidence, covariate=covariate
        )
    if json:
        console.print_json(answer)
        return
    rows: list[list[Any]] = answer["exceedance"]
    if band := answer["band"]:
        triples = (zip(*row, strict=True) for row in zip(rows, band["lower"], band["upper"], strict=True))
        rows = [[f"{p:.3g} ({low:.3g} to {high:.3g})" for p, low, high in row] for row in triples]
    console.print_table([f"[{unit}]", *answer["states"]], ([x, *row] for x, row in zip(intensities, rows, strict=True)))
    console.print_warnings(answer["warnings"])


@commands.command("import")
def import_file(file: Path, url: Url = LOCAL, json: Json = False) -> None:
    """Import the models of an NRML, pelicun or IN-CORE file."""
    with connect(url) as client:
        answer = client.upload("models/import", file)
    if json:
        console.print_json(answer)
        return
    _print_models(answer["items"])
    console.print_warnings(answer["warnings"])


@commands.command()
def export(
    ids: Annotated[list[str], typer.Argument(help="Models; a fit's or a job's id stands for its models.")],
    format: Annotated[Literal["nrml", "pelicun", "incore", "csv"], typer.Option()],
    output: Annotated[Path | None, typer.Option("--output", "-o", help="By default, standard output.")] = None,
    name: Annotated[list[str] | None, typer.Option(help="What the file calls each model, in order.")] = None,
    discrete: Annotated[bool, typer.Option("--discrete", help="Write tables in place of lognormals.")] = False,
    loss_category: Annotated[str | None, typer.Option(help="For NRML, such as nonstructural.")] = None,
    covariate: Covariate = None,
    url: Url = LOCAL,
) -> None:
    """Export models for a loss platform."""
    with connect(url) as client:
        models = []
        for id in ids:
            path = path_of(id)
            found = {} if path.startswith("models") else client.get(path + "/result" * path.startswith("jobs"))
            models += [model["id"] for model in found.get("models") or [found.get("model", {"id": id})]]
        if name and len(name) != len(models):
            raise typer.BadParameter(f"give one for each of the {len(models)} models", param_hint="--name")
        request: dict[str, Any] = {
            "models": models,
            "names": dict(zip(models, name or [], strict=False)),
            "format": format,
        }
        request |= {"discrete": discrete, "covariate": covariate, "loss_category": loss_category}
        console.save(client.download("models/export", request), output)


@commands.command()
def plot(
    id: Annotated[str, typer.Argument(help="Of a model, a fit or a job.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .png or .svg file.")],
    covariate: Covariate = None,
    url: Url = LOCAL,
) -> None:
    """Save the plot of a model, a fit or a job."""
    with connect(url) as client:
        console.save_plot(client, id, output, covariate=covariate)
