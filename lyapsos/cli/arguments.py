"""The commands' options and their help."""

import argparse
import json
from collections.abc import Sequence
from typing import Any

from lyapsos import __version__

_TAKE_TEXT = ("--V", "--on", "--monomials", "--shape", "--within")
_EXITS = "exit code: 0 certified or valid, 1 any other answer, 2 bad input"
_EXAMPLES = """\
  lyapsos roa van-der-pol --plot roa.png --save proof.json
  lyapsos verify proof.json
  lyapsos synthesize cart-pole
"""


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    # argparse would take the value in  --V -x^2  for an option.
    words = iter(argv)
    joined = [f"{w}={next(words, '')}" if w in _TAKE_TEXT else w for w in words]
    return command_parser().parse_args(joined)


def command_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="lyapsos",
        description="Regions of attraction and controllers, proved in exact arithmetic.",
        epilog=f"examples:\n{_EXAMPLES}\n{_EXITS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"lyapsos {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for add in (
        _add_roa,
        _add_grow,
        _add_synthesize,
        _add_lyapunov,
        _add_verify,
        _add_models,
        _add_bench,
    ):
        add(commands)
    return parser


def _command(commands: Any, name: str, summary: str, *examples: str) -> argparse.ArgumentParser:
    listed = "".join(f"  lyapsos {name} {example}\n" for example in examples)
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"examples:\n{listed}\n{_EXITS}" if examples else None,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, and no text")
    return parser


def _setting(text: str) -> tuple[str, object]:
    name, sign, value = (part.strip() for part in text.partition("="))
    if not (name and sign):
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE, such as max_iter=50")
    try:
        return name, json.loads(value.lower() if value in ("True", "False") else value)
    except (ValueError, RecursionError):
        return name, value


def _rate(text: str) -> float | str:
    try:
        return "max" if text.lower() == "max" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor max") from None


def _add_solving(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--taylor", type=int, metavar="ORDER", help="prove the Taylor model of this order")
    add("--solver", default="auto", help="auto, clarabel, qics, scs, or any that cvxpy has")
    add(
        "--solver-options",
        action="append",
        type=_setting,
        metavar="NAME=VALUE",
        help="a setting of the solver that --solver names; may be repeated",
    )
    add("--refine", type=int, default=0, metavar="K", help="rounds of DSOS or SDSOS refinement")


def _add_proving(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--cone", default="sos", help="sos (the default), sdsos or dsos")
    _add_solving(parser)
    add("--method", default="auto", help="auto (the default) or bisection")
    add("--tol", type=float, metavar="SHARE", help="stop this near the best, such as 0.01")
    add("--trim", action="store_true", help="move to the nearest true equilibrium")
    add("--time-limit", type=float, metavar="SECONDS", help="then return the best proof so far")
    add("--save", metavar="FILE", help="write the certificate")


def _add_joint_limits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--no-joint-limits",
        action="store_true",
        help="leave out a URDF file's position and speed limits",
    )


def _add_requirements(parser: argparse.ArgumentParser) -> None:
    _add_joint_limits(parser)
    add = parser.add_argument
    add(
        "--within",
        action="append",
        metavar="RELATION",
        help="an inequality that holds on the whole region; may be repeated",
    )
    add("--decay", type=float, metavar="RATE", help="V must shrink like exp(-2*RATE*t)")


def _add_roa(commands: Any) -> None:
    parser = _command(
        commands,
        "roa",
        "prove a region of attraction",
        "van-der-pol --plot roa.png --save proof.json",
        "parrilo --V 'x^2 + y^2' --cone sdsos",
        "my-robot.toml --taylor 3 --json",
    )
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model file, or a name from `lyapsos models`")
    add(
        "--V",
        metavar="EXPRESSION",
        help="the Lyapunov function, or auto for one that does not depend on units "
        "(default: from the linearisation)",
    )
    add("--level", type=float, help="prove just this level, or inf for every state")
    _add_requirements(parser)
    _add_proving(parser)
    add(
        "--sparse",
        action=argparse.BooleanOptionalAction,
        help="exploit sparsity (default: if large)",
    )
    add("--plot", metavar="FILE", help="draw the region, as .png, .svg or .pdf")


def _add_grow(commands: Any) -> None:
    parser = _command(
        commands,
        "grow",
        "search for the V that proves the largest region",
        "van-der-pol --degree 6 --plot grown.png",
        "van-der-pol --degree 4 --shape 'x1^2 + x2^2' --save proof.json",
        "model.toml --degree 4 --start proof.json --time-limit 600",
    )
    _add_growing(parser)
    parser.add_argument(
        "--V",
        metavar="EXPRESSION",
        help="go on from this Lyapunov function, or auto (default: the better of auto and roa's)",
    )


def _add_synthesize(commands: Any) -> None:
    parser = _command(
        commands,
        "synthesize",
        "search for the feedback that has the largest region",
        "cart-pole --plot region.png --save proof.json",
        "acrobot --taylor 3 --controller-degree 3",
        "humanoid --cone sdsos --json",
    )
    _add_growing(parser)
    parser.add_argument(
        "--controller-degree",
        type=int,
        default=1,
        metavar="DEGREE",
        help="the feedback's degree (1)",
    )


def _add_growing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", metavar="MODEL", help="a model file, or a name from `lyapsos models`")
    add("--degree", type=int, default=2, help="V's even degree (2)")
    add("--shape", metavar="EXPRESSION", help="maximise beta in {shape <= beta}, not the volume")
    add("--start", metavar="FILE", help="go on from this certificate")
    add("--level", type=float, help="scale V so that the region has this level")
    _add_requirements(parser)
    _add_proving(parser)
    add("--plot", metavar="FILE", help="draw the region and its growth, as .png, .svg or .pdf")


def _add_lyapunov(commands: Any) -> None:
    parser = _command(
        commands,
        "lyapunov",
        "find a Lyapunov function, or check one",
        "van-der-pol --on 'x1^2 + x2^2 <= 1' --save proof.json",
        "mode-a.toml mode-b.toml --degree 4",
        "model.toml --V 'x^2 + 2*y^2'",
    )
    add = parser.add_argument
    add("models", nargs="+", metavar="MODEL", help="several models ask for one V for them all")
    add("--V", metavar="EXPRESSION", help="check this function, rather than search for one")
    add("--degree", type=int, help="V's even degree (default: from 2 upward)")
    add("--monomials", metavar="LIST", help="V's terms, with commas between them")
    add(
        "--on",
        action="append",
        default=[],
        metavar="RELATION",
        help="a constraint; may be repeated",
    )
    add(
        "--decay",
        type=_rate,
        metavar="RATE",
        help="V must shrink like exp(-2*RATE*t); max looks for the highest rate",
    )
    _add_proving(parser)


def _add_verify(commands: Any) -> None:
    examples = "proof.json", "proof.json --model van-der-pol"
    parser = _command(commands, "verify", "check a certificate in exact arithmetic", *examples)
    parser.add_argument("file", metavar="FILE", help="a certificate")
    parser.add_argument(
        "--model",
        action="append",
        metavar="MODEL",
        help="require that it is about this model; repeat it for switching",
    )
    parser.add_argument("--trim", action="store_true", help="trim the model first, as roa does")
    parser.add_argument("--taylor", type=int, metavar="ORDER", help="truncate the model first")
    _add_joint_limits(parser)
    parser.add_argument("--strict", action="store_true", help="let a caveat make it invalid")
    parser.add_argument(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="give up after this long; it takes the place of the limit on work",
    )


def _add_models(commands: Any) -> None:
    _command(commands, "models", "list the built-in models", "--json")


def _add_bench(commands: Any) -> None:
    parser = _command(
        commands,
        "bench",
        "time suites of problems, or your own models",
        "quick",
        "chain --cone sos --save chain.jsonl --plot chain.png",
        "growth synthesis lmi",
        "a.toml --routine grow --degree 4",
        "a.toml b.toml --taylor 3 --scheduler tcp://127.0.0.1:8786",
    )
    add = parser.add_argument
    add(
        "targets",
        nargs="*",
        default=["quick"],
        metavar="SUITE_OR_MODEL",
        help="quick (default), robots, chain, ring, sphere, growth, synthesis, lmi, rivals; "
        "ring-N, sphere-N, sparse-N, dense-N, masses-N; or a model",
    )
    add("--routine", help="roa, grow, synthesize or lmi (default: the suite's; for a model, roa)")
    add("--degree", type=int, help="V's even degree, to grow or synthesize (the suite's, or 2)")
    add(
        "--cone",
        action="append",
        help="a cone, or several with commas (default: all three for roa and spheres, else sos)",
    )
    _add_solving(parser)
    add("--time-limit", type=float, default=600, metavar="SECONDS", help="for each case (600)")
    add("--memory-limit", type=float, default=8, metavar="GB", help="for each case (8)")
    add("--save", metavar="FILE", help="append JSON Lines here; cases already in it are skipped")
    add("--plot", metavar="FILE", help="draw time, memory and level against size")
    add("--jobs", type=int, default=1, metavar="N", help="cases at a time on this machine (1)")
    add("--scheduler", metavar="ADDRESS", help="run the cases on this Dask cluster")
