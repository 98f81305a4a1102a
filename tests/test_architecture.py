import ast
import subprocess
import sys
import tomllib
from pathlib import Path

import networkx as nx

import mo_opt as mo

ROOT = Path(__file__).parent.parent
LAYERS = [
    [
        "_util",
        "_version",
        "capacities",
        "combinations",
        "demand",
        "errors",
        "footing",
        "geometry",
        "graph",
        "intervals",
        "links",
        "network",
        "origin",
        "status",
        "traffic",
        "upgrades",
    ],
    ["failures", "formulations", "solvers"],
    ["measures", "routing"],
    ["evaluation"],
    ["bounds", "calibration", "design", "loss", "survival"],
    ["instances", "io"],
    ["benchmark", "cli", "report", "warm_up", "__main__"],
]
LEVEL = {part: level for level, parts in enumerate(LAYERS) for part in parts}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down():
    sources = [*(ROOT / "mo_opt").rglob("*.py"), *(ROOT / "instances").glob("*.py")]
    sources.remove(ROOT / "mo_opt" / "__init__.py")
    for path in sources:
        part = next(p for p in path.relative_to(ROOT).with_suffix("").parts if p != "mo_opt")
        for name in imports(path):
            if name.startswith("mo_opt."):
                assert LEVEL[name.split(".")[1]] <= LEVEL[part], f"{path} imports {name}"


def module_name(path):
    parts = path.relative_to(ROOT).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too. ``mo_opt`` itself loads its names on first use."""
    paths = {module_name(path): path for path in (ROOT / "mo_opt").rglob("*.py")}
    del paths["mo_opt"]
    uses = nx.DiGraph()
    for module, path in paths.items():
        for name in imports(path):
            used = name if name in paths else name.rpartition(".")[0]
            if used in paths:
                uses.add_edge(module, used)
    assert list(nx.simple_cycles(uses, length_bound=8)) == []
    assert nx.is_directed_acyclic_graph(uses)


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {module_name(path) for path in (ROOT / "mo_opt").rglob("__init__.py")}
    assert set(listed) == found | {"mo_opt.formulations", "mo_opt.instances"}


def test_formulations_stand_alone():
    used = {
        name.split(".")[0]
        for path in (ROOT / "formulations").glob("*.py")
        for name in imports(path)
    }
    assert "pyomo" in used
    assert not used & {"mo_opt", "highspy", "pyscipopt"}


def test_public_names_load_no_solver_pyomo_or_matplotlib():
    program = (
        "import sys, mo_opt; [getattr(mo_opt, n) for n in mo_opt.__all__]; print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert not {"pyomo", "highspy", "pyscipopt", "matplotlib"} & set(loaded.stdout.split())


def test_public_names_are_documented():
    reference = (ROOT / "docs" / "api.md").read_text()
    for name in mo.__all__:
        assert getattr(mo, name).__doc__, name
        assert f"`{name}" in reference, name


def test_python_in_the_repository_finds_the_instances_without_an_installation():
    program = (
        "from importlib.util import find_spec\n"
        "for name in 'formulations', 'instances': print(find_spec('mo_opt.' + name).origin)"
    )
    found = subprocess.run(
        [sys.executable, "-S", "-c", program], cwd=ROOT, capture_output=True, text=True, check=True
    )
    folders = [Path(path).resolve().parent for path in found.stdout.splitlines()]
    assert folders == [ROOT / "formulations", ROOT / "instances"]


def underscore_names(path):
    """Those that a module defines, and those that it reads from other objects or imports."""
    defined = set()
    used = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.ctx, ast.Store) and getattr(node.value, "id", "") == "self"
            (defined if is_own else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return defined, {name for name in used if name.startswith("_") and not name.startswith("__")}


def test_an_underscore_name_stays_in_its_module():
    of_named_tuples = {"_replace", "_fields", "_asdict"}
    of_numba = {"_cache", "_locator_classes"}  # it has no public way to change its cache
    for folder in ("mo_opt", "formulations", "instances"):
        for path in (ROOT / folder).rglob("*.py"):
            defined, used = underscore_names(path)
            assert used - defined - of_named_tuples - of_numba == set(), path
