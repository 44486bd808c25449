"""How structures read and check their arguments."""

from collections.abc import Iterable

from loopwright.blocks import Block
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.locations import user_location


def refusal(title: str, problem: str, cure: str) -> DiagramError:
    return DiagramError(f"{title} {problem} ({user_location()}). {cure}")


def require_controller(title: str, name: str, controller: object, kind: type[Block] = Block) -> None:
    if not isinstance(controller, kind) or not {"sp", "pv"} <= set(controller.ports()[0]):
        cure = "Give an unwired block with the inputs sp and pv, such as b.PI(kc, ti)."
        raise refusal(title, f"cannot use a {type(controller).__name__} as controller {name!r}", cure)


def require_free_names(title: str, names: Iterable[str], taken: Iterable[str]) -> None:
    for name in sorted(set(names) & set(taken)):
        raise refusal(title, f"uses the name {name!r} itself", "Give the input another name.")
