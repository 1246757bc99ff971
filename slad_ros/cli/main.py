"""The `slad` command. Each subcommand imports what it needs when it runs, so that `--help` is instant."""

import sys

import typer

from slad_ros import __version__
from slad_ros.cli.alerts import test_alert
from slad_ros.cli.backup import backup, restore
from slad_ros.cli.board import board
from slad_ros.cli.calibrate import calibrate
from slad_ros.cli.doctor import doctor
from slad_ros.cli.evaluate import evaluate
from slad_ros.cli.graph import demo, replay, up
from slad_ros.cli.history import erase, report
from slad_ros.cli.learn import learn
from slad_ros.cli.run import run
from slad_ros.cli.scan import scan
from slad_ros.cli.setup import setup
from slad_ros.cli.study import study
from slad_ros.errors import BAD_INPUT, INTERRUPTED, SladError
from slad_ros.process import prepare_process

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    demo,
    run,
    replay,
    up,
    test_alert,
    report,
    erase,
    backup,
    restore,
    learn,
    evaluate,
    study,
    board,
    setup,
    scan,
    calibrate,
    doctor,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"slad_ros {__version__}")
        raise typer.Exit


@app.callback()
def _slad(version: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """Where a person is in their home and what they are doing, from a worn IMU and a few beacons.

    Exit codes: 0 done, 1 failed, 2 bad input or usage, 130 interrupted.
    """


def main() -> None:
    """Run the command line."""
    try:
        prepare_process()
        app(prog_name="slad")
    except SladError as error:
        print(f"slad: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:  # Typer catches it only once a command has begun.
        sys.exit(INTERRUPTED)
