import os
import subprocess
import sys
import zipfile

PACKAGES = {"acquisition", "analysis", "app", "feedback", "processing", "protocols"}


def test_the_wheel_holds_every_source_file_and_runs_outside_the_checkout(tmp_path, request):
    root = request.config.rootpath
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=root, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        shipped = set(wheel.namelist())
    files = (path for package in PACKAGES for path in (root / package).rglob("*.*"))
    assert {p.relative_to(root).as_posix() for p in files if p.suffix != ".pyc"} <= shipped
    demo = "demo --headless --speed max --trials 3 --runs 1"
    result = subprocess.run(
        [sys.executable, "-m", "bcicoach", *demo.split()],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    session = tmp_path / "recordings" / "sub-simulated" / "ses-1"
    assert len(list(session.glob("*.xdf"))) == 2
    assert len(list(session.glob("*.html"))) == 1, result.stderr


def test_help_imports_nothing_heavy():
    program = "import sys, app.cli.main; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert not loaded & {"numpy", "pydantic", "PyQt5", "pylsl"}
