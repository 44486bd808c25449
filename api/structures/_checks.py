"""How structures refuse their arguments."""

from loopwright.blocks import Block
from loopwright.blocks.errors import DiagramError
from loopwright.blocks.signals import user_location


def refusal(title: str, problem: str, cure: str) -> DiagramError:
    return DiagramError(f"{title} {problem} ({user_location()}). {cure}")


def require_controller(title: str, name: str, controller: object) -> None:
    if not isinstance(controller, Block) or not {"sp", "pv"} <= set(controller.ports()[0]):
        cure = "Give an unwired block with the inputs sp and pv, such as b.PI(kc, ti)."
        raise refusal(title, f"cannot use a {type(controller).__name__} as controller {name!r}", cure)
