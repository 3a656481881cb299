"""No file imports itself through others. Imports for types and inside functions count too."""

from graphlib import CycleError, TopologicalSorter

import pytest

from experiments.packages import NAMES


def circle_in(*packages):
    """The modules of one circle of imports, or [] if there is none."""
    graph = pytest.importorskip("grimp").build_graph(*packages, cache_dir=None)
    modules = graph.modules
    imports = {name: graph.find_modules_directly_imported_by(name) & modules for name in modules}
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_there_is_no_circle_of_imports():
    assert circle_in(*NAMES) == []


def test_imports_for_types_and_inside_functions_are_seen(tmp_path, monkeypatch):
    (package := tmp_path / "circular").mkdir()
    (package / "__init__.py").touch()
    (package / "a.py").write_text("def f():\n    from circular import b\n")
    (package / "b.py").write_text("if TYPE_CHECKING:\n    import circular.a\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert set(circle_in("circular")) == {"circular.a", "circular.b"}
