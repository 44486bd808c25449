"""Write what comes from the source: the block and structure references, the gallery, and the manual's pictures.

`python docs/generate.py [CASE or FOLDER…]` makes the pictures of those cases alone, and all pages. Several processes
can share the cases between them.
"""

import argparse
import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

import loopwright as lw
from loopwright.diagrams import catalogue

sys.path.insert(0, str(Path(__file__).parent))  # for `runpy`, which leaves that out

from generator import gallery, illustrations, references

DOCS = Path(__file__).parent
NOTICE = "<!-- Written by `make docs` from {}; edit those. -->"
SOURCES = {"gallery.md": "the files in docs/contents/"}


def pages() -> dict[str, str]:
    """The text of each generated page, by its path from `docs/`."""
    parts = {"blocks.md": references.block_reference(), "structures.md": references.structure_reference()}
    return {
        path: "\n\n".join([NOTICE.format(SOURCES.get(path, "the docstrings")), *page]) + "\n"
        for path, page in (parts | gallery.pages()).items()
    }


def write(file: Path, content: bytes) -> None:
    """Replace a file whole, since another process may be writing it too."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=file.parent) as folder:
        (draft := Path(folder, file.name)).write_bytes(content)
        draft.replace(file)


def stale_files(docs: Path, current: Collection[str]) -> list[Path]:
    """The pages and pictures in the gallery that are not among the `current` paths. Drafts are hidden, and stay."""
    files = [file for pattern in ("*", "[!.]*/*") for file in (docs / "gallery").glob(pattern)]
    return [x for x in files if x.suffix in (".md", ".png", ".svg") and x.relative_to(docs).as_posix() not in current]


def gallery_files() -> set[str]:
    """The paths from `docs/` of all that belongs in the gallery."""
    cases = map(catalogue.load, catalogue.shipped())
    return {*gallery.pages(), *(path for case in cases for path in gallery.picture_paths(case))}


def generate(names: list[str], docs: Path = DOCS) -> None:
    """Write all pages and the pictures of some cases or folders, and remove what no case has."""
    cases = [catalogue.load(name) for name in catalogue.expand(names)]
    if others := [case.name for case in cases if case.name not in catalogue.shipped()]:
        raise lw.DiagramError(f"The gallery holds shipped cases, and {others[0]!r} is a file. Give a case's name.")
    write(docs / "pictures" / "architecture.svg", illustrations.graph_svg(DOCS / "pictures" / "architecture.dot"))
    for path, text in pages().items():
        write(docs / path, text.encode())
    for case in cases:
        for path, content in (gallery.pictures(case) | illustrations.pictures(case)).items():
            write(docs / path, content)
    for file in stale_files(docs, gallery_files()):
        file.unlink(missing_ok=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(catalogue.FOLDERS), help="cases or folders; by default all")
    try:
        generate(parser.parse_args().names)
    except lw.DiagramError as error:
        sys.exit(f"Error: {error}")
