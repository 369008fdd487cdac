"""Installs the project as users do. The dependencies come from this environment, so nothing large is fetched."""

import importlib.metadata
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support.running import ROOT, SAMPLE_KEYS, SAMPLES, needs

PROJECT_FILES = ("pyproject.toml", "hatch_build.py", "README.md", "LICENSE")


def output_of(*command, cwd=None):
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def project(tmp_path):
    for package in ("dissect", "layers"):
        shutil.copytree(
            ROOT / package, tmp_path / "project" / package, ignore=shutil.ignore_patterns("__pycache__", "*.so")
        )
    for name in PROJECT_FILES:
        shutil.copy(ROOT / name, tmp_path / "project")
    return tmp_path / "project"


def install(requirement, home):
    """Gives the folder of the new environment's programs."""
    venv.create(home)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python = Path(paths["scripts"], "python")
    output_of(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
    Path(paths["purelib"], "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return Path(paths["scripts"])


def test_the_wheel_runs_from_any_folder_beside_fox_its_dissect(project, tmp_path):
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, project)
    scripts = install(next(tmp_path.glob("simdissect-*.whl")), tmp_path / "home")
    for command in ([scripts / "simdissect"], [scripts / "python", "-m", "dissect"]):
        assert "op-opc-confused" in output_of(*command, SAMPLES / "op-as-opc.pcap", *SAMPLE_KEYS, cwd=tmp_path)
    script = "import dissect, dissect.cstruct; dissect.analyze; print(dissect.__file__)"
    installed = Path(output_of(scripts / "python", "-c", script, cwd=tmp_path).strip())
    assert installed.is_relative_to(tmp_path / "home")
    assert installed.with_name("py.typed").exists()
    script = "import layers; layers.AT_RAND; print(layers.__file__)"
    installed_layers = Path(output_of(scripts / "python", "-c", script, cwd=tmp_path).strip())
    assert installed_layers.is_relative_to(tmp_path / "home")
    assert installed_layers.with_name("py.typed").exists()
    theirs = {path.parts[1] for path in importlib.metadata.files("dissect.cstruct") if path.parts[0] == "dissect"}
    assert theirs.isdisjoint(path.name for path in installed.parent.iterdir())


@needs(git="git")
def test_a_git_url_installs(project, tmp_path):
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "x"],
    ):
        output_of("git", *command, cwd=project)
    scripts = install(f"git+{project.as_uri()}", tmp_path / "home")
    assert "op-opc-confused" in output_of(
        scripts / "simdissect", SAMPLES / "op-as-opc.pcap", *SAMPLE_KEYS, cwd=tmp_path
    )
