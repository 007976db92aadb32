"""The commands that read a stored result."""

import collections
import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harness.cli.console import Status, output, tell
from harness.errors import InputError

if TYPE_CHECKING:
    from harness.results.result import Result

Stored = Annotated[Path, Argument(metavar="RESULT", help="A folder such as results/heavy-tails.")]
FalseAlarm = Annotated[
    tuple[str, str] | None,
    Option(metavar="LOW HIGH", help="The range of false alarms, such as 1e-3 0.1 or 1/year 1/day."),
]


def number_or_text(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word


def false_alarms(words: tuple[str, str]) -> tuple[float | str, float | str]:
    """Numbers become probabilities, and the rest is left to be read as rates."""
    return number_or_text(words[0]), number_or_text(words[1])


def check(
    folder: Stored,
    against: Annotated[
        Path | None, Option(metavar="RESULT", help="Compare the curves with a baseline's.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(help="The gap allowed from a baseline. Default: 0.02, or 0.05 of a volume."),
    ] = None,
    false_alarm: FalseAlarm = None,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Write JUnit XML.")] = None,
    markdown: Annotated[
        Path | None, Option(metavar="FILE", help="Write a Markdown summary.")
    ] = None,
) -> None:
    """Judge stored results, with no simulation."""
    if against is None and (tolerance, false_alarm) != (None, None):
        raise InputError(
            "--tolerance and --false-alarm apply only with --against. To change the scenario's own "
            "checks, edit it and run it again, which computes no new trials."
        )
    from harness.files import write_text
    from harness.presentation import ci_files, terminal, words
    from harness.results.baselines import comparison as gate
    from harness.results.result import open_result

    result = open_result(folder)
    checks, code, troubles = result.checks, result.exit_status, list(words.troubles(result))
    remarks = [f"Warning: {text}" for text in result.warnings]
    if against is not None:
        required = false_alarms(false_alarm) if false_alarm else None
        found = gate.against(result, open_result(against), tolerance, required)
        checks, code = found.checks, found.exit_status
        remarks = [f"Differs: {text}" for text in found.differences]
    answers = [] if against else words.answers_of(result)
    terminal.show_answers(output(), answers)
    if against is None:
        terminal.show_best(output(), result)
    terminal.show_checks(output(), checks, summarised=bool(answers))
    terminal.show_lines(output(), remarks)
    for text in troubles:
        tell(text)
    for path, render in ((junit, ci_files.junit), (markdown, ci_files.markdown)):
        if path:
            write_text(path, render(result.name, checks, troubles, remarks))
    raise Status(code)


def with_curves(result: "Result") -> "Result":
    if result.curves.empty:
        raise InputError(f"{result.folder}: has no curves yet. Run its scenario, or raise trials.")
    return result


def report(folder: Stored) -> None:
    """Write report.html, for an unfinished run too."""
    from harness.presentation.report import write_report
    from harness.results.result import open_result

    print(write_report(open_result(folder), folder))


class Markup(enum.StrEnum):
    LATEX = "latex"
    MARKDOWN = "markdown"


def table(
    folder: Stored,
    markup: Annotated[
        Markup, Option("--format", case_sensitive=False, help="Either markdown or latex.")
    ] = Markup.MARKDOWN,
) -> None:
    """Print the summary for a paper, with values rounded to their errors."""
    from harness.presentation.markup import latex_table, markdown_table
    from harness.presentation.paper_tables import summary_tables
    from harness.presentation.words import troubles
    from harness.results.result import open_result

    result = with_curves(open_result(folder))
    render = latex_table if markup == Markup.LATEX else markdown_table
    print(*map(render, summary_tables(result)), sep="\n\n")
    for text in [*troubles(result), *(f"Warning: {text}" for text in result.warnings)]:
        tell(text)


def status(folder: Stored) -> None:
    """Show a run's progress, and its verdicts so far."""
    from harness.results.status import read_status

    found = read_status(folder)
    print(f"{found.name}: {found.state}")
    print(f"  trials  {found.done:,} of {found.wanted:,} ({found.done / found.wanted:.0%})")
    counts = collections.Counter(found.points)
    print(f"  points  {', '.join(f'{count:,} {state}' for state, count in counts.items())}")
    if found.last_line:
        print(f"  log     {found.last_line}")
    if found.done:
        from harness.presentation.terminal import show_verdicts
        from harness.results.result import open_result

        print(flush=True)
        show_verdicts(output(), open_result(folder))


def baseline(
    folder: Stored,
    destination: Annotated[Path, Argument(metavar="FOLDER", help="Where the baseline goes.")],
) -> None:
    """Copy a result's small text files, to commit and check against."""
    from harness.results.baselines.comparison import save_baseline
    from harness.results.result import open_result

    save_baseline(open_result(folder), destination)
    print(destination)
