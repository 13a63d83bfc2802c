"""The examples, the peer benchmark and the built wheel, each as a user would run it."""

import json
import subprocess
import sys
from pathlib import Path

import tomllib
import urllib3
from pytest import approx

from support import POOLING_OPTIMUM, ROOT, binary, extensive_optimum, run, segment

DEPOTS = ROOT / "examples/callback/depots.json"


def test_the_curl_walkthrough_gives_what_it_says(url):
    done = run("sh", "examples/walkthrough.sh", url=url, check=True)
    block, *replies = (json.loads(line) for line in done.stdout.splitlines() if line)
    value, affine, quadratic, local, early, outside, certified = (reply["results"][0] for reply in replies)
    assert block["bounds"]["x"] == approx([0, 1], abs=1e-6)
    assert (value["value"], certified["margin"]) == approx((-0.49, -2), abs=1e-4)
    heights = [result["cuts"][0]["value"] for result in (affine, quadratic, local, outside)]
    assert heights == approx([-0.7, -0.49, -0.55, 0.5], abs=1e-4)
    assert (early["status"], outside["cuts"][0]["type"]) == ("satisfied", "feasibility")


def test_the_javascript_master_proves_the_optimum(url):
    result = json.loads(
        run("node", "examples/master.mjs", "examples/pooling.json", url=url, check=True).stdout
    )
    assert result["lower_bound"] - 1e-3 <= POOLING_OPTIMUM <= result["upper_bound"] + 1e-3
    assert result["upper_bound"] - result["lower_bound"] <= 1e-3 * abs(result["upper_bound"])


def test_scips_tree_proves_the_optimum_from_a_callback(url):
    done = run(sys.executable, "examples/callback/scip_handler.py", DEPOTS, url=url)
    assert_opens_the_best_depots(done)


def test_glpks_tree_proves_the_optimum_from_a_callback(url, tmp_path):
    source, master = ROOT / "examples/callback/glpk_master.cpp", tmp_path / "master"
    subprocess.run(
        ["c++", "-std=c++17", "-Wall", "-Werror", source, "-lglpk", "-lcurl", "-o", master], check=True
    )
    assert_opens_the_best_depots(run(master, DEPOTS, url=url))


def assert_opens_the_best_depots(done):
    assert done.returncode == 0, done.stderr
    status, value, *opened = done.stdout.replace(":", "").split()
    instance = json.loads(DEPOTS.read_text())
    assert (status, float(value)) == ("optimal", approx(extensive_optimum(instance), abs=0.01))
    for variable in instance["master"]["variables"]:
        variable["lower"] = variable["upper"] = int(variable["name"] in opened)
    assert extensive_optimum(instance) == approx(float(value), abs=0.01)


def test_both_packages_have_the_same_requirements():
    whole, alone = (
        tomllib.loads((ROOT / path / "pyproject.toml").read_text()) for path in (".", "clients/python")
    )
    for key in "name", "requires-python", "dependencies", "optional-dependencies":
        assert whole["project"][key] == alone["project"][key]
    assert (
        alone["project"]["version"] == tomllib.loads((ROOT / "Cargo.toml").read_text())["package"]["version"]
    )


def test_the_peer_benchmark_agrees_with_the_service(url):
    options = ["--binary", binary(), "--n", "3", "--m", "1", "--points", "2"]
    done = run(sys.executable, "benches/peer_scip.py", *options, url=url)
    assert done.returncode == 0, done.stderr
    assert "times faster" in done.stdout and "at least" not in done.stdout


def test_the_wheel_gets_a_cut_with_nothing_but_urllib3(url, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "wheel", *offline, "--wheel-dir", tmp_path, ROOT / "clients/python"], check=True)
    subprocess.run([*pip, "install", *offline, "--target", tmp_path, *tmp_path.glob("*.whl")], check=True)
    (tmp_path / "urllib3").symlink_to(Path(urllib3.__file__).parent)
    (tmp_path / "a.json").write_text(json.dumps({"blocks": [segment()]}))
    assert (tmp_path / "copocut/py.typed").exists()

    # -S hides everything that is installed.
    script = "import copocut; print(copocut.Client().load_instance('a.json').cuts([0.3])['a'].cuts[0].value)"
    done = run(sys.executable, "-S", "-c", script, url=url, cwd=tmp_path, check=True)
    assert float(done.stdout) == approx(-0.7, abs=1e-4)
    script = "from copocut.cli import main; raise SystemExit(main(['a.json']))"
    done = run(sys.executable, "-S", "-c", script, url=url, cwd=tmp_path)
    assert done.returncode == 1 and "copocut[scip]" in done.stderr
