"""The Python names that users' programs may import, each with its parameters and members.

`python -m tests.stored.python_names` adds the new ones to the list, and never takes one away.
"""

import ast
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

LIST = Path(__file__).with_suffix(".txt")
_OURS = ("schemas", "solvers", "reliefstream")
# Compiled code and its arrays, which are no use to a caller.
_KERNELS = frozenset({"draws", "kernels", "moves", "records", "search", "tables"})
_PRIVATE_MODULES = {"schemas.stored"}


def _public_modules():
    yield "solvers.stop"
    for package in "schemas", "solvers":
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            own = module.name.rpartition(".")[2]
            if package == "schemas" or own in ("problem", "solve", "coverage"):
                yield module.name


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters
    except (TypeError, ValueError):
        return
    for place, (name, parameter) in enumerate(parameters.items()):
        yield f"({place}:{name})" if parameter.kind < parameter.KEYWORD_ONLY else f"({name})"


def _members(value):
    yield from _parameters(value)
    for kind in value.__mro__ if inspect.isclass(value) else ():
        for name, member in vars(kind).items() if kind.__module__.startswith(_OURS) else ():
            if not name.startswith(("_", "model_")):
                yield f".{name}"
                if inspect.isfunction(member):
                    yield from (f".{name}{each}" for each in _parameters(member))


def _names_in(module):
    """Those that it defines, and those that it takes from our other modules."""
    for statement in ast.parse(inspect.getsource(module)).body:
        match statement:
            case ast.ClassDef(name) | ast.FunctionDef(name):
                yield name, True
            case ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
                yield name, False
            case ast.Assign([ast.Tuple(targets)]):
                yield from ((each.id, False) for each in targets)
            case ast.ImportFrom(source, names) if source.startswith(_OURS):
                for each in names:
                    if _KERNELS.isdisjoint([*source.split("."), each.name]):
                        yield each.asname or each.name, bool(each.asname)


def python_names():
    for module in map(import_module, set(_public_modules()) - _PRIVATE_MODULES):
        for name, is_its_own in _names_in(module):
            if not name.startswith("_"):
                yield (line := f"{module.__name__} {name}")
                members = _members(getattr(module, name)) if is_its_own else ()
                yield from (f"{line} {member}" for member in members)


def pinned():
    return set(LIST.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    lines = sorted(pinned().union(python_names()))
    LIST.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
