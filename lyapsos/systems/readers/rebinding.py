"""A copy of a user's function in which names such as math.sin and np.zeros mean their stand-ins.

The copy has the same code, and globals and a closure of its own. So no module is patched, and
another thread sees nothing of it.
"""

import builtins
import sys
from abc import ABCMeta
from contextlib import suppress
from functools import partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from lyapsos.systems.readers.realisation import is_control
from lyapsos.systems.readers.traced_functions import LINEAR_ALGEBRA, STAND_INS, standing_for

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "sympy", "control", "lyapsos"}
# Objects of python-control that hold a function. A backlash also keeps what it is given.
_CALLED = ("NonlinearIOSystem", "DescribingFunctionNonlinearity")


def is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES - {"__main__"}


class Rebinding:
    """Call it on a value for its counterpart. What is one object stays one."""

    def __init__(self) -> None:
        self._made: dict[int, tuple[object, Any]] = {}

    def __call__(self, value: Any) -> Any:
        if id(value) in self._made:
            return self._made[id(value)][1]
        if id(value) in STAND_INS:
            return STAND_INS[id(value)]
        if isinstance(value, ModuleType):
            return self._kept(value, _Module(value, self))
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, staticmethod):
            return staticmethod(self(value.__func__))
        if isinstance(value, partial):
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if type(value) is dict and any(map(callable, value.values())):
            return self._kept(value, {key: self(each) for key, each in value.items()})
        if type(value) in (list, tuple) and any(map(callable, value)):
            return self._kept(value, type(value)(map(self, value)))
        if callable(value) and not isinstance(value, type):
            if str(getattr(value, "__module__", "")).startswith(("numpy.linalg", "scipy.linalg")):
                return standing_for(value, LINEAR_ALGEBRA.get(getattr(value, "__name__", "")))
            if isinstance(value, FunctionType):
                is_own = not is_library(value.__globals__.get("__name__"))
                return self._function(value) if is_own else value
        return self._instance(value) if _is_plain_instance(value) else value

    def _kept(self, value: object, made: Any) -> Any:
        self._made[id(value)] = value, made  # The value too, or another could get its id.
        return made

    def _function(self, function: FunctionType) -> FunctionType:
        scope, cells = function.__globals__, function.__closure__ or ()
        names = self._made.get(id(scope), (None, None))[1]
        names = self._kept(scope, _Globals(scope, self)) if names is None else names
        new = [cell for cell in cells if id(cell) not in self._made]
        for cell in new:
            self._kept(cell, CellType())
        closure = tuple(self._made[id(cell)][1] for cell in cells)
        copy = FunctionType(function.__code__, names, function.__name__, None, closure)
        self._kept(function, copy)
        copy.__defaults__ = self(function.__defaults__)
        copy.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copy).update(vars(function))
        for cell in new:
            with suppress(ValueError):  # The cell is empty.
                self._made[id(cell)][1].cell_contents = self(cell.cell_contents)
        return copy

    def _instance(self, value: object) -> object:
        """Of a subclass, since a method may call the others."""
        kind = type(value)
        members = {name: each for base in kind.__mro__[::-1] for name, each in vars(base).items()}
        methods = {
            name: self(each)
            for name, each in members.items()
            if isinstance(each, FunctionType | staticmethod)
        }
        copy = self._kept(value, object.__new__(type(kind.__name__, (kind,), methods)))
        vars(copy).update({name: self(each) for name, each in vars(value).items()})
        return copy


def _is_plain_instance(value: object) -> bool:
    """Whether its `__dict__` is all there is to it."""
    kind = type(value)
    return (
        (not is_library(kind.__module__) or any(is_control(value, name) for name in _CALLED))
        and type(kind) in (type, ABCMeta)
        and kind.__new__ is object.__new__
        and hasattr(value, "__dict__")
        and not any(getattr(kind, name, None) for name in ("__slots__", "__del__"))
    )


class _Globals(dict[str, Any]):
    def __init__(self, scope: dict[str, Any], rebound: Rebinding) -> None:
        def imported(*args: Any, **options: Any) -> Any:
            return rebound(builtins.__import__(*args, **options))

        super().__init__({key: scope.get(key) for key in ("__name__", "__package__", "__spec__")})
        self["__builtins__"] = vars(builtins) | {"__import__": imported}
        self._scope, self._rebound = scope, rebound

    def __missing__(self, name: str) -> Any:
        return self._rebound(self._scope[name] if name in self._scope else vars(builtins)[name])


class _Module:
    def __init__(self, module: ModuleType, rebound: Rebinding) -> None:
        self.__module, self.__rebound = module, rebound

    def __getattr__(self, name: str) -> Any:
        return self.__rebound(getattr(self.__module, name))
