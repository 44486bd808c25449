"""Write the pages that come from the source: the block and structure references, and the gallery with its pictures."""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path

import loopwright as lw
from loopwright.diagrams import catalogue

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by `make docs` from the docstrings; edit those. -->"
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


def gallery() -> Iterator[str]:
    yield "# Gallery"
    yield (
        "`loopwright reproduce` runs these cases, prints each check beside its expected value, and writes the pictures"
        " at full size, with the block diagrams if the extra `draw` is installed. `loopwright run NAME` and"
        " `loopwright draw NAME` take one of them."
    )
    for folder in catalogue.FOLDERS:
        yield f"## {folder}"
        yield catalogue.description(Path(catalogue.__file__).parent / folder / "__init__.py")
        for name, file in catalogue.shipped().items():
            if name.startswith(f"{folder}."):
                title, _, text = catalogue.description(file).partition("\n")
                yield f"### {title}"
                yield f"[`{name}`](../diagrams/{folder}/{file.name})"
                for picture, (caption, _) in catalogue.load(name).drawing_files().items():
                    yield f"![{caption}](gallery/{picture})"
                yield f"![{name}](gallery/{name}.png)"
                yield re.sub(r"^Assumptions:\n", "Assumptions:\n\n", text.strip(), flags=re.M)


def pages() -> dict[str, str]:
    """The text of each generated page."""
    parts = {"blocks.md": block_reference(), "structures.md": structure_reference(), "gallery.md": gallery()}
    return {name: "\n\n".join([NOTICE, *page]) + "\n" for name, page in parts.items()}


def write_picture(name: str) -> None:
    from PIL import Image  # comes with Matplotlib

    from loopwright.cli.common import save_figure

    case, file = catalogue.load(name), DOCS / "gallery" / f"{name}.png"
    file.parent.mkdir(exist_ok=True)
    save_figure(case.figure(lw.simulate(case.diagram)), file, dpi=72)
    Image.open(file).convert("RGB").quantize(96, Image.Quantize.MAXCOVERAGE).save(file, optimize=True)
    for picture, (_, drawing) in case.drawing_files().items():
        drawing.save(file.with_name(picture))


def write_architecture_picture() -> None:
    import pygraphviz

    source = DOCS / "pictures" / "architecture.dot"
    pygraphviz.AGraph(source).draw(source.with_suffix(".svg"), prog="dot")


if __name__ == "__main__":
    write_architecture_picture()
    for page, content in pages().items():
        (DOCS / page).write_text(content, encoding="utf-8")
    for shipped in sys.argv[1:] or catalogue.shipped():
        write_picture(shipped)
