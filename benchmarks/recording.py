"""How fast recordings are written, what a kill costs, and how much memory reading them takes.

python benchmarks/recording.py {speed,kill,memory} [--folder DIR]

`kill` and `memory` need Linux or macOS. The files are deleted afterwards.
"""

import argparse
import multiprocessing
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np

from rydscope.app import Bench, FrameResult, load_config
from rydscope.app.acquisition.context import Context, Shot
from rydscope.app.recording import Recorder, open_recording, take
from rydscope.drivers import Frame

GB = 10**9


def sample(rows):
    """A context, and some simulated frames of 2,048 columns with their estimates."""
    with Bench.open(load_config().changed("sim", rows=rows, columns=2048)) as bench:
        frames = [bench.run.latest[0].pixels for _ in bench.stream(frames=8)]
        context = Context(bench.analyzer, bench.config, bench.calibration, bench.rig.reports())
    return context, [(frame, context.estimate(frame)) for frame in frames]


def send(recorder, context, frames, number):
    pixels, estimate = frames[number % len(frames)]
    now_s = time.perf_counter()
    shot = Shot(Frame(pixels, number, None, now_s), number, number / 1000, context)
    times = {"time_s": shot.time_s, "host_time_s": now_s, "latency_s": 0.0}
    recorder.shot(shot)
    recorder.result(shot, FrameResult(**vars(estimate), frame=number, **times))


def record(path, context, frames, count):
    """As fast as the recorder takes them. Returns the seconds until all is on the disk."""
    recorder = Recorder(context.config.recording)
    ahead = 0.9 * take.QUEUE_BYTES / frames[0][0].nbytes
    started_s = time.perf_counter()
    recorder.start(path)
    for number in range(count):
        while number - (status := recorder.status).frames > ahead and status.recording:
            time.sleep(0.005)
        send(recorder, context, frames, number)
    recorder.close()
    if recorder.status.frames != count:
        sys.exit(f"The recording failed: {recorder.status}")
    return time.perf_counter() - started_s


def write_plainly(path, frames, count):
    started_s = time.perf_counter()
    with path.open("wb", buffering=0) as file:
        for number in range(count):
            file.write(frames[number % len(frames)][0])
        os.fsync(file.fileno())
    return time.perf_counter() - started_s


def speed(folder):
    for rows in (128, 2048):
        context, frames = sample(rows)
        count = 2 * GB // frames[0][0].nbytes
        path, plain, ours = folder / "speed.h5", [], []
        for _ in range(3):
            plain.append(count * frames[0][0].nbytes / write_plainly(path, frames, count))
            path.unlink()
            seconds = record(path, context, frames, count)
            ours.append(path.stat().st_size / seconds)
            path.unlink()
        plain, ours = statistics.median(plain), statistics.median(ours)
        print(
            f"2048 × {rows}: plain writes {plain / 1e6:.0f} MB/s, "
            f"recording {ours / 1e6:.0f} MB/s ({ours / plain:.0%})"
        )


def record_forever(path, context, frames):
    recorder = Recorder(context.config.recording)
    recorder.start(path)
    for number in range(10**9):
        send(recorder, context, frames, number)
        time.sleep(0.005)


def kill(folder, trials=40):
    context, frames = sample(128)
    path, losses_s, plain = folder / "killed.h5", [], 0
    for _ in range(trials):
        child = multiprocessing.get_context("fork").Process(
            target=record_forever, args=(path, context, frames)
        )
        child.start()
        time.sleep(random.uniform(1.0, 2.0))
        killed_s = time.time()
        child.kill()
        child.join()
        with open_recording(path) as recording:
            for index in range(recording.count):
                if not np.array_equal(recording.frame(index), frames[index % len(frames)][0]):
                    sys.exit(f"Frame {index} is wrong")
            losses_s.append(killed_s - recording.moment(recording.count - 1).host_time_s)
        try:
            with h5py.File(path) as file:
                plain += len(file["frames"][()]) >= recording.count
        except (OSError, KeyError):
            pass
        path.unlink()
    print(
        f"{trials} kills: all open in Rydscope, {plain} in plain h5py; "
        f"lost: median {statistics.median(losses_s):.2f} s, at most {max(losses_s):.2f} s"
    )


def memory(folder):
    context, frames = sample(128)
    # A small parent, because a child's peak starts at the size of the process that forked it.
    peak = (
        "import resource, subprocess, sys\n"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)\n"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    for size in (GB // 2, 5 * GB):
        path, count = folder / "long.h5", size // frames[0][0].nbytes
        record(path, context, frames, count)
        command = [sys.executable, "-P", "-m", "rydscope.app", "analyze", path, "--json"]
        started_s = time.perf_counter()
        most = int(subprocess.check_output([sys.executable, "-c", peak, *command]))
        print(
            f"{size / GB:g} GB, {count} frames: {time.perf_counter() - started_s:.1f} s, "
            f"peak memory {most * (1 if sys.platform == 'darwin' else 1024) / 1e6:.1f} MB"
        )
        path.unlink()


if __name__ == "__main__":
    measures = {each.__name__: each for each in (speed, kill, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--folder", default=".", help="On the disk to measure.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        measures[arguments.measure](Path(scratch))
