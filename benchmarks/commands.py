"""The README's commands as whole processes, beside `luikax fit contact`."""

import shlex
import tempfile
from functools import partial
from pathlib import Path

from timing import Row, compile_bytecode, in_turns, process_seconds

import luikax

README = Path(__file__).parents[1] / "README.md"
PROGRAMME = ["--temperature", "80, 65 from 32 min"]


def commands() -> list[Row]:
    compile_bytecode(Path(luikax.__file__).parent)
    block = README.read_text(encoding="utf-8").split("```")[1].removeprefix("sh")
    example, curve, predict = map(shlex.split, block.strip().splitlines())
    fit = ["luikax", "fit", "contact"]
    with tempfile.TemporaryDirectory() as folder:

        def run(command: list[str], first: bool = False) -> float:
            cache = tempfile.mkdtemp(dir=folder) if first else f"{folder}/cache"
            return process_seconds(*command, cwd=folder, LUIKAX_CACHE=cache)

        def beside_a_fit(work: str, command: list[str], first: bool) -> list[Row]:
            peer = {"`luikax fit contact`": partial(run, fit, first)}
            return in_turns(work, partial(run, command, first), peer)

        for command in (example, curve, fit):
            run(command)
        return [
            *beside_a_fit("`curve`, empty cache", curve, True),
            *beside_a_fit("`curve`, second run", curve, False),
            *beside_a_fit("`predict`", predict, False),
            *beside_a_fit("`predict`, under a programme", predict + PROGRAMME, False),
        ]
