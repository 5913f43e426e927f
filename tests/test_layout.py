"""The layout that docs/architecture.md describes: layers, no import cycle, and no shared names."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = {"lifetest": "models", "lifetest.data": "data", "censoring_ops": "censoring_ops"}

#: The folders and files of the package, from the lowest layer to the highest.
LAYERS = [
    "diagnostics arguments output_files progress data censoring",
    "kernels",
    "families",
    "priors quantities losses",
    "density",
    "inference",
    "checks prediction studies storage elicitation",
    "planning",
    "presentation",
    "fitting monte_carlo study_result estimate_table",
    "presentation.cli",
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names.split()}

FILES = {
    ".".join([package, *file.relative_to(ROOT / folder).with_suffix("").parts]).removesuffix(
        ".__init__"
    ): file
    for package, folder in PACKAGES.items()
    for file in (ROOT / folder).rglob("*.py")
}
TREES = {module: ast.parse(file.read_text("utf-8")) for module, file in FILES.items()}


def imports_of(module):
    """Yield the project's modules that one imports anywhere: in functions and for types too."""
    package = module.split(".") if FILES[module].stem == "__init__" else module.split(".")[:-1]
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else []
            source = ".".join([*base, *filter(None, [node.module])])
            for alias in node.names:
                inner = f"{source}.{alias.name}"
                if (target := inner if inner in FILES else source) in FILES:
                    yield target


IMPORTS = {module: set(imports_of(module)) - {module} for module in FILES}


def height(module):
    parts = module.split(".")
    if parts[0] == "censoring_ops":
        return -1
    # The package itself holds only the version and the lazy import of the public names.
    return HEIGHT.get(".".join(parts[1:3]), HEIGHT[parts[1]]) if parts[1:] else 0


def test_the_imports_are_found():
    assert {"lifetest.inference.analysis", "lifetest.storage"} <= IMPORTS["lifetest.fitting"]


def test_no_module_imports_from_a_higher_layer():
    upward = [(a, b) for a, imported in IMPORTS.items() for b in imported if height(b) > height(a)]
    assert upward == []


def test_there_is_no_import_cycle():
    # Sorting raises a CycleError that lists the modules of a cycle.
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(FILES)


def repeated(pairs):
    places = defaultdict(list)
    for name, module in pairs:
        places[name].append(module)
    return {name: modules for name, modules in places.items() if len(modules) > 1}


def test_no_two_files_share_a_name():
    assert repeated((f.stem, m) for m, f in FILES.items() if f.stem != "__init__") == {}


def test_no_two_classes_share_a_name():
    classes = (
        (node.name, module)
        for module, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    )
    assert repeated(classes) == {}
