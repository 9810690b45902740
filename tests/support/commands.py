"""Running a command in this process, which is much quicker than starting one."""

import json

from click.testing import CliRunner

from pvsweep.daemon.cli import main


def invoke(*arguments, exit_code=0):
    done = CliRunner().invoke(main, [str(part) for part in arguments], catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return done


def records(*arguments, exit_code=0):
    lines = invoke(*arguments, "--json", exit_code=exit_code).stdout.splitlines()
    return [json.loads(line) for line in lines]
