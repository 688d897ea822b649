"""What import-linter cannot hold: no circle of files, no reaching for another folder's privates."""

import ast
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import lyapsos

ROOT = Path(lyapsos.__file__).parent
TREES = {path: ast.parse(path.read_text("utf-8")) for path in ROOT.rglob("*.py")}
# The plot() of a result is a shorthand for a function above it.
SHORTHANDS = {
    ("lyapsos.regions.region", "lyapsos.plot"),
    ("lyapsos.simulation.trajectories", "lyapsos.plot.simulation"),
}


def module_of(path):
    return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__")


def folder_of(path):
    return path.relative_to(ROOT).parts[0]


def imports_in(tree):
    """Those inside functions and those for type checking count too."""
    modules = set(map(module_of, TREES))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield whole if whole in modules else node.module


def is_private(name):
    return name.startswith("_") and not name.endswith("_")


def test_no_circle_of_files():
    graph = {
        module_of(path): {m for m in imports_in(tree) if (module_of(path), m) not in SHORTHANDS}
        for path, tree in TREES.items()
    }
    del graph["lyapsos"]  # It names everything, and loads it on first use.
    assert set(TopologicalSorter(graph).static_order()) >= graph.keys()


def test_no_folder_reaches_for_anothers_private_names():
    defined = {folder_of(path): {"_replace", "_asdict"} for path in TREES}
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined[folder_of(path)].add(node.name)
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                defined[folder_of(path)].add(getattr(node, "attr", getattr(node, "id", "")))
    reached = []
    for path, tree in TREES.items():
        for node in ast.walk(tree):
            names = []
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lyapsos"):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.Attribute | ast.keyword):
                name = node.attr if isinstance(node, ast.Attribute) else node.arg or ""
                is_own = ast.unparse(node).startswith(("self._", "super()._"))
                is_ours = any(name in each for each in defined.values())
                names = [name] * (is_ours and not is_own and name not in defined[folder_of(path)])
            reached += [f"{module_of(path)}: {name}" for name in names if is_private(name)]
    assert not reached


def test_the_kernel_is_small():
    files = (ROOT / "proof" / "kernel").glob("*.py")
    assert 0 < sum(len(path.read_text("utf-8").splitlines()) for path in files) <= 600


def test_the_second_checker_needs_only_the_standard_library():
    used = {name.split(".")[0] for name in imports_in(TREES[ROOT / "second_checker.py"])}
    assert used <= sys.stdlib_module_names
