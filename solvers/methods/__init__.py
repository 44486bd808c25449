"""The integration methods, by name."""

from .euler import Euler
from .heun import Heun
from .method import Method
from .rk4 import RK4
from .zoh import ZOH

METHODS: dict[str, Method] = {"rk4": RK4(), "heun": Heun(), "euler": Euler(), "zoh": ZOH()}
