"""The ways to take a mechanism out of the running program."""

import importlib
import inspect
import pkgutil
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType

import slad_ros


@dataclass(frozen=True)
class Set:
    """Give a constant, function or method another value. `target` is like "rooms.decoder:STAY_S"."""

    target: str
    value: object

    def check(self) -> None:
        """Raise an error if the target is gone."""
        _resolve(self.target)

    def apply(self) -> None:
        """Change the target, and the copies that other modules have imported."""
        module, _, path = self.target.partition(":")
        owner, _, name = path.rpartition(".")
        if owner:
            setattr(_resolve(f"{module}:{owner}"), name, self.value)
            return
        old = _resolve(self.target)
        for names in _product_namespaces():
            if name in names and names[name] is old:
                names[name] = self.value


@dataclass(frozen=True)
class Rewrite:
    """Replace some text, which must occur once, in a function or method such as "rooms.decoder:RoomDecoder.push"."""

    target: str
    old: str
    new: str

    def check(self) -> None:
        """Raise an error if the text is gone."""
        self._code()

    def apply(self) -> None:
        """Swap the function's code, so that all who hold the function get the change."""
        function = self._function()
        _sources[function], function.__code__ = self._source(), self._code()

    def _function(self) -> FunctionType:
        found = _resolve(self.target)
        return inspect.unwrap(getattr(found, "fget", found))

    def _source(self) -> str:
        source = _sources.get(self._function()) or inspect.getsource(self._function())
        if source.count(self.old) != 1:
            raise ValueError(f"{self.target} has {self.old!r} {source.count(self.old)} times, and not once")
        return source.replace(self.old, self.new)

    def _code(self) -> CodeType:
        source, name = textwrap.dedent(self._source()), self._function().__name__
        if self._function().__closure__:  # A method that calls super() must be compiled inside a class.
            source = "class Owner:\n" + textwrap.indent(source, "    ")
        code = compile(source, self.target, "exec")
        while code.co_name != name:
            code = [inner for inner in code.co_consts if isinstance(inner, CodeType)][-1]
        return code


Change = Set | Rewrite
_sources: dict[FunctionType, str] = {}  # Of the functions that were rewritten, for a second change to the same one.


def turn_off(changes: list[Change]) -> None:
    """Apply the changes for good. A compiled function that could see one is compiled again, past numba's cache."""
    from numba.core.caching import NullCache
    from numba.core.dispatcher import Dispatcher

    package = Path(slad_ros.__file__).parent
    for file in package.rglob("*.py"):  # The stages import these only when they are first used.
        if "njit" in file.read_text():
            importlib.import_module(".".join(file.relative_to(package.parent).with_suffix("").parts))
    for change in changes:
        change.apply()
    changed = {f"slad_ros.{change.target.partition(':')[0]}" for change in changes}
    for names in _product_namespaces():
        for value in names.values():
            if isinstance(value, Dispatcher) and changed & _modules_used(value.py_func, set()):
                value._cache = NullCache()


def _modules_used(function: FunctionType, seen: set[FunctionType]) -> set[str]:
    """The modules of a function, of all that it calls, and of the constants that they name."""
    seen.add(function)
    used, names = {function.__module__}, function.__code__.co_names
    scopes = [function.__globals__]
    scopes += [vars(value) for name in names if inspect.ismodule(value := function.__globals__.get(name))]
    for name in names:
        used |= {scope["__name__"] for scope in _product_namespaces() if name.isupper() and name in scope}
        for scope in scopes:
            called = getattr(scope.get(name), "py_func", scope.get(name))
            if isinstance(called, FunctionType) and called not in seen and called.__module__.startswith("slad_ros"):
                used |= _modules_used(called, seen)
    return used


def _resolve(target: str) -> object:
    return pkgutil.resolve_name(f"slad_ros.{target}")


def _product_namespaces() -> list[dict[str, object]]:
    return [vars(module) for name, module in list(sys.modules.items()) if name.startswith("slad_ros.")]
