"""Check each kernel on the GPU against the CPU, and print their speeds.

With no GPU, say why and run the CPU's side alone. The exit status is 1 if a check fails.
"""

from __future__ import annotations

import argparse
import logging
from typing import Any

from tparse.arguments import positive_int
from tparse.cli.options import add_device_arguments, device_from
from tparse.errors import InputError
from tparse.models import declarations

SENTENCES = {"cpu": 200, "cuda": 2000}
E_STEP_TIMES = 10  # the E-step has this many times the sentences of a workload

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = f"estimators, tagger, dense, {', '.join(declarations())}; default: all"
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=about)
    about = "in each timed workload (default: 2,000, or 200 with no GPU)"
    parser.add_argument("--sentences", type=positive_int, metavar="N", help=about)
    about = "only the first check, with no times; --sentences then gives it N short ones"
    parser.add_argument("--quick", action="store_true", help=about)
    parser.add_argument("--json", action="store_true", help="print one JSON value")
    add_device_arguments(parser)


def _describe_e_step(row: dict[str, Any]) -> str:
    speeds = [
        f"{speed:,.0f} tokens/s on the {where}"
        for kind, where in (("cpu", "CPU"), ("cuda", "GPU"))
        if (speed := row[f"{kind}_tokens_per_second"])
    ]
    verdict = "" if row["ok"] else f"; it {row['verdict']}"
    return f"A valence E-step over {row['tokens']:,} tokens: {', '.join(speeds)}{verdict}."


def run(args: argparse.Namespace) -> int:
    from tparse.device.description import describe
    from tparse.display.tables import format_json, format_table
    from tparse.doctor.comparison import CHECK, SMALL
    from tparse.doctor.examination import examine
    from tparse.doctor.speed import WORKLOAD, compare_e_steps
    from tparse.doctor.workloads import workloads as find_workloads

    known = find_workloads()
    if unknown := [name for name in args.workloads if name not in known]:
        raise InputError(f"unknown workload {unknown[0]!r}: choose from {', '.join(known)}")
    device, found = device_from(args), describe()
    sentences = None if args.quick else args.sentences or SENTENCES[device.type]
    first = SMALL._replace(sentences=args.sentences) if args.quick and args.sentences else CHECK
    if not args.json:
        print(*(f"{name:<11} {value}" for name, value in found.items()), sep="\n", flush=True)
    findings = []
    for name in dict.fromkeys(args.workloads or known):
        log.info("checking %s", name)
        findings.append(examine(name, device, sentences, first))
    workloads = [finding.workload for finding in findings]
    kernels = [row for finding in findings for row in finding.kernels]
    failed = [row["workload"] for row in workloads if not row["ok"]]
    e_step = None
    if sentences and any(row["workload"] == WORKLOAD and row["ok"] for row in workloads):
        log.info("timing a valence E-step")
        e_step = compare_e_steps(device, E_STEP_TIMES * (args.sentences or SENTENCES["cuda"]))
        failed += [] if e_step["ok"] else ["the valence E-step"]

    if args.json:
        report: dict[str, Any] = {"ok": not failed, "device": device.type, "sentences": sentences}
        report |= {"found": found, "e_step": e_step, "workloads": workloads, "kernels": kernels}
        print(format_json(report))
        return int(bool(failed))
    times = ["cpu_ms", "cuda_ms", "speedup"] if device.type == "cuda" else ["cpu_ms"]
    columns = [*(times if sentences else []), "verdict"]
    for rows, names in ((kernels, ["workload", "kernel"]), (workloads, ["workload"])):
        if rows:
            print("\n" + format_table(rows, names + columns))
    if e_step:
        print("\n" + _describe_e_step(e_step))
    if failed:
        print(f"\nFailed: {', '.join(failed)}.")
    elif device.type == "cuda":
        print("\nThe GPU agrees with the CPU.")
    else:
        print("\nThe workloads run on the CPU. No GPU was checked.")
    return int(bool(failed))
