"""Holds a stored capture to what should have happened. Run it with pytest."""

import json
import os
import subprocess
from pathlib import Path
from typing import Any

MCPT = os.environ.get("MCPT", "mcpt")
CAPTURE = Path(__file__).parent.parent / "testdata" / "cancel-one.pcap"


def mcpt(*arguments: str) -> str:
    """Fails the test unless the command's exit status is 0."""
    command = [MCPT, *arguments, str(CAPTURE)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def rows(table: str) -> list[dict[str, Any]]:
    return [json.loads(line) for line in mcpt(table, "--json").splitlines()]


def test_nobody_breaks_a_rule() -> None:
    mcpt("check")


def test_the_dispatcher_removes_engine_2() -> None:
    [cancellation] = rows("cancellations")
    assert cancellation["requester"] == "sip:dispatch@fire.example"
    [user] = cancellation["users"]
    assert user["user"] == "sip:engine-2@fire.example"
    assert user["outcome"] == "removed"
