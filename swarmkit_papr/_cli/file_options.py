"""Options of the commands that read a user's grid."""

from pathlib import Path
from typing import Annotated, Any

import typer

from swarmkit import toolkit
from swarmkit_papr._cli import options
from swarmkit_papr._cli.options import flag

LAYOUT_FLAGS = ("variable", "axes", "order", "columns")
CHANNEL_FLAGS = ("channel", "channel_variable", "channel_axes", "channel_order")
SCHEME_FLAGS = (
    *("scheme", "partitions", "phases", "shifts", "partition", "sequences", "oversampling"),
)
_PANEL = "Layout of FILE"

Variable = Annotated[
    str | None,
    flag("--variable", "NAME", "The array in a .mat or .npz file: X, s.X or c{2:5}.", _PANEL),
]
Axes = Annotated[
    str | None,
    flag(
        "--axes",
        "AXES",
        "Its axes in order, from symbol, antenna, subcarrier and iq: subcarrier,symbol, say.",
        _PANEL,
    ),
]
Order = Annotated[
    str | None,
    flag("--order", "ORDER", "centred (lowest frequency first) or fft (DC first).", _PANEL),
]
Columns = Annotated[
    str | None,
    flag(
        "--columns",
        "KIND",
        "Real columns of text: pairs (re, im, re, im), halves (re, re, im, im) or single.",
        _PANEL,
    ),
]
SideInfo = Annotated[
    Path | None,
    flag("--side-info", "FILE", "Default: the reduced file's name followed by .side.npz."),
]


def search_options(ctx: typer.Context) -> dict[str, Any]:
    """The keywords of `reduce` that choose and set up the search."""
    return {
        "algo": ctx.params["algo"] or "auto",
        "budget": ctx.params["budget"],
        "params": toolkit.parse_pairs(ctx.params["algo_param"], ctx, "algo_param"),
        "allow_repeats": ctx.params["allow_repeats"],
    }


def file_settings(ctx: typer.Context, *flags: str) -> dict[str, Any]:
    """What the user gave of the layout, channel and scheme options, `flags` and ``-p``."""
    return options.gather(ctx, *LAYOUT_FLAGS, *CHANNEL_FLAGS, *SCHEME_FLAGS, "numerology", *flags)
