"""The block and structure references, from the docstrings."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator

import loopwright as lw

GROUPS = {
    "Sources": ("basic", "waves", "series"),
    "Controllers": ("pid", "callback"),
    "Switching and logic": ("selectors", "split_range", "baton", "logic", "state_machine"),
    "Linear": ("lags", "transfer", "state_space", "filters"),
    "Digital control": ("sampled", "systems", "kalman"),
    "Nonlinear": ("limits", "friction", "maths", "functions", "solve"),
    "Process parts": ("inventory", "piping", "column"),
    "Measures": ("measures",),
}
BASES = (lw.Block, lw.blocks.Controller, lw.blocks.Measure, lw.blocks.Inventory)


def signature(thing: Callable[..., object]) -> str:
    full = inspect.signature(thing)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in full.parameters.values()]
    return f"{thing.__name__}{full.replace(parameters=bare, return_annotation=full.empty)}"


def markdown(docstring: str) -> str:
    """A docstring with its arguments as a list, its result as a paragraph, and its example in a fence."""
    text = inspect.cleandoc(docstring) + "\n"
    text = re.sub(r"^(Args|Returns|Raises|Example):\n((?:\n* {4}.*\n)+)", section, text, flags=re.M)
    return re.sub(r"^>>> .*\n(?:.+\n)*", r"```pycon\n\g<0>```\n", text, flags=re.M).strip()


def section(match: re.Match[str]) -> str:
    title, body = match[1], textwrap.dedent(match[2])
    if title == "Example":
        return body
    if title != "Args":
        return f"**{title}:** {body}"

    def item(names: re.Match[str]) -> str:
        return "- " + ", ".join(f"`{name}`" for name in names[1].split(", ")) + ":"

    return "**Arguments:**\n\n" + re.sub(r"^([*\w]+(?:, [*\w]+)*):", item, body, flags=re.M)


def entry(thing: Callable[..., object], heading: str) -> str:
    usage = f"`{signature(thing)}`"
    if inspect.isclass(thing) and issubclass(thing, lw.Block) and thing.ports is lw.Block.ports:
        ports = [*thing.inputs, *(f"{port}=" for port in thing.optional)]
        usage += f", called with `({', '.join(ports)})`" if ports else ""
    return f"{heading} {thing.__name__}\n\n{usage}\n\n{markdown(thing.__doc__ or '')}"


def block_reference() -> Iterator[str]:
    yield "# Blocks"
    yield (
        "`from loopwright import blocks as b`. Parameters go to the constructor and signals to the call. A port written"
        " `name=` is optional, and replaces the parameter of that name if there is one; `*u` takes any number of"
        " signals. The main output is `y`. A linear block is y = y0 + G(s)(u − u0), and starts at rest there."
        " In the examples, `d` is a diagram."
    )
    group_of = {module: title for title, modules in GROUPS.items() for module in modules}
    groups: dict[str, list[type]] = {title: [] for title in GROUPS}
    for block in sorted({getattr(lw.blocks, name) for name in lw.blocks.__all__}, key=lambda block: block.__name__):
        if block not in BASES:
            groups[group_of[block.__module__.rpartition(".")[2]]].append(block)
    links = {title: ", ".join(f"[{x.__name__}](#{x.__name__.lower()})" for x in xs) for title, xs in groups.items()}
    yield "\n".join(["| group | blocks |", "|---|---|", *(f"| {title} | {row} |" for title, row in links.items())])
    for title, blocks in groups.items():
        yield f"## {title}"
        yield from (entry(block, "###") for block in blocks)


def structure_reference() -> Iterator[str]:
    yield "# Control structures"
    yield "Each function of `lw.structures` returns a subsystem, which is wired like a block."
    names = sorted(lw.structures.__all__, key=str.lower)
    yield ", ".join(f"[{name}](#{name.lower()})" for name in names)
    yield from (entry(getattr(lw.structures, name), "##") for name in names)
