"""A seed gives one answer, however many devices and processes share the work."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from luikax.errors import InputError
from luikax.runtime.devices import join_processes, use_all_cores

SCRIPT = """
import json, sys
from luikax.runtime.devices import join_processes
join_processes()
import luikax
options = dict(method="anneal", seed=3, evaluations=1500, population=48)
result = luikax.fit("wood-biot", data=sys.argv[1], **options)
values = [each.value for each in result.parameters.values()]
sampled = luikax.fit("wood-biot", data=sys.argv[1], intervals="posterior", samples=200)
medians = sampled.posterior.median
print(json.dumps([result.device, values, result.sum_of_squares, medians]))
"""
DATA = Path(__file__).parents[1] / "reference" / "wood-biot.csv"


def answers(*settings):
    """Runs a process for each, all at once."""
    command = [sys.executable, "-c", SCRIPT, str(DATA)]
    clean = {
        name: value
        for name, value in os.environ.items()
        if "_proxy" not in name.lower()
    }
    clean |= {"JAX_PLATFORMS": "cpu", "JAX_NUM_CPU_DEVICES": "1"}
    processes = [
        subprocess.Popen(command, env=clean | each, stdout=subprocess.PIPE, text=True)
        for each in settings
    ]
    try:
        return [
            json.loads(process.communicate(timeout=400)[0]) for process in processes
        ]
    finally:
        for process in processes:
            process.kill()


@pytest.fixture(scope="module")
def alone():
    ((device, *answer),) = answers({})
    assert device == "cpu"
    return answer


@pytest.mark.slow
def test_two_devices_give_the_answer_of_one(alone):
    assert answers({"JAX_NUM_CPU_DEVICES": "2"}) == [["2 × cpu", *alone]]


@pytest.mark.thorough
def test_two_processes_give_the_answer_of_one(alone):
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        pytest.skip(
            "JAX's CPU collectives listen on the host's own address, which is not a"
            " loopback one here"
        )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        shared = {
            "LUIKAX_COORDINATOR": f"127.0.0.1:{probe.getsockname()[1]}",
            "SLURM_NTASKS": "2",
        }
    both = answers(shared | {"SLURM_PROCID": "0"}, shared | {"SLURM_PROCID": "1"})
    assert both == [["2 × cpu in 2 processes", *alone]] * 2


@pytest.fixture
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    return os.environ


def test_the_cores_become_devices_unless_the_user_has_chosen(environment, monkeypatch):
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 5}, raising=False)
    use_all_cores()
    assert environment["JAX_NUM_CPU_DEVICES"] == "3"
    environment["JAX_NUM_CPU_DEVICES"] = "1"
    use_all_cores()
    assert environment["JAX_NUM_CPU_DEVICES"] == "1"


def test_slurm_tasks_run_apart_without_a_coordinator(environment):
    environment |= {"SLURM_NTASKS": "4", "SLURM_PROCID": "2"}
    assert join_processes() == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("127.0.0.1", 2, 0), "host:port"),
        (("127.0.0.1:1", 2, 2), "from 0 to 1"),
        (("127.0.0.1:1",), "LUIKAX_PROCESSES"),
        ((None, 2, 0), "need a coordinator"),
    ],
)
def test_a_bad_launch_is_refused(environment, arguments, message):
    with pytest.raises(InputError, match=message):
        join_processes(*arguments)


@pytest.mark.parametrize("bound", [None, "127.0.0.2:9"])
def test_process_0_listens_where_it_is_told_to(environment, monkeypatch, bound):
    calls = []
    monkeypatch.setattr(
        "jax.distributed.initialize", lambda *_, **options: calls.append(options)
    )
    if bound:
        environment["JAX_COORDINATOR_BIND_ADDRESS"] = bound
    join_processes("127.0.0.1:9", 2, 0)
    assert calls[0]["coordinator_bind_address"] == (bound or "127.0.0.1:9")
