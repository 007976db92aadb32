"""The commands that simulate."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harness.cli.console import Status, output, tell
from harness.cli.interrupts import resumable
from harness.errors import InputError

if TYPE_CHECKING:
    from harness.results.result import Result
    from harness.scenario.scenario import Scenario

Out = Annotated[Path, Option(metavar="ROOT", help="Where results/ and plots/ go.")]
Jobs = Annotated[
    int | None,
    Option(min=1, max=4096, metavar="N", help="Worker processes. Default: one for each processor."),
]
Changes = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting.")
]
NoPlots = Annotated[bool, Option("--no-plots", help="Draw no figures.")]

_SEVERITY = (0, 3, 1, 4)
_MAX_NOTES = 8


def _load_all(sources: list[str], changes: list[str]) -> list["Scenario"]:
    from harness.scenario.load import load
    from harness.scenario.sweep import parse_assignment

    overrides = dict(map(parse_assignment, changes))
    loaded = [load(source, overrides=overrides) for source in sources]
    names = [scenario.name for scenario in loaded]
    for name in names:
        if names.count(name) > 1:
            raise InputError(
                f"Two scenarios are named {name}, and would share a result. Rename one."
            )
    return loaded


def conclude(result: "Result", out: Path, plots: bool) -> int:
    """Print a result and where it went. Returns its exit status."""
    from harness.presentation.terminal import show_result
    from harness.presentation.words import troubles
    from harness.results.result import manifest_of

    show_result(output(), result)
    if "trials_reused" in result.manifest:
        print(manifest_of(result).reuse())
    print(f"Tables and report.html: {result.folder}")
    if plots and not result.curves.empty:
        print(f"Figures: {out / 'plots' / result.name}")
    for text in troubles(result):
        tell(text)
    return result.exit_status


def _show_inputs(scenario: "Scenario", in_full: bool) -> None:
    """How the inputs were read. A run is brief, so that its answer is in sight."""
    from harness.presentation.terminal import show_lines
    from harness.presentation.words import folded
    from harness.results.folder import input_files
    from harness.scenario.scenario import points_of

    points = points_of(scenario)
    notes = list(dict.fromkeys(note for point in points for note in point.notes()))
    if notes and not in_full:
        notes = folded(notes, dict(input_files([point.setup.describe() for point in points])))
    show_lines(output(), notes, limit=None if in_full or len(points) == 1 else _MAX_NOTES)


def _forecast(
    scenario: "Scenario", folder: Path | None, jobs: int | None, keep_scores: bool
) -> None:
    from harness.engine.progress import duration
    from harness.engine.warm_up import forecast
    from harness.engine.workers import default_jobs

    found, workers = forecast(scenario, folder, keep_scores), jobs or default_jobs()
    print(f"{scenario.name}: nothing was run.")
    print(f"  points  {len(scenario):,}")
    print(f"  trials  {found.trials:,}, of which {found.new_trials:,} are new")
    print(f"  time    about {duration(found.processor_seconds / workers)} with --jobs {workers}")
    print(f"  disk    about {max(found.disk_bytes / 1e6, 1):,.0f} MB")


def run(
    scenarios: Annotated[
        list[str] | None,
        Argument(metavar="[SCENARIO]...", help="Files or bundled names. Default: heavy-tails."),
    ] = None,
    out: Out = Path(),
    trials: Annotated[str | None, Option(metavar="N", help="Trials per hypothesis.")] = None,
    jobs: Jobs = None,
    changes: Changes = None,
    no_plots: NoPlots = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Only estimate the time and the disk space.")
    ] = False,
    time_limit: Annotated[
        str | None, Option(metavar="TIME", help="Stop after this time, such as 8h.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Use a Dask scheduler's workers.")
    ] = None,
    keep_scores: Annotated[
        bool, Option("--keep-scores", help="Also write every trial's scores.")
    ] = False,
    fresh: Annotated[bool, Option("--fresh", help="Use no stored trials.")] = False,
) -> None:
    """Simulate or resume, then write tables, figures and verdicts."""
    with resumable():
        start = time.monotonic()
        from harness.rates import seconds_of

        limit = None if time_limit is None else seconds_of(time_limit, "--time-limit")
        from harness.api.running import carry_out, result_folder
        from harness.engine.runner import Options
        from harness.models.recordings.cache import whitening_within
        from harness.presentation.progress_bars import progress_bar
        from harness.scenario.catalogue import DEFAULT

        changes = [*(changes or []), *([] if trials is None else [f"trials={trials}"])]
        with whitening_within(jobs, limit and start + limit - time.monotonic()):
            loaded, statuses = _load_all(scenarios or [DEFAULT], changes), [0]
        folders = [result_folder(out, scenario.name) for scenario in loaded]
        for k, (scenario, folder) in enumerate(zip(loaded, folders, strict=True)):
            if k:
                print()
            _show_inputs(scenario, dry_run)
            if dry_run:
                _forecast(scenario, None if fresh else folder, jobs, keep_scores)
                continue
            share = limit and (start + limit - time.monotonic()) / (len(loaded) - k)
            with progress_bar() as listener:
                options = Options(
                    jobs=jobs,
                    scheduler=scheduler,
                    time_limit=share,
                    keep_scores=keep_scores,
                    fresh=fresh,
                    listener=listener,
                    isolate=True,
                )
                result = carry_out(scenario, out, options, not no_plots)
            statuses.append(conclude(result, out, not no_plots))
    raise Status(max(statuses, key=_SEVERITY.index))
