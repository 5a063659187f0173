"""Signals, closed pipes and killed processes. benchmarks/latency.py times the stops."""

import json
import signal
import subprocess
from pathlib import Path

import psutil
import pytest

from support import DOAFLOW, PATIENCE, cli, free_port, refused, until

ENDLESS = "run two-processes --set source.snapshots=1000000000000 --format jsonl"
FAST = "--set source.realtime=false"


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("line", [f"run demo --format jsonl {FAST}", ENDLESS])
def test_a_signal_stops_it_cleanly(processes, line, number):
    running = processes.doaflow(line)
    until(lambda: running.lines)
    children = psutil.Process(running.pid).children()
    running.send_signal(number)
    result = running.result()
    assert [each["window"] for each in result.records] == list(range(len(result.records)))
    assert "stopped in" in result.err and "Traceback" not in result.err and all(map(gone, children))


@pytest.mark.parametrize("reader", ["closes", "stalls"])
def test_an_output_pipe_whose_reader(reader):
    command = [*DOAFLOW, *f"run demo --format jsonl {FAST} --set covariance.window=64".split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as running:
        running.stdout.readline()
        if reader == "closes":
            running.stdout.close()
        else:
            until(lambda: psutil.Process(running.pid).cpu_percent(0.3) < 5)
            running.send_signal(signal.SIGINT)
        assert running.wait(PATIENCE) == 0 and b"doaflow: error" not in running.stderr.read()
        assert reader == "closes" or all(json.loads(line) for line in running.stdout)


def test_a_closed_pipe_is_noticed_with_nothing_to_write():
    command = [*DOAFLOW, "estimate", f"tcp://127.0.0.1:{free_port()}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as running:
        running.stdout.close()
        assert running.wait(PATIENCE) == 0


def test_a_killed_process_is_named(processes):
    running = processes.doaflow(ENDLESS)
    until(lambda: running.lines)
    psutil.Process(running.pid).children()[0].kill()
    result = running.result()
    assert result.status == 1 and "process 'front', which runs source, covariance, was killed by SIGKILL" in result.err


def test_no_child_outlives_a_killed_parent(processes):
    running = processes.doaflow(f"{ENDLESS} {FAST}")
    until(lambda: running.lines)
    (child,) = psutil.Process(running.pid).children()
    running.kill()
    until(lambda: gone(child))


def test_two_processes_give_the_results_of_one():
    Path("one.toml").write_text(cli("run two-processes --print-graph").out.replace('process = "front"', ""))
    split, whole = (cli(f"run {name} {FAST} --format jsonl").records for name in ("two-processes", "one.toml"))
    assert split == whole and len(whole) == 20


def test_a_child_reports_its_own_bad_input():
    refused(cli("run two-processes --set output.process=back --out missing/a.txt"), "output: cannot write")


def test_two_hosts_over_encrypted_tcp_give_the_results_of_one(processes):
    assert cli("keys pipe.key").status == 0
    text = cli(f"run two-processes {FAST} --print-graph").out.replace('process = "front"', 'host = "roof"')
    Path("hosts.toml").write_text('keys = "pipe.key"\n' + text)
    line = f"run hosts.toml --set smoothing.inlet=tcp://127.0.0.1:{free_port()}"
    roof = processes.doaflow(f"{line} --host roof")
    assert cli(f"{line} --format jsonl").records == cli(f"run two-processes {FAST} --format jsonl").records
    assert roof.result().status == 0
    refused(cli("run hosts.toml"), "inlet")


def test_a_missing_host_is_named_and_not_awaited_past_the_duration(processes):
    text = cli(f"run two-processes {FAST} --print-graph").out.replace('process = "front"', 'host = "roof"')
    Path("hosts.toml").write_text(text)
    alone = {
        missing: processes.doaflow(
            f"run hosts.toml --set smoothing.inlet=tcp://127.0.0.1:{free_port()} --duration 1 {host}"
        )
        for missing, host in (("covariance", ""), ("smoothing", "--host roof"))
    }
    for missing, running in alone.items():
        result = running.result()
        assert result.status == 1 and f"waiting for the host that runs '{missing}'" in result.err
        assert "error: nobody is at the other end of tcp://127.0.0.1" in result.err
