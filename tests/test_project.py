"""The package as it is installed, and the shape of its source."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from support import ROOT, SMALL
from support.manual import blocks, shell

LAYERS = """version waiting errors arrays rates files locks caches settings readers kernels tallies
models conditioning searches statistics scenario analysis results evaluation engine presentation
api cli"""


def test_imports_run_one_way():
    order = LAYERS.split()
    for path in (ROOT / "harness").glob("*/**/*.py"):
        layer = path.relative_to(ROOT / "harness").parts[0]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("harness."):
                used = node.module.split(".")[1]
                assert order.index(used) <= order.index(layer), f"{path} imports {node.module}"


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count too."""
    sources = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "harness").glob("*/**/*.py")
    }
    graph = {name: set() for name in sources}
    for name, path in sources.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                submodule = f"{node.module}.{alias.name}"
                graph[name].add(submodule if submodule in sources else node.module)
    order = list(graphlib.TopologicalSorter(graph).static_order())
    assert order.index("harness.models.detector") < order.index("harness.engine.runner")


def test_the_analysis_needs_neither_searches_nor_numba():
    modules = [f"harness.analysis.{path.stem}" for path in ROOT.glob("harness/analysis/[a-z]*.py")]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    assert {"numba", "harness.searches"}.isdisjoint(run(sys.executable, "-c", code).stdout.split())


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, built from a local git URL and unpacked far from the checkout."""
    folder = tmp_path_factory.mktemp("install")
    source, target = folder / "source", folder / "target"
    for name in ("harness", "scenarios"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "All"]):
        run(*git, *words)
    # The README's own command, with pip kept away from the network and from this environment.
    (install,) = (block.text for block in blocks("README.md") if "pip install" in block.text)
    pip = {"NO_DEPS": "1", "NO_INDEX": "1", "NO_BUILD_ISOLATION": "0", "COMPILE": "0"}
    env = {f"PIP_{name}": value for name, value in (pip | {"TARGET": str(target)}).items()}
    shell(install, URL=source.as_uri(), **env)
    return target


def isolated(target, **more):
    """With -S, the checkout's editable install stays out of sight."""
    path = os.pathsep.join([str(target), sysconfig.get_path("purelib")])
    return {**os.environ, "PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1", **more}


@pytest.mark.long
def test_an_install_runs_in_an_empty_folder_and_writes_nothing_into_itself(installed, here):
    before = sorted(installed.rglob("*"))
    words = ["run", "gaussian", "--set", "samples=16"]
    run(sys.executable, "-S", installed / "bin/roc-harness", *words, env=isolated(installed))
    assert Path("plots/gaussian/curves.pdf").is_file()
    assert Path("results/gaussian/report.html").is_file()
    assert (installed / "harness/py.typed").is_file()
    run(sys.executable, "-S", "-m", "harness", "figures", "densities", env=isolated(installed))
    assert Path("plots/paper/densities.pdf").is_file()
    assert sorted(installed.rglob("*")) == before


@pytest.mark.long
def test_a_script_needs_no_main_guard(installed, here):
    Path("small.toml").write_text(SMALL)
    Path("script.py").write_text(
        "import harness\nprint(harness.__file__)\n"
        "print(harness.run('small.toml', jobs=2).exit_status)\n"
    )
    done = run(sys.executable, "script.py", env=isolated(installed))
    assert done.stdout.split() == [str(installed / "harness/__init__.py"), "0"]


@pytest.mark.extended
def test_editing_a_shared_kernel_leaves_no_stale_cache(installed, here):
    copy = Path(shutil.copytree(installed, here / "copy"))
    Path("small.toml").write_text(SMALL)
    words = [sys.executable, "-S", "-m", "harness", "run", "small.toml", "--no-plots", "--out"]
    env = isolated(copy, NUMBA_CACHE_DIR=str(here / "cache"))
    first, cached = run(*words, "a", env=env), run(*words, "b", env=env)
    assert "Compiling" in first.stderr
    assert "Compiling" not in cached.stderr
    # Kernels in other files inline this function.
    path = copy / "harness/kernels/vector.py"
    path.write_text(
        path.read_text().replace("min(max(value, low), high)", "min(max(value, low), 0.0)")
    )
    run(*words, "c", env=env)
    tables = [Path(root, "results/small/curves.csv").read_text() for root in "abc"]
    assert tables[0] == tables[1] != tables[2]
