"""The public names in Markdown, from their signatures and their NumPy-style docstrings."""

import inspect
import re

import harness

_SECTION = re.compile(r"^(\w+)\n-{4,}\n", re.MULTILINE)


def _one_line(text: str) -> str:
    return " ".join(text.replace("``", "`").split())


def _entries(body: str) -> str:
    """A list from lines of `name : type`, each with any indented description under it."""
    lines = []
    for entry in re.split(r"\n(?=\S)", body.strip()):
        head, _, description = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        kind = kind.removesuffix("optional").rstrip(", ")
        line = ", ".join(f"`{name}`" for name in names.split(", "))
        line += f" ({kind})" if kind else ""
        lines.append(f"- {line}: {_one_line(description)}" if description else f"- {line}")
    return "\n".join(lines)


def _call(name: str, function: object) -> str:
    """The signature without its types, which the list of parameters gives in words."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return f"harness.{name}{inspect.Signature(bare)}"


def describe(name: str) -> str:
    """A heading and the text under it. Examples are left to the docstring."""
    public = getattr(harness, name)
    summary, *sections = _SECTION.split(inspect.getdoc(public))
    parts = [f"### `{name}`"]
    if not inspect.isclass(public):
        parts.append(f"`{_call(name, public)}`")
    parts += map(_one_line, summary.strip().split("\n\n"))
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in ("Returns", "Raises"):
            parts.append(f"It {title.lower()}:")
        if title != "Examples":
            parts.append(_entries(body))
    properties = [
        f"- `{key}`: {_one_line(value.__doc__)}"
        for key, value in vars(public).items()
        if isinstance(value, property) and not key.startswith("_")
    ]
    if properties:
        parts[-1] = "\n".join([parts[-1], *properties])
    return "\n\n".join(parts)
