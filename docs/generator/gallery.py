"""The gallery: the contents of the sources, and a page of cases for each folder of `diagrams/`."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import loopwright as lw
from loopwright.diagrams import catalogue

from .pictures import plot_png

CONTENTS = Path(__file__).parent.parent / "contents"
TITLES = {
    "split_range": "Split range design",
    "setpoints": "Controllers with different setpoints",
    "baton": "The baton strategy",
    "midranging": "Feedforward mid-ranging",
    "switching": "The lecture: switching",
    "elements": "The lecture: standard elements",
    "inventory": "The lecture: inventory control",
    "textbook": "Textbook examples",
}


class Item(NamedTuple):
    """A figure, table or structure of a source, with the full names of its cases or the reason for none."""

    item: str
    shows: str
    cases: tuple[str, ...] = ()
    reason: str = ""


def contents(folder: str) -> list[Item]:
    """The items of a folder's source, in its order. A folder of mixed sources has none."""
    file = CONTENTS / f"{folder}.toml"
    items = [Item(**row) for row in tomllib.loads(file.read_text("utf-8"))["items"]] if file.exists() else []
    return [one._replace(cases=tuple(x if "." in x else f"{folder}.{x}" for x in one.cases)) for one in items]


def pages() -> dict[str, Iterator[str]]:
    """The paragraphs of each page, by its path from `docs/`."""
    return {"gallery.md": _front_page()} | {f"gallery/{folder}.md": _page(folder) for folder in catalogue.FOLDERS}


def picture_paths(case: catalogue.Case) -> list[str]:
    """The paths from `docs/` of a case's plot and then of its drawings."""
    return [f"gallery/{file.replace('.', '/', 1)}" for file in (f"{case.name}.png", *case.drawing_files())]


def pictures(case: catalogue.Case) -> dict[str, bytes]:
    """The content of a case's pictures, by their paths."""
    plot = plot_png(case.figure(lw.simulate(case.diagram)))
    drawings = (drawing.svg().encode() for drawing in case.drawings().values())
    return dict(zip(picture_paths(case), (plot, *drawings), strict=True))


def _front_page() -> Iterator[str]:
    yield "# Gallery"
    yield (
        "Every figure, table and structure of the five sources, with the cases that simulate it or the reason for none."
        " A link leads to the case's drawings, plot and assumptions."
    )
    yield " · ".join(f"[{TITLES[folder]}](#{folder})" for folder in catalogue.FOLDERS)
    for folder in catalogue.FOLDERS:
        yield _heading(folder, TITLES[folder])
        yield f"{_source(folder)} [All its cases](gallery/{folder}.md)."
        if items := contents(folder):
            yield _table(["item", "what it shows", "cases, or why there is none"], [_row(x, folder) for x in items])
        else:
            rows = [[_plain(_described(name)[0]), _link(name, folder)] for name in _cases(folder)]
            yield _table(["what it shows", "case"], rows)
    yield "## Running the cases"
    yield (
        "`loopwright reproduce` runs them all, prints each check beside its expected value, and writes the plots and"
        " drawings; block diagrams need the extra `draw`. It also takes the names of cases or folders, such as `baton`."
        " `loopwright run NAME` and `loopwright draw NAME` take one case."
    )


def _row(one: Item, folder: str) -> list[str]:
    links = ", ".join(_link(name, folder) for name in one.cases)
    return [_plain(one.item), _plain(one.shows), ". ".join(filter(None, (links, _plain(one.reason))))]


def _link(name: str, in_folder: str) -> str:
    folder, _, short = name.partition(".")
    return f"[`{short if folder == in_folder else name}`](gallery/{folder}.md#{short})"


def _page(folder: str) -> Iterator[str]:
    yield f"# {TITLES[folder]}"
    yield f"{_source(folder)} [Contents](../gallery.md#{folder})."
    names = _cases(folder)
    yield "\n".join(f"- [{_plain(_described(name)[0])}](#{name.partition('.')[2]})" for name in names)
    for name in names:
        yield from _entry(catalogue.load(name))


def _entry(case: catalogue.Case) -> Iterator[str]:
    (folder, short), (title, text) = case.name.split("."), _described(case.name)
    plot, *drawings = (path.removeprefix("gallery/") for path in picture_paths(case))
    yield _heading(short, title)
    yield f"[`{case.name}`](../../diagrams/{folder}/{short}.py)"
    for caption, path in zip(case.drawings(), drawings, strict=True):
        yield f"**{_plain(caption)}**"
        yield f"![{_plain(caption)}]({path})"
    if drawings:
        yield "**The simulation**"
    yield f"![The plot of {case.name}]({plot})"
    yield re.sub(r"^(\S.*:)\n(?=- )", r"\1\n\n", _plain(text), flags=re.M)


def _cases(folder: str) -> list[str]:
    """In the order of the source. An item with one case says more about that case's place than one with many."""
    items = contents(folder)

    def place(name: str) -> int:
        return min(((len(x.cases), i) for i, x in enumerate(items) if name in x.cases), default=(0, len(items)))[1]

    return sorted(catalogue.expand([folder]), key=place)


def _described(name: str) -> tuple[str, str]:
    """A case's title and its text."""
    title, _, text = catalogue.description(catalogue.shipped()[name]).partition("\n")
    return title, text.strip()


def _source(folder: str) -> str:
    return _plain(catalogue.description(Path(catalogue.__file__).parent / folder / "__init__.py"))


def _heading(anchor: str, title: str) -> str:
    """The anchor stays the same when the title changes."""
    return f'<a id="{anchor}"></a>\n\n## {_plain(title)}'


def _table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [
        "| " + " | ".join(" ".join(x.split()).replace("|", r"\|") for x in row) + " |" for row in (headings, *rows)
    ]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def _plain(text: str) -> str:
    """Outside code, escape what Markdown would take for mathematics, emphasis, a tag or a link."""
    return re.sub(r"(`[^`]*`|^ {4}.*)|[$*~]|<(?=[a-zA-Z/])|(?<=\])\(", lambda x: x[1] or f"\\{x[0]}", text, flags=re.M)
