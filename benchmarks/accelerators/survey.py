"""Compile the hot programs, each family in a process of its own, as some programs abort a compiler."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from subprocess import PIPE, STDOUT

from benchmarks.accelerators.costs import CompiledText

TPU_VARIABLES = {
    "TPU_SKIP_MDS_QUERY": "1",
    "TPU_ACCELERATOR_TYPE": "v5litepod-4",
    "TPU_WORKER_HOSTNAMES": "localhost",
    "TPU_WORKER_ID": "0",
}
_ISOLATIONS = ["unshare", "--net"], ["unshare", "--map-root-user", "--net"]
_MARK = "compiled: "
_CHILD = (
    "import sys; from benchmarks.accelerators.survey import compile_family; compile_family(*sys.argv[1:])"
)


@dataclass(frozen=True)
class Compilation:
    """What became of one program. Launches and bytes are known for a GPU only."""

    name: str
    fault: str = ""
    skipped: str = ""
    memory: int = 0
    launches: int = 0
    bytes_moved: int = 0
    most_launches: int | None = None


def without_network() -> list[str] | None:
    """The command that starts a process with no network, if this machine allows one."""
    for prefix in _ISOLATIONS:
        try:
            if not subprocess.run([*prefix, "true"], capture_output=True).returncode:
                return prefix
        except FileNotFoundError:
            break
    return None


def survey(target: str, family: str, plugins: Path | None = None) -> Iterator[Compilation]:
    """Compile for "h100" or "tpu". `plugins` is the compiler's folder, if it is not installed here."""
    prefix = without_network() if target == "tpu" else []
    if prefix is None:
        yield Compilation(family, skipped="libtpu needs a process with no network, and `unshare --net` fails")
        return
    places = Path(__file__).parents[2], plugins, os.environ.get("PYTHONPATH")
    path = os.pathsep.join(str(place) for place in places if place)
    environment = os.environ | {"JAX_PLATFORMS": "cpu", "PYTHONPATH": path}
    if target == "tpu":
        environment |= TPU_VARIABLES
    command = [*prefix, sys.executable, "-c", _CHILD, target, family]
    others = []
    with subprocess.Popen(command, env=environment, stdout=PIPE, stderr=STDOUT, text=True) as child:
        for line in child.stdout or ():
            if line.startswith(_MARK):
                yield Compilation(**json.loads(line.removeprefix(_MARK)))
            else:
                others.append(line)
    if child.returncode:
        yield Compilation(family, fault=f"ended with status {child.returncode}: {''.join(others)[-1500:]}")


def compile_family(target: str, family: str) -> None:
    from benchmarks.accelerators import compilers
    from benchmarks.harness import MissingDataError
    from benchmarks.programs import hot_programs

    def tell(found: Compilation) -> None:
        print(_MARK + json.dumps(asdict(found)), flush=True)

    device = compilers.h100() if target == "h100" else compilers.tpu_v5e()
    try:
        for program in hot_programs(family):
            if target == "tpu" and not program.takes_tpu:
                tell(Compilation(program.name, skipped="its model runs on the CPU instead"))
                continue
            try:
                compiled = compilers.compile_for(device, program.function, *program.arguments_for(target))
            except (RuntimeError, NotImplementedError) as error:
                tell(Compilation(program.name, fault=f"does not compile: {str(error)[:500]}"))
                continue
            memory = compiled.memory_analysis().temp_size_in_bytes
            if target != "h100":
                cut = f", in batches of {program.tpu_items}" if program.tpu_items else ""
                tell(Compilation(program.name + cut, memory=memory))
                continue
            cost, most, fault = CompiledText(compiled.as_text()).cost(), program.most_launches, ""
            if most is not None and cost.launches > most:
                fault = f"takes more than {most:,} launches"
            if len(cost.host_loops) > program.host_loops:
                fault = f"waits for the host in {', '.join(cost.host_loops)}"
            tell(Compilation(program.name, fault, "", memory, cost.launches, cost.bytes_moved, most))
    except MissingDataError as reason:
        tell(Compilation(f"the rest of {family}", skipped=str(reason)))
