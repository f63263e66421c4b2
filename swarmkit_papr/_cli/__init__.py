"""The ``swarmkit papr`` commands. Their modules import nothing heavy, so help stays quick."""

import importlib
import importlib.util

import typer

app = typer.Typer(help="PAPR reduction for OFDM and SVD-MIMO.", no_args_is_help=True)

for _name in ("ccdf", "reduce", "restore", "link", "complexity", "figures"):
    if importlib.util.find_spec(f"{__name__}.{_name}"):
        app.command(_name)(getattr(importlib.import_module(f"{__name__}.{_name}"), _name))
