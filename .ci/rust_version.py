#!/usr/bin/env python3
"""Fails if a locked dependency needs a newer Rust than `rust-version` claims. Clippy checks our own code."""

import json
import subprocess
import sys


def release(text: str) -> tuple[int, ...]:
    return tuple(int(part) for part in [*text.split("."), "0", "0"][:3])


command = ["cargo", "metadata", "--locked", "--format-version=1", "--filter-platform=host-tuple"]
packages = json.loads(subprocess.check_output(command))["packages"]
(claimed,) = (package["rust_version"] for package in packages if package["name"] == "copocut")
newer = [
    f"{package['name']} {package['version']} needs Rust {needed}, but Cargo.toml claims {claimed}"
    for package in packages
    if (needed := package["rust_version"]) and release(needed) > release(claimed)
]
sys.exit("\n".join(newer) or None)
