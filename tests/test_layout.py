"""The package's shape: imports point down, none go round, and private names stay at home."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TOP_DOWN = (
    *("cli", "simulation", "report", "results", "homogenization", "multiscale", "flow", "medium"),
    *("case", "upscaling", "formats", "physics", "grid", "linalg", "core"),
)
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in sorted((ROOT / "homog").rglob("*.py"))
}
# Not homog's own: NamedTuple's methods, os._exit, and what DOLFINx wraps.
FOREIGN = {"_asdict", "_replace", "_fields", "_exit", "_cpp_object"}


def imports(tree):
    """Each (module, name) taken from homog, also inside functions and for type checking."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((alias.name, "") for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"line {node.lineno}: a relative import"
            for alias in node.names if node.module in MODULES else ():
                inner = f"{node.module}.{alias.name}"
                yield (inner if inner in MODULES else node.module), alias.name


def graph():
    """The package's own front page loads its names lazily, and is left out."""
    return {
        name: {module for module, _ in imports(tree)} - {"homog"}
        for name, tree in MODULES.items()
        if name not in ("homog", "homog.__main__")
    }


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name not in FOREIGN


def test_imports_point_down():
    def level(module):
        return TOP_DOWN.index(module.split(".")[1])

    edges = [(name, module) for name, used in graph().items() for module in used]
    assert len(edges) > len(MODULES)
    assert [
        f"{name} imports {module}" for name, module in edges if level(module) < level(name)
    ] == []


def test_there_are_no_import_circles():
    assert set(TopologicalSorter(graph()).static_order()) == set(graph())


def test_no_module_uses_the_private_names_of_another():
    """A private attribute must be one that the module itself defines or assigns."""
    found = []
    for name, tree in MODULES.items():
        found += [f"{name} imports {item}" for _, item in imports(tree) if is_private(item)]
        own, used = set(), set()
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                own.add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                own.add(node.id)
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                on_self = isinstance(node.value, ast.Name) and node.value.id == "self"
                (own if on_self and isinstance(node.ctx, ast.Store) else used).add(node.attr)
        found += [f"{name} uses .{attribute}" for attribute in sorted(used - own)]
    assert not found, "\n".join(found)
