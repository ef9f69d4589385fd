"""The command that lists the built-in models, or prints one as a file."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from chaosplane.cli.options import Json, Populations
from chaosplane.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from chaosplane.models.model import Model


def models(
    *,
    name: Annotated[
        str | None, Argument(help="A built-in name, or a .toml or .ode file.", metavar="MODEL")
    ] = None,
    populations: Populations = None,
    as_json: Json = False,
) -> None:
    """List the built-in models, or print one model as a TOML file to start from."""
    from chaosplane.models.load import builtin_names, load_model

    if name is not None:
        model = load_model(name, populations=populations)
        if as_json:
            print_json(_facts(model) | {"equations": model._equations, "toml": model._toml})
        else:
            print(model._toml, end="")
        return
    listed = [_facts(load_model(builtin)) for builtin in builtin_names()]
    if as_json:
        print_json(listed)
        return
    print_table(
        ("model", "kind", "description"),
        [(facts["name"], facts["kind"], facts["description"]) for facts in listed],
    )
    say("")
    say("`chaosplane models NAME` prints a model's equations, parameters and ranges.")


def _facts(model: "Model") -> dict[str, Any]:
    system = model._system
    kind = "delay" if system.lags else "fractional" if system.fractional else "ordinary"
    shown = ("description", "reference", "states", "parameters", "start", "ranges", "populations")
    return {"name": model.name, "kind": kind} | {key: getattr(model, key) for key in shown}
