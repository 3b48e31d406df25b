"""Run the quick start, with its install cell, in a virtual environment that has Colab's versions.

    python3.13 .ci/colab.py [cpu | gpu | tpu]

As on Colab, one interpreter runs every cell, and has imported NumPy before the first. No
accelerator is needed: "gpu" and "tpu" install what those runtimes would, and stop there.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from importlib.metadata import requires, version
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = (3, 13)
KEPT = {"numpy": "2.1.3", "pandas": "2.2.3", "ipywidgets": "7.7.1"}
OTHERS = ["arviz==0.22.0", "ipython<8"]
JAX = {
    "cpu": "jax[cuda12-local]==0.7.2",
    "gpu": "jax[cuda12-local]==0.7.2",
    "tpu": "jax[tpu]==0.7.2",
}


def build_and_enter(runtime: str, folder: Path) -> int:
    """Return the exit status of this script when it is run in a new environment."""
    venv.create(folder / "venv", with_pip=True)
    programs = folder / "venv" / "bin"
    packages = [JAX[runtime], *OTHERS, *(f"{name}=={number}" for name, number in KEPT.items())]
    subprocess.run([programs / "pip", "install", "--quiet", *packages], check=True)
    if runtime == "gpu":  # the install cell takes this program for the sign of a GPU
        (programs / "nvidia-smi").touch(mode=0o755)
    clone = shutil.copytree(ROOT, folder / "clone", ignore=shutil.ignore_patterns(".*", "*.nc"))
    settings = {
        "PATH": f"{programs}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "Agg",
        "PYTHONPATH": "",
        "ZOO_PROGRAM_CACHE": "off",
    }
    command = [programs / "python", Path(__file__).resolve(), runtime, "--inside"]
    return subprocess.call(command, cwd=clone / "notebooks", env=os.environ | settings)


def check_versions(runtime: str) -> None:
    """Check that the install cell kept Colab's packages, and moved the plugin with JAX."""
    from packaging.requirements import Requirement

    plugins = ["libtpu"] if runtime == "tpu" else ["jax-cuda12-plugin", "jax-cuda12-pjrt"]
    print({name: version(name) for name in ("jax", "jaxlib", *plugins, *KEPT, "arviz")})
    assert version("uncertainty-zoo")
    assert {name: version(name) for name in KEPT} == KEPT
    if runtime == "tpu":
        wanted = next(r for r in map(Requirement, requires("jax") or ()) if r.name == "libtpu")
        assert version("libtpu") in wanted.specifier
    else:
        assert {version(name) for name in plugins} == {version("jaxlib")}


def run_notebook(runtime: str) -> None:
    """Run the cells in this interpreter."""
    import numpy  # noqa: F401 (Colab has imported it before the first cell)
    from IPython.core.interactiveshell import InteractiveShell

    cells = json.loads(Path("quick-start.ipynb").read_text(encoding="utf-8"))["cells"]
    install, *others = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    shell = InteractiveShell.instance()
    shell.run_cell(install).raise_error()
    check_versions(runtime)
    if runtime == "cpu":
        for source in others:
            shell.run_cell(source).raise_error()
        assert shell.user_ns["fit"].diagnose().usable
    print(f"The {runtime} runtime passed.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runtime", nargs="?", default="cpu", choices=list(JAX))
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if sys.version_info[:2] != PYTHON:
        parser.error("Colab has Python {}.{}. Run this script with that.".format(*PYTHON))
    if arguments.inside:
        run_notebook(arguments.runtime)
        return
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(build_and_enter(arguments.runtime, Path(folder)))


if __name__ == "__main__":
    main()
