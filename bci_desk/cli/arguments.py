"""The commands and their arguments. See docs/command-line.md."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from bci_desk import __version__
from bci_desk.decoders.built_in import BUILT_IN

_INSTALLED = getattr(sys, "frozen", False)
"""The installers have neither PyTorch nor Dask, so their help does not offer them."""
_MONTAGE = "a preset, or a saved montage"
_LARGEST_SEED = 2**128


def _methods_in_words() -> str:
    usual = [method for method in BUILT_IN if not method.is_variant]
    groups = {
        "for ratings": [m.name for m in usual if m.rated and not m.neural],
        "for classes": [m.name for m in usual if not m.rated and not m.neural],
    }
    if not _INSTALLED:
        groups["with PyTorch"] = [m.name for m in usual if m.neural]
    listed = "; ".join(f"{group}: {', '.join(names)}" for group, names in groups.items())
    return listed if _INSTALLED else f"{listed}; or a plug-in's name"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")


def _within(kind: type, least: float, most: float = 10**9) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if least <= (value := kind(text)) <= most:
                return value
        except ValueError:
            pass
        noun = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"needs {noun} from {least} to {most}; got {text!r:.60}")

    return parse


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="bci-desk", description="BCI Desk. With no command, the desk opens.")
    parser.add_argument("--version", action="version", version=f"BCI Desk {__version__}")
    parser.set_defaults(run="desk:open_desk")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")

    def command(name: str, run: str, summary: str) -> argparse.ArgumentParser:
        own = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:])
        own.set_defaults(run=run)
        return own

    _demo(command("demo", "desk:demo", "run a whole session on a simulated amplifier"))
    command("protocols", "desk:protocols", "list the protocols")
    _record(command("record", "streams:record", "record LSL streams into an XDF file"))
    _replay(command("replay", "streams:replay", "publish a recording as live streams"))
    _simulate(command("simulate", "simulation:simulate", "write a simulated cohort"))
    _inspect(command("inspect", "files:inspect", "describe a recording or a model"))
    _repair(command("repair", "files:repair", "recover a cut or damaged XDF file into a new one"))
    _export(command("export", "files:export", "write a study as EEG-BIDS"))
    _report(command("report", "files:report", "rebuild a run's table and report from its file"))
    _study(command("study", "files:study", "list a study's runs, or write its group report"))
    _withdraw(command("withdraw", "withdrawal:withdraw", "remove all the data of one participant"))
    _train(command("train", "models:train", "train a model file"))
    _team(command("team", "teams:team", "score teams whose votes are weighed by confidence"))
    _merge(command("merge", "models:merge", "merge tracking models from several labs"))
    _evaluate(
        command("evaluate", "evaluation:evaluate", "score methods, leaving one participant out")
    )
    _errp(command("errp-study", "models:errp_study", "repeat the ErrP paper's analyses, and train"))
    _pack(command("pack", "packs:pack", "make a study pack for a partner lab"))
    _unpack(command("unpack", "packs:unpack", "open a study pack into a study folder"))
    _doctor(command("doctor", "files:doctor", "check this PC: libraries, screens, LSL, disk"))
    return parser


def _choices(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("recordings made elsewhere")
    group.add_argument("--montage", metavar="NAME|FILE", help=_MONTAGE)
    group.add_argument(
        "--stream", action="append", metavar="NAME", help="the EEG stream, where a file has several"
    )
    group.add_argument(
        "--markers",
        action="append",
        metavar="NAME",
        help="the marker stream, its field, or the trigger channel to take the events from",
    )
    group.add_argument(
        "--unit", help="of the stored values: V, mV, uV, nV, or a step such as 0.1uV"
    )


def _background(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--background",
        nargs="+",
        type=Path,
        default=[],
        metavar="FILE",
        help="add the simulated responses to this real EEG",
    )


def _demo(parser: argparse.ArgumentParser) -> None:
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--protocol", default="corridor", metavar="NAME", help="or a .toml file")
    task.add_argument("--study", type=Path, metavar="FILE", help="run what this design plans next")
    parser.add_argument("--language", default="en", metavar="CODE", help="en, de, fr, es, it or nl")
    parser.add_argument("--hands-free", action="store_true", help="press every button, then exit")
    parser.add_argument("--trials", type=_within(int, 1, 10_000), default=36, metavar="N")
    _background(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="where the run's files go")
    parser.add_argument("--seed", type=_within(int, 0, _LARGEST_SEED), default=0, metavar="N")
    parser.add_argument("--null", action="store_true", help="a participant with nothing to decode")
    parser.add_argument(
        "--amplifier",
        choices=("ideal", "chunked", "wireless"),
        default="ideal",
        help="how the simulated amplifier stamps and sends its samples",
    )


def _record(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stream",
        action="append",
        required=True,
        metavar="NAME",
        help="or NAME@HOST, or NAME@SOURCE_ID",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.xdf")
    parser.add_argument(
        "--seconds", type=_within(float, 0.001), metavar="N", help="else until Ctrl+C"
    )
    parser.add_argument("--any-clock", action="store_true", help="accept time stamps far from now")


def _replay(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--loop", action="store_true", help="start again at the end")
    _choices(parser)


def _simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")
    task = parser.add_mutually_exclusive_group()
    task.add_argument("--protocol", choices=("corridor", "cursor"), default="corridor")
    task.add_argument("--study", type=Path, metavar="FILE", help="follow this study's design")
    parser.add_argument("--participants", type=_within(int, 1, 999), default=6, metavar="N")
    parser.add_argument(
        "--days", type=_within(int, 1, 99), metavar="N", help="default: 1, or all of the design's"
    )
    parser.add_argument(
        "--trials", type=_within(int, 1, 100_000), default=120, metavar="N", help="each day"
    )
    parser.add_argument("--rate", type=_within(float, 128, 16_384), default=128.0, metavar="HZ")
    parser.add_argument(
        "--null",
        type=_within(int, 0),
        default=0,
        metavar="N",
        help="how many have nothing to decode",
    )
    parser.add_argument("--seed", type=_within(int, 0, _LARGEST_SEED), default=0, metavar="N")
    _background(parser)


def _inspect(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--json", action="store_true")
    parser.add_argument(
        "--save-montage", type=Path, metavar="NEW.json", help="write its montage, to edit"
    )
    _choices(parser)


def _repair(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE.xdf")
    parser.add_argument("--out", type=Path, metavar="NEW.xdf", help="default: FILE_repaired.xdf")


def _export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR")


def _report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="RUN.xdf")


def _study(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--json", action="store_true")
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="write the group report")
    parser.add_argument(
        "--trials", type=Path, metavar="OUT.csv", help="write every trial, with a codebook"
    )
    _behaviour(parser)
    _group_verdicts(parser)
    parser.add_argument(
        "--score", action="store_true", help="score every run, also if that takes long"
    )
    _workers(parser)


def _behaviour(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--behaviour", type=Path, metavar="OUT.csv", help="each person's d' and meta-d'"
    )


def _group_verdicts(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--group-verdicts", type=Path, metavar="OUT.csv", help="the claims over all people and days"
    )


def _withdraw(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY")
    parser.add_argument("code", metavar="CODE")
    parser.add_argument("--yes", action="store_true", help="remove it all, and do not only list it")


def _sources(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "sources",
        nargs="+",
        type=Path,
        metavar="SOURCE",
        help="study folders, recordings or trial tables; wildcards are understood",
    )
    parser.add_argument(
        "--events", nargs="+", default=[], metavar="NAME", help="the markers that are the classes"
    )
    parser.add_argument(
        "--protocol", metavar="NAME|FILE", help="names the markers of another program's rated task"
    )
    parser.add_argument(
        "--recipe", default="", metavar="NAME|FILE.toml", help="how recordings become features"
    )
    parser.add_argument(
        "--scale",
        nargs=2,
        type=_within(float, -(10**9)),
        metavar=("MIN", "MAX"),
        help="a table's rating scale",
    )
    parser.add_argument(
        "--participants-by",
        choices=("name", "folder"),
        default="",
        help="who is who, where recordings in several folders share a name",
    )
    parser.add_argument("--no-rt", action="store_true", help="leave response time out")
    _choices(parser)
    _workers(parser)


def _workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs",
        type=_within(int, 1, 1024),
        metavar="N",
        help="processes; default: one a core, up to 8",
    )
    parser.add_argument(
        "--dask",
        default="",
        metavar="ADDRESS",
        help=argparse.SUPPRESS if _INSTALLED else "send folds to this scheduler",
    )


def _model_out(parser: argparse.ArgumentParser, is_required: bool = True) -> None:
    parser.add_argument("--out", type=Path, required=is_required, metavar="MODEL")
    parser.add_argument("--name", default="", help="on its card; default: the file's")


def _train(parser: argparse.ArgumentParser) -> None:
    _sources(parser)
    parser.add_argument("--method", metavar="NAME", help=_methods_in_words())
    parser.add_argument(
        "--add-to",
        type=Path,
        metavar="MODEL",
        help="add the sources to this tracking or meta model",
    )
    _model_out(parser)


def _merge(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", type=Path, metavar="MODEL")
    _model_out(parser)


def _errp(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Path, metavar="SOURCE", help="a copy of dataset-ErrP-HRI, or a trial table"
    )
    _model_out(parser, is_required=False)
    parser.add_argument("--report", type=Path, metavar="OUT.html")
    _workers(parser)


def _schedule(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--calibration", type=_within(int, 0), default=24, metavar="N")
    parser.add_argument(
        "--label-every", type=_within(int, 0), default=1, metavar="K", help="0 for none"
    )


def _team(parser: argparse.ArgumentParser) -> None:
    _sources(parser)
    decoder = parser.add_mutually_exclusive_group()
    decoder.add_argument(
        "--method", metavar="NAME", help="default: tracking; without EEG, behaviour"
    )
    decoder.add_argument("--model", metavar="NAME|FILE", help="decode with this finished model")
    _schedule(parser)
    parser.add_argument("--report", type=Path, metavar="OUT.html", help="with the plot")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    _sources(parser)
    parser.add_argument("--method", action="append", metavar="NAME", help=_methods_in_words())
    parser.add_argument(
        "--model", action="append", metavar="NAME|FILE", help="score this finished model"
    )
    _schedule(parser)
    parser.add_argument(
        "--leave-out",
        choices=("participant", "task"),
        default="participant",
        help="task: as well as the participant",
    )
    parser.add_argument("--predictions", type=Path, metavar="OUT.csv")
    parser.add_argument(
        "--scores", type=Path, metavar="OUT.csv", help="one row for each participant and method"
    )
    _behaviour(parser)
    parser.add_argument(
        "--verdicts", type=Path, metavar="OUT.csv", help="when each claim would first be made"
    )
    _group_verdicts(parser)
    parser.add_argument("--report", type=Path, metavar="OUT.html")
    papers = parser.add_argument_group("the papers' designs, in place of trials in order")
    papers.add_argument(
        "--design",
        choices=("live", "random", "shots"),
        default="live",
        help="random: Tremmel 2022; shots: Li 2022",
    )
    percent = _within(float, 0.1, 100)
    papers.add_argument(
        "--proportions",
        nargs="+",
        type=_within(float, 0.1, 99),
        metavar="PERCENT",
        help="default: 2.5 to 80",
    )
    papers.add_argument(
        "--random-trials",
        nargs="+",
        type=_within(int, 1),
        metavar="N",
        help="in place of --proportions",
    )
    papers.add_argument(
        "--source-proportions", nargs="+", type=percent, default=[100.0], metavar="PERCENT"
    )
    papers.add_argument(
        "--seeds", type=_within(int, 1, 100_000), metavar="N", help="default: 30 for random"
    )


def _pack(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--study", type=Path, metavar="DIR|FILE", help="a whole design")
    what.add_argument("--protocol", metavar="NAME|FILE", help="one protocol, with --model")
    parser.add_argument("--model", type=Path, metavar="MODEL")
    parser.add_argument("--montage", metavar="NAME|FILE", help=_MONTAGE)
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.bcipack")


def _unpack(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pack", type=Path, metavar="FILE.bcipack")
    parser.add_argument("--study", type=Path, required=True, metavar="DIR")
    parser.add_argument(
        "--site", default="", metavar="LETTERS", help="that this lab's participant codes begin with"
    )


def _doctor(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--support-file",
        type=Path,
        metavar="OUT.zip",
        help="logs and versions, without participant data",
    )
