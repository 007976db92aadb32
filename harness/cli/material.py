"""The commands for users' own scores, models and strain."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from harness.cli.console import Status, output, tell
from harness.cli.inspecting import FalseAlarm, false_alarms
from harness.cli.running import Changes, NoPlots, Out, conclude
from harness.errors import InputError


def compare(
    table: Annotated[
        Path, Argument(metavar="TABLE", help="A table with each trial's label and scores.")
    ],
    out: Out = Path(),
    statistic: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column to compare. Default: all.")
    ] = None,
    label: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that says which rows are signals.")
    ] = None,
    signal: Annotated[
        str | None, Option(metavar="VALUE", help="The value in that column that marks a signal.")
    ] = None,
    smaller: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="A column in which smaller means signal.")
    ] = None,
    weight: Annotated[str | None, Option(metavar="COLUMN", help="Each row's weight.")] = None,
    count: Annotated[
        str | None, Option(metavar="COLUMN", help="How many trials each row stands for.")
    ] = None,
    snr: Annotated[
        str | None, Option(metavar="COLUMN", help="Each injection's SNR, to give volumes.")
    ] = None,
    expect: Annotated[str | None, Option(help="Expect equivalent, different or better.")] = None,
    tolerance: Annotated[
        float, Option(help="In false dismissal, or with --snr a fraction of a volume.")
    ] = 0.01,
    false_alarm: FalseAlarm = None,
    duration: Annotated[
        float | None,
        Option(metavar="SECONDS", help="The time that a noise row stands for, to give rates."),
    ] = None,
    name: Annotated[str | None, Option(help="The result's name. Default: the file's stem.")] = None,
    no_plots: NoPlots = False,
) -> None:
    """Curves and verdicts for scores made elsewhere."""
    from harness.api import comparing
    from harness.presentation.terminal import show_lines
    from harness.presentation.words import notes

    result = comparing.compare(
        table,
        statistics=statistic,
        label=label,
        signal=signal,
        smaller=smaller or (),
        weight=weight,
        count=count,
        snr=snr,
        expect=expect,
        tolerance=tolerance,
        false_alarm=false_alarm and false_alarms(false_alarm),
        duration=duration,
        out=out,
        name=name,
        plots=not no_plots,
    )
    show_lines(output(), notes(result))
    raise Status(conclude(result, out, not no_plots))


def dataset(
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A file or a bundled name.")],
    trials: Annotated[str, Option(metavar="N", help="Trials of noise. As many have a signal.")],
    output: Annotated[Path, Option(metavar="FILE.h5", help="The HDF5 file to write.")],
    seed: Annotated[int | None, Option(help="Default: the scenario's.")] = None,
    changes: Changes = None,
) -> None:
    """Write labelled trials, to train a detector on."""
    from harness.api.datasets import plan_dataset
    from harness.scenario.load import without_statistics
    from harness.scenario.sweep import parse_assignment
    from harness.waiting import activity

    loaded = without_statistics(scenario, dict(map(parse_assignment, changes or [])))
    planned = plan_dataset(loaded, parse_assignment(f"trials={trials}")[1], seed)
    with activity("writing the data set"):
        planned.write(output)
    print(f"{output}: data of shape {planned.shape}, with noise and signals in turn.")
    if times := planned.times_used():
        print(
            f"It uses {sum(end - start for start, end in times):,.6g} s of the recording, between "
            f"{times[0][0]:.13g} and {times[-1][1]:.13g}. Keep its times_used out of any run that "
            "tests what it trains, with noise.exclude."
        )


def _interval(text: str) -> list[float]:
    try:
        start, end = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--exclude {text}: write it as START:END, in seconds.") from None
    return [start, end]


def fit(
    strain: Annotated[
        list[str], Argument(metavar="STRAIN...", help="Files, or a folder, of one detector.")
    ],
    out: Out = Path(),
    channel: Annotated[str | None, Option(help="The channel, in a file that has several.")] = None,
    column: Annotated[str | None, Option(help="The column, in a table that has several.")] = None,
    sample_rate: Annotated[
        float | None, Option(min=1e-9, help="In Hz. Default: the file's.")
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", min=0, help="In Hz. Default: 20 Hz to 0.4 of the rate."),
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="START:END", help="Times to leave out.")
    ] = None,
    whitening: Annotated[
        float | None, Option(help="The whitening filter's length, in seconds.")
    ] = None,
    no_plots: NoPlots = False,
) -> None:
    """Fit the noise families to recorded data, and print a [noise] table."""
    from harness.models.noise import FAMILIES
    from harness.models.noise.fitting import fit_family
    from harness.models.recordings.recorded import Recorded
    from harness.presentation.terminal import show_table
    from harness.presentation.words import folded
    from harness.settings import Context

    given: dict[str, Any] = {
        "file": strain,
        "channel": channel,
        "column": column,
        "whitening": whitening,
    }
    table = {key: value for key, value in given.items() if value is not None}
    recorded = Recorded.read({**table, "exclude": list(map(_interval, exclude or []))})
    recorded = recorded.opened(Context(Path(), sample_rate, band))
    sizes = recorded.sizes()
    fits = sorted(
        (fit_family(model, sizes) for model in FAMILIES.values()), key=lambda f: f.criterion
    )

    print(*folded(recorded.report(), recorded.file), sep="\n")
    for text in recorded.cautions():
        tell(f"Warning: {text}")
    low, high = recorded.band
    print(
        f"{sizes.counts.sum():,.0f} whitened samples, from {low:g} to {high:g} Hz. Best fit "
        "first:\n"
    )
    rows = []
    for family, _, criterion in fits:
        values = ", ".join(f"{key} = {value:g}" for key, value in family.model_dump().items())
        rows.append((family.name, values, f"{criterion - fits[0].criterion:,.1f}"))
    show_table(output(), ("model", "parameters", "BIC over the best"), rows, names=2)
    if not no_plots:
        from harness.presentation.figures.fits import fit_figure
        from harness.presentation.figures.style import Style, save_figure
        from harness.readers.listing import stem_of

        style = Style()
        with style.applied():
            figure, numbers = fit_figure(sizes, fits, style)
            name = stem_of(recorded.file[0])
            print(f"\nFigure: {save_figure(out / 'plots' / name / 'fit', figure, numbers)}")
    print(f'\n[noise]\nmodel = "{fits[0].family.name}"')
    for key, value in fits[0].family.model_dump().items():
        print(f"{key} = {value!r}")
