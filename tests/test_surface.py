"""The public surface is what surface.txt lists. Lines may be added, never changed or removed."""

import dataclasses
import inspect
import json
from pathlib import Path

import lyapsos as ls
from lyapsos.cli.arguments import command_parser
from lyapsos.cli.main import main
from lyapsos.lmi.hinf import HinfResult
from lyapsos.lmi.search import LinearResult
from lyapsos.lyapunov.functions import Lyapunov
from lyapsos.positivity.results import Minimum, Positivity
from lyapsos.proof.certificate import Certificate
from lyapsos.proof.checker import Verdict
from lyapsos.regions.level_search import Trial
from lyapsos.regions.region import Round
from lyapsos.simulation.trajectories import Simulation
from lyapsos.sos.program_result import ProgramResult
from lyapsos.systems.controller import Controller

RETURNED = [
    *(Certificate, Controller, HinfResult, LinearResult, Lyapunov, Minimum, Positivity),
    *(ProgramResult, Round, Simulation, Trial, Verdict),
]


def arguments(name, function):
    """One line an argument, so that a new one changes no line."""
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, p in enumerate(listed):
        position = "*" if p.kind is p.KEYWORD_ONLY else place
        yield f"{name}({position}: {p.name}{'' if p.default is p.empty else f' = {p.default!r}'})"


def members(name, kind):
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    own = [key for base in kind.__mro__ if "lyapsos" in base.__module__ for key in vars(base)]
    for key in {key for key in (*fields, *own) if not key.startswith("_")}:
        yield f"{name}.{key}"
        if inspect.isfunction(member := getattr(kind, key, None)) and kind is not ls.Status:
            yield from arguments(f"{name}.{key}", member)


def python_names():
    for module in (ls, ls.plot, ls.positivity):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if inspect.isfunction(value) or value in (ls.System, ls.Polynomial, ls.Program):
                yield from arguments(name, value)
            if inspect.isclass(value):
                yield from members(name, value)
    for kind in RETURNED:
        yield from members(f"result {kind.__name__}", kind)


def flags():
    for command, parser in command_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            for word in action.option_strings or [action.metavar]:
                yield f"lyapsos {command} {word}"


def json_keys(capsys):
    Path("m.toml").write_text('inputs = ["u"]\n[dynamics]\nx = "u"\n[feedback]\nu = "-x"')
    for words in ("roa", "grow", "synthesize", "lyapunov"):
        main([words, "m.toml", "--json", "--save", "p.json"])
        yield from (f"lyapsos {words} --json: {key}" for key in json.loads(capsys.readouterr().out))
    main(["verify", "p.json", "--json"])
    yield from (f"lyapsos verify --json: {key}" for key in json.loads(capsys.readouterr().out))
    main(["bench", "m.toml", "--cone", "dsos", "--json"])
    (row,) = json.loads(capsys.readouterr().out)["rows"]
    yield from (f"lyapsos bench --json: rows, {key}" for key in row)


def test_the_public_surface_is_the_one_listed(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = {*python_names(), *flags(), *json_keys(capsys)}
    promised = set(Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines())
    assert sorted(promised - found) == [], "A promise to users is broken."
    assert sorted(found - promised) == [], "List these, if they are meant to be kept for good."
