"""The commands that make figures."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harness.cli.inspecting import Stored, with_curves
from harness.cli.interrupts import resumable
from harness.cli.running import Jobs, Out
from harness.cli.scenarios import show_catalogue
from harness.errors import InputError

Width = Annotated[
    float | None,
    Option(metavar="INCHES", help="The figure's width. Default: 3.4, or 7 for several panels."),
]
FontSize = Annotated[
    float | None, Option(metavar="POINTS", help="The size of the axes' labels. Default: 8.")
]
Sheet = Annotated[
    str | None, Option("--style", metavar="FILE", help="A Matplotlib style: a file, or its name.")
]
Detection = Annotated[
    bool, Option("--detection", help="Show detection probability, and not false dismissal.")
]


def plot(
    folder: Stored,
    out: Annotated[
        Path | None, Option(metavar="ROOT", help="Where plots/ goes. Default: beside results/.")
    ] = None,
    point: Annotated[
        list[int] | None, Option(metavar="N", help="Draw only this point's curves.")
    ] = None,
    x: Annotated[str | None, Option(metavar="KEY", help="The swept setting on the axis.")] = None,
    columns: Annotated[
        str | None, Option(metavar="KEY", help="The swept setting across the panels, or KEY,KEY.")
    ] = None,
    rows: Annotated[
        str | None, Option(metavar="KEY", help="The swept setting down the panels, or KEY,KEY.")
    ] = None,
    width: Width = None,
    font_size: FontSize = None,
    sheet: Sheet = None,
    detection: Detection = False,
) -> None:
    """Redraw the figures."""
    if point and (x, columns, rows) != (None, None, None):
        raise InputError("--x, --columns and --rows lay out a whole sweep. Drop them, or --point.")
    from harness.presentation.figures.style import Style
    from harness.presentation.figures.writing import write_figures
    from harness.presentation.layout import Placement
    from harness.results.result import open_result

    style = Style.chosen(width, font_size, sheet, detection=detection)
    result, home = with_curves(open_result(folder)), folder.resolve()
    root = out or (home.parents[1] if home.parent.name == "results" else Path())
    asked = Placement(x, columns, rows)
    print(*write_figures(result, root / "plots" / home.name, style, asked, point or None), sep="\n")


def figures(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[NAME]...", help="Figures, or scenario files. Default: all figures."),
    ] = None,
    out: Out = Path(),
    only_list: Annotated[bool, Option("--list", help="Only show the figures' names.")] = False,
    quick: Annotated[bool, Option("--quick", help="Use fewer trials.")] = False,
    stored: Annotated[
        bool, Option("--stored", help="Draw from stored results, and run nothing.")
    ] = False,
    jobs: Jobs = None,
    width: Width = None,
    font_size: FontSize = None,
    sheet: Sheet = None,
    detection: Detection = False,
) -> None:
    """Regenerate the paper's figures under ROOT/plots/paper."""
    from harness.scenario.catalogue import all_bundled

    if only_list:
        show_catalogue(all_bundled())
        return
    if quick and stored:
        raise InputError("--quick does not apply with --stored, which simulates nothing. Drop one.")
    with resumable():
        from harness.engine.runner import Options
        from harness.presentation.figures.style import Style
        from harness.presentation.paper import installed, make_figures, studies
        from harness.presentation.progress_bars import progress_bar

        style = Style.chosen(width, font_size, sheet, detection=detection)
        # With no names, a file of the user's that is called like a figure plays no part.
        chosen = studies(names or [str(path) for path in all_bundled().values()])
        chosen = chosen if names else installed(chosen)
        with progress_bar() as listener:
            options = None if stored else Options(jobs=jobs, listener=listener, isolate=True)
            paths = list(make_figures(chosen, out, style, options, quick))
    print("\n".join(map(str, paths)) if names else f"{len(paths)} figures: {paths[0].parent}")
